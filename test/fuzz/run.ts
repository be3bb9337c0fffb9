import { randomInt } from 'node:crypto';
import { parseArgs } from 'node:util';
import * as k from '../../src/index.js';
import { Campaign } from './harness/campaign.js';

const USAGE = `Compares random programs on a device with the reference, until a limit or Ctrl-C.

npm run fuzz -- [options]
  --count N      stop after N programs
  --minutes N    stop after N minutes
  --seed N       the first program's seed; the next has N + 1 (default: random)
  --oclgrind     run small programs under Oclgrind, which also finds races and stray accesses
  --wasm         run them on the embedded engine
  --loops        build every program around loops and vmap (default: one in five)
  --patience N   seconds before a program counts as hung (default: 120)
  --shrink N     seconds to spend on shrinking each failure (default: 60)

KENAZ_DEVICE chooses the OpenCL device.`;

function parsed() {
  const text = { type: 'string' } as const;
  const flag = { type: 'boolean' } as const;
  const flags = { oclgrind: flag, wasm: flag, loops: flag, help: flag };
  const options = { count: text, minutes: text, seed: text, patience: text, shrink: text, ...flags };
  const { oclgrind, wasm, loops, help, ...texts } = parseArgs({ options }).values;
  const numbers = Object.entries(texts).map(([name, given]): [string, number] => {
    const pattern = name === 'minutes' ? /^\d+(\.\d+)?$/ : /^\d+$/;
    if (!pattern.test(given)) throw new Error(`--${name} cannot be '${given}'. Give a number, such as 10.`);
    return [name, Number(given)];
  });
  return { oclgrind, wasm, loops, help, numbers: Object.fromEntries(numbers) };
}

let given: ReturnType<typeof parsed>;
try {
  given = parsed();
} catch (error) {
  console.error(`${(error as Error).message}\n\n${USAGE}`);
  process.exit(2);
}
if (given.help) {
  console.log(USAGE);
  process.exit(0);
}

const { count = Infinity, minutes = Infinity, seed = randomInt(2 ** 30), patience, shrink } = given.numbers;
const choice = given.wasm ? 'wasm' : (process.env.KENAZ_DEVICE ?? 'opencl');
const device = given.oclgrind ? undefined : k.zeros([], { device: choice }).device;
const campaign = new Campaign(!device ? 'oclgrind' : device.name === 'wasm' ? 'wasm' : 'driver', {
  f64: device?.f64,
  nesting: given.loops ? 1 : undefined,
  patienceSeconds: patience,
  shrinkSeconds: shrink,
});
const { totals, skeletons } = campaign;

function report(): void {
  const { programs, operations, failed, missed, exact, bounded, unknown } = totals;
  console.log(
    `${programs} programs from seed ${seed} in ${Math.round(process.uptime())} s, ${failed} failed. ` +
      `${operations} operations; ${missed} programs had to give a BOUNDS error. ` +
      `Elements: ${exact} exact, ${bounded} within a bound, ${unknown} with no bound.`,
  );
}

function finish(): never {
  campaign.close();
  report();
  const kernels = Object.entries(skeletons).map(([name, launches]) => `${name} ${launches}`);
  console.log(`Kernels: ${kernels.sort().join(', ')}.`);
  process.exit(totals.failed > 0 ? 1 : 0);
}

process.on('SIGINT', finish).on('SIGTERM', finish);
console.log(`Fuzzing ${device?.name ?? 'Oclgrind'} from seed ${seed}.`);
while (totals.programs < count && process.uptime() < 60 * minutes) {
  const failure = await campaign.try(seed + totals.programs);
  if (failure) console.log(`\n${failure}\n`);
  if (totals.programs % 100 === 0) report();
}
finish();
