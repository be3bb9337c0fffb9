import { chartOf } from './chart.js';
import { chosen, commandLine, refuse } from './command.js';
import { CONTENDERS, type ContenderName, enterFromCold, entryOf, Field, progressOf } from './contest.js';
import { expectedOf } from './expected.js';
import { machine } from './format.js';
import { measureLimits } from './limits.js';
import { installPeers } from './peers.js';
import { withRematch } from './rematch.js';
import { markdownOf, type Report, type Row } from './report.js';
import { WORKLOADS, type Workload } from './workloads.js';

/** A peer that takes this long is far from the fastest, so more runs would tell nothing. */
const HOPELESS_MS = 1000;

const USAGE = `npm run bench -- [workload …] [options]

  Workloads: ${Object.keys(WORKLOADS).join(', ')} (all)

  --with A,B       the peers to run: none, or of ${Object.keys(CONTENDERS).slice(1).join(', ')} (all)
  --quick          leave out the machine's limits and the cold start (when workloads are named)
  --cold           measure them (when none is named)
  --profile        print the time of each kernel`;

const { flags, filters, device, durationMs, save } = commandLine(
  USAGE,
  { with: { type: 'string' }, quick: { type: 'boolean' }, cold: { type: 'boolean' }, profile: { type: 'boolean' } },
  400,
);

if (flags.quick && flags.cold) refuse('--quick and --cold cannot go together.');
const isQuick = flags.quick ?? (filters.length > 0 && !flags.cold);
const workloads = chosen(WORKLOADS, filters.length > 0 ? filters : undefined);
const peers = flags.with?.split(',').filter((name) => name !== 'none');
const contenders: ContenderName[] = chosen(CONTENDERS, peers && ['kenaz', ...peers]);
if (contenders.some((name) => ['onnx', 'jax', 'tfjs'].includes(name))) installPeers();

const limits = isQuick ? undefined : await measureLimits(device);
// The heaps of the others only grow, and our time to a first result is that of a new process.
const field = new Field(['onnx', 'numpy']);

async function contest(workload: Workload): Promise<Row['entries']> {
  const job = { workload, device, durationMs, profile: flags.profile };
  const peerJob = { ...job, hopelessMs: HOPELESS_MS };
  const loop = contenders.includes('loop') ? await field.ask('loop', peerJob) : undefined;
  const expected = loop && 'results' in loop ? loop.results : expectedOf(workload);
  const entries: Row['entries'] = {};
  for (const name of contenders) {
    if (name === 'loop' && loop) entries.loop = entryOf(loop, workload, expected);
    else if (name === 'kenaz' && !isQuick) entries.kenaz = await enterFromCold(job, expected);
    else entries[name] = entryOf(await field.ask(name, name === 'kenaz' ? job : peerJob), workload, expected);
    process.stderr.write(progressOf(name, entries[name]));
  }
  return isQuick ? entries : withRematch(entries, (name) => field.ask(name, name === 'kenaz' ? job : peerJob));
}

const rows: Row[] = [];
for (const workload of workloads) {
  process.stderr.write(`[${rows.length + 1}/${workloads.length}] ${workload}:`);
  const entries = await contest(WORKLOADS[workload]);
  console.error(entries.kenaz?.note ? `\n${entries.kenaz.note}` : '');
  rows.push({ workload, entries });
}
await field.close();

const report: Report = { version: 1, date: new Date().toISOString(), machine, limits, contenders, rows };
const markdown = markdownOf(report);
console.log(`\n${markdown}`);
save({ 'results.json': JSON.stringify(report, undefined, 2), 'results.md': markdown, 'chart.svg': chartOf(report) });
if (rows.some(({ entries: { kenaz } }) => !kenaz?.timing || kenaz.mismatch)) process.exitCode = 1;
