import { fileURLToPath } from 'node:url';
import { chosen, commandLine } from './command.js';
import type { Job } from './contenders/contender.js';
import { entryOf, fromCold, inWorker } from './contest.js';
import { figure, machine } from './format.js';
import { markdownOf, type ProgramReport, type ProgramRow, ratioOf } from './program-report.js';
import { PROGRAMS, type ProgramName } from './programs/index.js';
import { buildTwin, compilerVersion, runTwin } from './twins.js';

const USAGE = `npm run bench:programs -- [program …] [options]

  Programs: ${Object.keys(PROGRAMS).join(', ')} (all)

  --quick          leave out the cold start
  --profile        print the time of each kernel`;

const TWINS = fileURLToPath(new URL('../out/twins', import.meta.url));

const { flags, filters, device, durationMs, save } = commandLine(
  USAGE,
  { quick: { type: 'boolean' }, profile: { type: 'boolean' } },
  400,
);
const names = chosen(PROGRAMS, filters.length > 0 ? filters : undefined);

/** All are built first, so that a missing compiler is known before anything is timed. */
function buildTwins(): string[] {
  try {
    return names.map((name) => buildTwin(name, PROGRAMS[name].sizes, TWINS));
  } catch (error) {
    console.error((error as Error).message);
    process.exit(1);
  }
}

async function compare(name: ProgramName, executable: string): Promise<ProgramRow> {
  const { timing, results } = runTwin(name, executable, durationMs);
  const run = async (job: Job<ProgramName>, env = process.env) =>
    entryOf(await inWorker('program-worker.ts', [], job, { env }), PROGRAMS[name], results);
  const job = { workload: name, device, durationMs, profile: flags.profile };
  return { name, twin: timing, kenaz: await (flags.quick ? run(job) : fromCold(job, run)) };
}

const executables = buildTwins();
const rows: ProgramRow[] = [];
for (const [nth, name] of names.entries()) {
  process.stderr.write(`[${nth + 1}/${names.length}] ${name}:`);
  const row = await compare(name, executables[nth]);
  const { absent, timing, mismatch, note } = row.kenaz;
  console.error(
    `  kenaz ${absent ?? figure(timing?.medianMs)}${mismatch ? ' (differs)' : ''}  C ${figure(row.twin.medianMs)}`,
  );
  if (note) console.error(note);
  rows.push(row);
}

const report: ProgramReport = {
  version: 1,
  date: new Date().toISOString(),
  machine,
  compiler: compilerVersion(),
  rows,
};
const markdown = markdownOf(report);
console.log(`\n${markdown}`);
save({ 'programs.json': JSON.stringify(report, undefined, 2), 'programs.md': markdown });
if (rows.some((row) => ratioOf(row) === undefined)) process.exitCode = 1;
