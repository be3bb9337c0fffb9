// Operations from NumPy's vocabulary, each beside the fastest peer that has it. Every peer's result is compared with ours.
import * as k from '../../dist/index.js';
import { assertClose, measure } from '../../dist/testing/index.js';
import { commandLine, refuse } from '../command.js';
import { figure, machine, table } from '../format.js';
import { installPeers } from '../peers.js';
import { inPython } from './python.js';
import { type Entry, WORKLOADS, type Workload } from './workloads.js';

const USAGE = `npm run bench:vocabulary -- [part of a name …] [options]

  Names: einsum, conv, convTranspose, median, rfft, sparse (all)

  --profile        print the time of each kernel
  --alone          time no peers`;

const OPTIONS = { profile: { type: 'boolean' }, alone: { type: 'boolean' } } as const;
const { flags, filters, device, durationMs, save } = commandLine(USAGE, OPTIONS, 500);
k.configure({ device });

const TURNS = 5;
const byTime = (a: Entry, b: Entry): number => a.medianMs - b.medianMs;

async function inKenaz(name: string, call: Workload['run'], inputs: k.Tensor[]): Promise<Entry> {
  const build = (): k.Tensor[] => Reflect.apply(call, undefined, inputs);
  const run = (): void => {
    const results = build();
    k.computeSync(...results);
    for (const each of results) each.dispose();
  };
  const { medianMs } = await measure(run, { durationMs, warmupMs: durationMs / 2 });
  if (flags.profile) console.error(`${await k.profile(run)}`);
  return { name, medianMs, results: build().map((each) => each.dataSync()) };
}

async function peersOf(workload: Workload, inputs: k.Tensor[]): Promise<Entry[]> {
  const { inOnnx } = await import('./onnx.js');
  return [...(await inPython(workload, inputs, durationMs)), ...(await inOnnx(workload, inputs, durationMs))];
}

/** Ours, and then its peers. A call of our own takes turns with it, since the two differ by less than the machine drifts. */
async function entriesOf(workload: Workload, inputs: k.Tensor[]): Promise<Entry[]> {
  const { run, twin } = workload;
  if (!twin)
    return [await inKenaz('Kenaz', k.jit(run), inputs), ...(flags.alone ? [] : await peersOf(workload, inputs))];
  const turns: Entry[][] = [[], []];
  for (let turn = 0; turn < TURNS; turn++) {
    turns[0].push(await inKenaz('Kenaz', run, inputs));
    turns[1].push(await inKenaz("Kenaz's matmul", twin, inputs));
  }
  return turns.map((entries) => entries.sort(byTime)[Math.floor(TURNS / 2)]);
}

async function rowFor(workload: Workload): Promise<string[]> {
  const [own, ...peers] = await entriesOf(workload, workload.inputs());
  // A frequency may be near 0, and then carries the rounding of its whole row.
  const atol = workload.operation === 'rfft' ? 1e-3 : 0;
  for (const { results } of peers) assertClose(own.results, results, { rtol: 1e-4, atol });
  const times = [own, ...peers].map(({ name, medianMs }) => `${name} ${figure(medianMs)} ms`);
  console.error(`${workload.name}: ${times.join(', ')}`);
  const best = peers.toSorted(byTime).at(0);
  const ratio = best && best.medianMs / own.medianMs;
  return [workload.name, figure(own.medianMs), best?.name ?? '', figure(best?.medianMs), figure(ratio)];
}

const chosen = WORKLOADS.filter(({ name }) => filters.length === 0 || filters.some((part) => name.includes(part)));
if (chosen.length === 0) refuse(`Nothing matches ${filters.join(' or ')}.`);
if (!flags.alone) installPeers();
const rows: string[][] = [];
for (const workload of chosen) rows.push(await rowFor(workload));

const header = ['Workload', 'Kenaz, ms', 'Fastest peer', 'Its ms', 'Ratio'];
const report = `${k.zeros([]).device.name}; ${machine}\n\n${table(header, rows)}`;
console.log(report);
save({ 'vocabulary.md': `${report}\n` });
