// What derivatives cost: beside the value alone, beside PyTorch and NumPy, and in memory.
import * as k from '../../dist/index.js';
import { measure, summarise } from '../../dist/testing/measure.js';
import { commandLine, refuse } from '../command.js';
import { figure, machine, table } from '../format.js';
import { timeTraining } from './training.js';
import { diffused, drawn, type Floats, varyingRate, WORKLOADS, type Workload } from './workloads.js';

const USAGE = `npm run bench:derivatives -- [part of a name …] [options]

  Names: those in the table of workloads, training, memory (all)

  --profile        print the time of each kernel`;

const { flags, filters, device, durationMs, save } = commandLine(USAGE, { profile: { type: 'boolean' } }, 500);
k.configure({ device });
const isChosen = (name: string): boolean => filters.length === 0 || filters.some((filter) => name.includes(filter));

const ROUNDS = 5;

function runnerOf(fn: (inputs: Floats) => Floats, inputs: Floats): () => void {
  const replay = k.jit(fn);
  // Results are freed at once: fresh memory is slow to touch, which would hide what the kernels take.
  return () => {
    const results = replay(inputs);
    k.computeSync(...results);
    for (const each of results) each.dispose();
  };
}

async function rowFor({ name, setUp }: Workload): Promise<string[]> {
  const { inputs, loss } = setUp();
  const runners = [
    runnerOf((given) => [loss(given)], inputs),
    runnerOf((given) => k.valueAndGrad(loss)(given).flat(), inputs),
  ];
  // They take turns, so that a change in the machine's speed touches both alike.
  const times = runners.map((): number[] => []);
  for (let round = 0; round < ROUNDS; round++) {
    const options = { durationMs: durationMs / ROUNDS, warmupMs: round === 0 ? durationMs / 2 : durationMs / 20 };
    for (const [nth, run] of runners.entries()) times[nth].push((await measure(run, options)).medianMs);
  }
  if (flags.profile) for (const run of runners) console.error(`${await k.profile(run)}`);
  const [alone, both] = times.map((medians) => summarise(0, medians).medianMs);
  return [name, ...[alone, both, both / alone].map(figure)];
}

/** It runs first, since the peak is that of the process. */
function memoryTable(): string {
  const gradient = k.grad((u: k.Tensor<'f32'>) => diffused(u, 1000, varyingRate).square().sum())(drawn([1024, 1024]));
  k.computeSync(gradient);
  const mebibytes = [k.stats().peakBytes, 1024 * process.resourceUsage().maxRSS].map((bytes) =>
    figure(bytes / 2 ** 20),
  );
  return table(
    ['Gradient', 'Peak of tensors, MiB', 'Peak of the process, MiB'],
    [['1,000 nonlinear steps on 4 MiB', ...mebibytes]],
  );
}

const tables = isChosen('memory') ? [memoryTable()] : [];
const rows: string[][] = [];
for (const workload of WORKLOADS.filter(({ name }) => isChosen(name))) rows.push(await rowFor(workload));
if (rows.length > 0) tables.push(table(['Workload', 'Value, ms', 'Value and gradient, ms', 'Ratio'], rows));
if (isChosen('training')) {
  const entries = await timeTraining(2 * durationMs, !!flags.profile);
  const own = entries[0].medianMs as number;
  const lines = entries.map(({ name, medianMs }) => [name, figure(medianMs), figure(medianMs && medianMs / own)]);
  tables.push(table(['Training step', 'ms', "Ratio to Kenaz's"], lines));
}
if (tables.length === 0) refuse(`Nothing matches ${filters.join(' or ')}.`);

const report = [`${k.zeros([]).device.name}; ${machine}`, ...tables].join('\n\n');
console.log(report);
save({ 'derivatives.md': `${report}\n` });
