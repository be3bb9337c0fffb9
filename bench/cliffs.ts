// Looks for cliffs: cases that are much slower, for each element or flop, than a plain neighbour.
import * as k from '../dist/index.js';
import { resolveDevice } from '../dist/runtime/index.js';
import { resultsOn } from '../dist/testing/check.js';
import { assertClose, measure } from '../dist/testing/index.js';
import { commandLine, refuse } from './command.js';
import { figure, table } from './format.js';
import { type Case, GROUPS, inputsOf } from './neighbours.js';

const USAGE = `npm run bench:cliffs -- [group[:part of a case] …] [options]

  Groups, by the start of their names: ${GROUPS.map(({ name }) => name).join(', ')} (all)

  --check          compare each result with the reference back end's, which is slow
  --profile        print the time of each kernel`;

const own = { check: { type: 'boolean' }, profile: { type: 'boolean' } } as const;
const { flags, filters, device, durationMs, save } = commandLine(USAGE, own, 100);
k.configure({ device });

function isChosen(group: string, name: string): boolean {
  const matches = ([start, part = '']: string[]): boolean => group.startsWith(start) && name.includes(part);
  return filters.length === 0 || filters.some((filter) => matches(filter.split(':')));
}

function check(subject: Case, inputs: k.Tensor[]): void {
  const expected = resultsOn(resolveDevice('sweep', 'reference'), subject.run, inputs) as k.Tensor | k.Complex;
  const results = subject.run(...(inputs as k.Tensor<'f32'>[]));
  // The rounding of a transform is relative to its typical result, which grows as the root of its length.
  if ('re' in expected) assertClose(results, expected, { atol: 1e-5 * Math.sqrt(subject.work) });
  else assertClose(results, expected);
}

async function time(subject: Case): Promise<{ medianMs: number; firstMs: number }> {
  const inputs = inputsOf(subject);
  // Results are freed at once: fresh memory is slow to touch, which would hide what the kernels take.
  const run = (): void => {
    const result = subject.run(...inputs);
    const results = 're' in result ? [result.re, result.im] : [result];
    k.computeSync(...results);
    for (const each of results) each.dispose();
  };
  const { medianMs, firstMs } = await measure(run, { durationMs, warmupMs: durationMs / 2, minRuns: 3 });
  if (flags.profile) console.error(`${subject.name}\n${await k.profile(run)}`);
  if (flags.check) check(subject, inputs);
  for (const input of inputs) input.dispose();
  return { medianMs, firstMs };
}

const groups = GROUPS.filter(({ name, cases }) => cases.some((subject) => isChosen(name, subject.name)));
if (groups.length === 0) refuse(`No case matches ${filters.join(' or ')}.`);

const records: object[] = [];
const tables: string[] = [];
for (const { name: group, unit, limit, cases } of groups) {
  const rows: string[][] = [];
  let plain: number | undefined;
  for (const subject of cases.filter(({ name }, nth) => nth === 0 || isChosen(group, name))) {
    const { name, work } = subject;
    try {
      const { medianMs, firstMs } = await time(subject);
      const picoseconds = (1e9 * medianMs) / work;
      plain ??= picoseconds;
      const ratio = picoseconds / plain;
      records.push({ group, name, unit, medianMs, firstMs, picoseconds, ratio, limit });
      rows.push([
        name,
        ...[medianMs, picoseconds, ratio].map(figure),
        ratio > limit ? `over ${limit}` : '',
        figure(firstMs),
      ]);
    } catch (error) {
      console.error(`${group}, ${name}: ${error}`);
      records.push({ group, name, error: String(error) });
      rows.push([name, '', '', '', 'failed', '']);
      process.exitCode = 1;
    }
  }
  tables.push(`${table([group, 'ms', `ps/${unit}`, 'Ratio', 'Cliff', 'First, ms'], rows)}\n`);
  console.log(tables.at(-1));
}
const report = { version: 1, device: k.zeros([]).device.name, records };
save({ 'sweep.json': JSON.stringify(report, undefined, 2), 'sweep.md': tables.join('\n') });
