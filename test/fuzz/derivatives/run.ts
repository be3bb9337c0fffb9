import { parseArgs } from 'node:util';
import * as k from '../../../src/index.js';
import { checkDerivatives } from './check.js';

const USAGE = `Compares both modes of differentiation with each other and with finite differences, on random programs in f64.

npm run fuzz:derivatives -- [options]
  --count N      stop once N programs have had both modes compared (default: 3000)
  --seed N       the first program's seed; the next has N + 1 (default: 0)
  --device NAME  where the programs and their derivatives run (default: reference)`;

function parsed() {
  const text = (value: string) => ({ type: 'string', default: value }) as const;
  const { count, seed, device } = parseArgs({
    options: { count: text('3000'), seed: text('0'), device: text('reference') },
  }).values;
  if (![count, seed].every((given) => /^\d+$/.test(given))) throw new Error('--count and --seed take whole numbers.');
  return { count: Number(count), first: Number(seed), device: k.zeros([], { device }).device };
}

let given: ReturnType<typeof parsed>;
try {
  given = parsed();
} catch (error) {
  console.error(`${(error as Error).message}\n\n${USAGE}`);
  process.exit(2);
}

k.configure({ device: 'reference' });
const { count, first, device } = given;
const totals = { both: 0, forward: 0, flat: 0, missed: 0, singular: 0, failed: 0 };
for (let seed = first; totals.both + totals.failed < count; seed++) {
  try {
    totals[checkDerivatives(seed, device)]++;
  } catch (error) {
    totals.failed++;
    console.log(`\n${(error as Error).message}\n`);
  }
  const { both, forward, flat, missed, singular, failed } = totals;
  if ((seed - first) % 500 === 499 || both + failed === count) {
    console.log(
      `Seeds ${first} to ${seed} on ${device.name}, in ${Math.round(process.uptime())} s: ${failed} failed. ${both} agreed in both modes, ` +
        `${forward} have a while loop and agreed forwards, ${missed} read out of range, ${singular} met a pole, and ${flat} had no slope.`,
    );
  }
  // Lets the collector give memory back.
  await new Promise((resume) => setImmediate(resume));
}
process.exit(totals.failed > 0 ? 1 : 0);
