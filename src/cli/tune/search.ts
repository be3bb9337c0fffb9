import type { TuningValues } from '../../core/backend.js';
import { KenazError } from '../../core/errors.js';
import type { Tunable } from '../../runtime/tuning.js';
import type { Work } from './workloads.js';

/** A candidate must be this much faster at its own work, which is above the noise of a quiet machine. */
const LEAST_GAIN = 1.05;
/** It may be this much slower at any other. */
const MOST_LOSS = 1.05;

/** One kind of work on the device. */
export interface Bench {
  /** Whether the two give different kernels or launches. */
  differs(a: TuningValues, b: TuningValues): boolean;
  isRight(tuning: TuningValues): boolean;
  /** The milliseconds that each takes. */
  race(a: TuningValues, b: TuningValues): Promise<[number, number]>;
}

export interface Candidate {
  readonly name: string;
  readonly value: number;
  readonly verdict: 'faster' | 'no faster' | 'slows other work' | 'wrong' | 'failed' | 'untried';
}

export interface Search {
  readonly tunables: readonly Tunable[];
  /** The values to improve on. */
  readonly start: TuningValues;
  /** Every kind of work, all of which a winner must leave right and no slower. */
  readonly works: readonly Work[];
  benchOf(work: Work): Promise<Bench>;
  /** Called before each candidate is tried. The search ends when it gives false. */
  proceed(label: string, done: number, total: number): boolean;
}

async function judge(search: Search, own: Work, best: TuningValues, next: TuningValues): Promise<Candidate['verdict']> {
  for (const work of [own, ...search.works.filter((other) => other !== own)]) {
    const bench = await search.benchOf(work);
    try {
      const differs = bench.differs(best, next);
      if (differs && !bench.isRight(next)) return 'wrong';
      const [before, after] = differs ? await bench.race(best, next) : [1, 1];
      if (work === own && before < after * LEAST_GAIN) return 'no faster';
      if (after > before * MOST_LOSS) return 'slows other work';
    } catch (error) {
      if (error instanceof KenazError) return 'failed';
      throw error;
    }
  }
  return 'faster';
}

/** Changes one parameter at a time, and keeps each change that wins. Values that are the default are left out. */
export async function improve(search: Search): Promise<{ best: TuningValues; candidates: Candidate[] }> {
  const changes = search.tunables.flatMap((tunable) => {
    const current = search.start[tunable.name] ?? tunable.usual;
    return tunable.values.filter((value) => value !== current).map((value) => ({ ...tunable, value }));
  });
  const candidates: Candidate[] = [];
  let best = search.start;
  for (const { name, work, usual, value } of changes) {
    const { [name]: _, ...rest } = best;
    const next = value === usual ? rest : { ...rest, [name]: value };
    const tried = search.proceed(`${name} = ${value}`, candidates.length, changes.length);
    const verdict = tried ? await judge(search, work, best, next) : 'untried';
    if (verdict === 'faster') best = next;
    candidates.push({ name, value, verdict });
  }
  return { best, candidates };
}
