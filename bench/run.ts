import { spawnSync } from 'node:child_process';
import { existsSync } from 'node:fs';
import { chartOf } from './chart.js';
import { chosen, commandLine } from './command.js';
import { LOOPS } from './contenders/loop.js';
import { CONTENDERS, type ContenderName, enter, enterFromCold } from './contest.js';
import { figure, machine } from './format.js';
import { measureLimits } from './limits.js';
import { markdownOf, type Report, type Row } from './report.js';
import { inputsOf, WORKLOADS } from './workloads.js';

const USAGE = `npm run bench -- [workload …] [options]

  Workloads: ${Object.keys(WORKLOADS).join(', ')} (all)

  --with A,B       the peers to run: none, or of ${Object.keys(CONTENDERS).slice(1).join(', ')} (all)
  --quick          leave out the machine's limits and the cold start
  --profile        print the time of each kernel`;

const { flags, filters, device, durationMs, save } = commandLine(
  USAGE,
  { with: { type: 'string' }, quick: { type: 'boolean' }, profile: { type: 'boolean' } },
  400,
);

function installPeers(): void {
  if (existsSync(new URL('node_modules', import.meta.url))) return;
  console.error('Installing the peers in bench/node_modules.');
  spawnSync('npm ci --ignore-scripts', { cwd: new URL('.', import.meta.url), shell: true, stdio: ['ignore', 2, 2] });
}

const workloads = chosen(WORKLOADS, filters.length > 0 ? filters : undefined);
const peers = flags.with?.split(',').filter((name) => name !== 'none');
const contenders: ContenderName[] = chosen(CONTENDERS, peers && ['kenaz', ...peers]);
if (contenders.some((name) => ['onnx', 'jax', 'tfjs'].includes(name))) installPeers();

const limits = flags.quick ? undefined : await measureLimits(device);
const rows: Row[] = [];
for (const workload of workloads) {
  process.stderr.write(`[${rows.length + 1}/${workloads.length}] ${workload}:`);
  const job = { workload, device, durationMs, profile: flags.profile };
  const expected = LOOPS[workload](...inputsOf(workload))();
  const entries: Row['entries'] = {};
  for (const name of contenders) {
    const entry = await (name === 'kenaz' && !flags.quick ? enterFromCold(job, expected) : enter(name, job, expected));
    process.stderr.write(
      `  ${name} ${entry.absent ?? figure(entry.timing?.medianMs)}${entry.mismatch ? ' (differs)' : ''}`,
    );
    entries[name] = entry;
  }
  console.error(entries.kenaz?.note ? `\n${entries.kenaz.note}` : '');
  rows.push({ workload, entries });
}

const report: Report = { version: 1, date: new Date().toISOString(), machine, limits, contenders, rows };
const markdown = markdownOf(report);
console.log(`\n${markdown}`);
save({ 'results.json': JSON.stringify(report, undefined, 2), 'results.md': markdown, 'chart.svg': chartOf(report) });
if (rows.some(({ entries: { kenaz } }) => !kenaz?.timing || kenaz.mismatch)) process.exitCode = 1;
