import type { TuningValues } from '../../core/backend.js';
import { configure } from '../../runtime/index.js';
import { formatTable } from '../../runtime/table.js';
import { type Tunable, tuningSpace } from '../../runtime/tuning.js';
import { type Command, counted, UsageError } from '../command.js';
import { benchFor } from './bench.js';
import { hideProgress, showProgress } from './progress.js';
import { type Bench, type Candidate, improve } from './search.js';
import { WORKLOADS, type Work } from './workloads.js';

const USUAL_SECONDS = 120;
const SCHEDULES = { auto: ['auto'], cpu: ['cpu'], gpu: ['gpu'], both: ['cpu', 'gpu'] } as const;
const WORKS = Object.keys(WORKLOADS) as Work[];

interface Tuned {
  readonly device: string;
  readonly family: string;
  readonly file: string;
  /** Those that differ from the defaults. */
  readonly parameters: TuningValues;
  readonly candidates: readonly Candidate[];
  readonly gains: readonly { work: Work; defaultMs: number; tunedMs: number; gain: number }[];
}

function chosenBy(only: string | undefined, tunables: readonly Tunable[]): readonly Tunable[] {
  return tunables.filter(({ name, work }) => only === undefined || only === name || only === work);
}

/** Tunes the schedule family in force, and starts no candidate after `seconds`. */
async function tuneFamily(seconds: number, only: string | undefined): Promise<Tuned> {
  const began = performance.now();
  const { device, family, tunables, saved, save } = tuningSpace();
  // A folder that cannot be written is better found now than after the work.
  save(saved);
  const benches = new Map<Work, Bench>();
  const benchOf = async (work: Work): Promise<Bench> => {
    const bench = benches.get(work) ?? (await benchFor(work, WORKLOADS[work], device));
    benches.set(work, bench);
    return bench;
  };
  const changedBy = async (tuning: TuningValues): Promise<[Work, Bench][]> => {
    if (Object.keys(tuning).length === 0) return [];
    for (const work of WORKS) await benchOf(work);
    return [...benches].filter(([, bench]) => bench.differs({}, tuning));
  };

  const start = (await changedBy(saved)).every(([, bench]) => bench.isRight(saved)) ? saved : {};
  const proceed = (label: string, done: number, total: number): boolean => {
    const spent = (performance.now() - began) / (seconds * 1000);
    if (spent < 1) showProgress(Math.max(spent, done / total), `${family}: ${label}`);
    return spent < 1;
  };
  const search = { tunables: chosenBy(only, tunables), start, works: WORKS, benchOf, proceed };
  const { best, candidates } = await improve(search);

  // The gains are measured afresh, since the times that picked a winner are biased in its favour.
  const gains = [];
  for (const [work, bench] of await changedBy(best)) {
    const [defaultMs, tunedMs] = await bench.race({}, best);
    gains.push({ work, defaultMs, tunedMs, gain: defaultMs / tunedMs });
  }
  return { device: device.name, family, file: save(best), parameters: best, candidates, gains };
}

function format({ device, family, file, parameters, candidates, gains }: Tuned): string {
  const having = (verdict: Candidate['verdict']): string[] =>
    candidates.filter((each) => each.verdict === verdict).map(({ name, value }) => `${name} = ${value}`);
  const [wrong, failed, untried] = [having('wrong'), having('failed'), having('untried').length];
  const winners = Object.entries(parameters).map(([name, value]) => `${name} = ${value}`);
  const rows = gains.map(({ work, defaultMs, tunedMs, gain }) => [
    work,
    defaultMs.toFixed(2),
    tunedMs.toFixed(2),
    `${gain.toFixed(2)}×`,
  ]);
  const lines = [
    `${device}, ${family} schedules: tried ${counted(candidates.length - untried, 'candidate')}.`,
    untried > 0 && `Time ran out with ${untried} untried: give more with --seconds.`,
    wrong.length > 0 && `Rejected for a wrong result: ${wrong.join(', ')}. Please report this.`,
    failed.length > 0 && `Did not run: ${failed.join(', ')}.`,
    winners.length > 0 ? `Saved ${winners.join(', ')} in ${file}` : 'None beat the defaults, which stay in use.',
    rows.length > 0 && formatTable([['work', 'default ms', 'tuned ms', 'gain'], ...rows]),
  ];
  return lines.filter(Boolean).join('\n');
}

export const tune: Command = {
  name: 'tune',
  summary: 'Time the schedule parameters on a device, and save those that beat the defaults',
  options: {
    device: { value: 'DEVICE', help: 'A kind or part of a name; the default device otherwise' },
    schedule: { value: 'FAMILY', help: 'cpu, gpu or both; the family that the device uses otherwise' },
    seconds: { value: 'N', help: `Start no candidate after this long; ${USUAL_SECONDS} otherwise` },
    only: { value: 'NAME', help: `One parameter, or those of one kind of work: ${WORKS.join(', ')}` },
  },
  async run(given) {
    const { device, schedule, seconds = `${USUAL_SECONDS}`, only } = given as Record<string, string | undefined>;
    if (!(Number(seconds) > 0)) throw new UsageError(`--seconds cannot be '${seconds}'. Give a number above 0`);
    if (schedule !== undefined && !Object.hasOwn(SCHEDULES, schedule)) {
      throw new UsageError(`--schedule cannot be '${schedule}'. Give cpu, gpu or both`);
    }
    configure({ device });
    const asked = schedule ? SCHEDULES[schedule as keyof typeof SCHEDULES] : [undefined];
    const spaces = asked.map((family) => {
      configure({ schedule: family });
      return tuningSpace();
    });
    const families = spaces.filter(({ tunables }) => chosenBy(only, tunables).length > 0).map(({ family }) => family);
    if (families.length === 0) {
      const names = new Set(spaces.flatMap(({ tunables }) => tunables.flatMap(({ name, work }) => [work, name])));
      throw new UsageError(`--only cannot be '${only}' for this family. Give one of ${[...names].join(', ')}`);
    }
    const data: Tuned[] = [];
    for (const family of families) {
      configure({ schedule: family });
      data.push(await tuneFamily(Number(seconds) / families.length, only).finally(hideProgress));
    }
    return { data, text: data.map(format).join('\n\n') };
  },
};
