// What derivatives cost: beside the value alone, beside PyTorch and NumPy, and in memory.
import * as k from '../../dist/index.js';
import { measure } from '../../dist/testing/index.js';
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

async function time(fn: (inputs: Floats) => Floats, inputs: Floats): Promise<number> {
  const replay = k.jit(fn);
  // Results are freed at once: fresh memory is slow to touch, which would hide what the kernels take.
  const run = (): void => {
    const results = replay(inputs);
    k.computeSync(...results);
    for (const each of results) each.dispose();
  };
  const { medianMs } = await measure(run, { durationMs, warmupMs: durationMs / 2 });
  if (flags.profile) console.error(`${await k.profile(run)}`);
  return medianMs;
}

async function rowFor({ name, setUp }: Workload): Promise<string[]> {
  const { inputs, loss } = setUp();
  const alone = await time((given) => [loss(given)], inputs);
  const both = await time((given) => k.valueAndGrad(loss)(given).flat(), inputs);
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
