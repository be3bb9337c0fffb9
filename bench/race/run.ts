// Times Kenaz against the native peers on shapes that nobody chose, and so nobody tuned for.
import { randomInt } from 'node:crypto';
import { chosen, commandLine, refuse } from '../command.js';
import type { AnyResults } from '../contenders/contender.js';
import { type ContenderName, entryOf, Field, progressOf } from '../contest.js';
import { machine } from '../format.js';
import { installPeers } from '../peers.js';
import { withRematch } from '../rematch.js';
import { type Entries, standingOf } from '../standing.js';
import type { Reply } from '../worker.js';
import { type Draw, draw, KINDS, type Kind, MOST_MS } from './draws.js';
import { OPTIONS } from './options.js';
import { type Heat, markdownOf, RACERS, type RaceReport } from './report.js';

const USUAL_COUNT = 12;
/** A peer that takes this long is far from the fastest, so more runs would tell nothing. */
const HOPELESS_MS = 10 * MOST_MS;

const USAGE = `npm run bench:sweep -- [options]

  Races ONNX Runtime and NumPy/SciPy on random shapes. With a group or --check, it is npm run bench:cliffs instead.

  --seed N         draw the shapes of an earlier run (a new one)
  --kinds A,B      of ${Object.keys(KINDS).join(', ')} (all)
  --count N        how many cases of each kind (${USUAL_COUNT})
  --cases A,B      only these cases of a seed, as in conv3,fft12
  --list           print the cases, and time nothing
  --profile        print the time of each kernel`;

const own = { ...OPTIONS, profile: { type: 'boolean' } } as const;
const { flags, filters, device, durationMs, save } = commandLine(USAGE, own, 150);
if (filters.length > 0) refuse(`The race takes its kinds from --kinds, and not as ${filters[0]}.`);

function wholeNumber(flag: string, text: string, least: number): number {
  if (!/^\d{1,15}$/.test(text) || Number(text) < least) refuse(`--${flag} cannot be ${text}.`);
  return Number(text);
}

function chosenCases(): [Kind, number][] {
  if (flags.cases === undefined) {
    const count = wholeNumber('count', flags.count ?? String(USUAL_COUNT), 1);
    return chosen(KINDS, flags.kinds?.split(',')).flatMap((kind) =>
      Array.from({ length: count }, (_, nth): [Kind, number] => [kind, nth + 1]),
    );
  }
  if (!flags.seed || flags.kinds || flags.count) refuse('--cases goes with --seed, and without --kinds or --count.');
  return flags.cases.split(',').map((name) => {
    const [, kind, nth] = /^([a-z]+)([1-9]\d{0,8})$/.exec(name) ?? refuse(`${name} is not a case, such as conv3.`);
    return [chosen(KINDS, [kind])[0], Number(nth)];
  });
}

const seed = flags.seed === undefined ? randomInt(1e6) : wholeNumber('seed', flags.seed, 0);
const cases = chosenCases().map(([kind, nth]) => ({ name: `${kind}${nth}`, kind, draw: draw(seed, kind, nth) }));
console.error(`Seed ${seed}.`);
if (flags.list) {
  for (const { name, draw } of cases) console.log(`${name}: ${draw.work}`);
  process.exit();
}

installPeers();
const field = new Field(RACERS);

/** From NumPy in doubles, since a plain loop would take longer than the rest of the race. */
async function expectedOf(workload: Draw): Promise<AnyResults> {
  const reply = await field.ask('numpy', { workload, device, durationMs, once: true, doubles: true });
  if ('results' in reply) return reply.results;
  console.error(`\nThe race checks its results with NumPy and SciPy, in python3 or what PYTHON names. ${reply.note}`);
  process.exit(1);
}

async function race(workload: Draw): Promise<Entries> {
  const expected = await expectedOf(workload);
  const ask = (racer: ContenderName): Promise<Reply> => {
    const terms = racer === 'kenaz' ? { profile: flags.profile } : { hopelessMs: HOPELESS_MS };
    return field.ask(racer, { workload, device, durationMs, ...terms });
  };
  const entries: Entries = {};
  for (const racer of RACERS) {
    entries[racer] = entryOf(await ask(racer), workload, expected);
    process.stderr.write(progressOf(racer, entries[racer]));
  }
  return withRematch(entries, ask);
}

const heats: Heat[] = [];
for (const each of cases) {
  process.stderr.write(`[${heats.length + 1}/${cases.length}] ${each.name}, ${each.draw.work}:`);
  const entries = await race(each.draw);
  console.error(entries.kenaz?.note ? `\n${entries.kenaz.note}` : '');
  heats.push({ ...each, entries });
}
await field.close();

const report: RaceReport = { version: 1, date: new Date().toISOString(), machine, seed, heats };
const markdown = markdownOf(report);
console.log(`\n${markdown}`);
save({ 'race.json': JSON.stringify(report, undefined, 2), 'race.md': markdown });
if (heats.some(({ entries }) => !standingOf(entries))) process.exitCode = 1;
