import { type Measurement, measure, summarise } from '../../dist/testing/measure.js';
import type { Problem, Settled } from '../problem.js';

export type Results = (Float32Array | Int32Array)[];

/** Results of any dtype that the whole programs give. */
export type AnyResults = (Results[number] | Float64Array | Uint8Array)[];

export interface Job<Work = Problem> {
  readonly workload: Work;
  readonly durationMs: number;
  readonly device: string;
  /** Stop at the first result. */
  readonly once?: boolean;
  /** A first run that takes longer than this is the only one. */
  readonly hopelessMs?: number;
  /** Compute in doubles, for results to check others by. Only NumPy heeds it. */
  readonly doubles?: boolean;
  readonly profile?: boolean;
}

export interface Outcome {
  readonly version: string;
  readonly timing: Measurement;
  readonly results: AnyResults;
  /** Text to show beside the time. */
  readonly note?: string;
}

/** Gives `undefined` for a workload that the library has no means to express. */
export type Contender = (job: Job<Settled>, inputs: Float32Array[]) => Promise<Outcome | undefined>;

/** Past this, a contender gets three timed runs, or fewer if they outlast the budget, so that the whole takes minutes. */
const SLOW_MS = 150;
const SLOW_BUDGET_MS = 750;

/** Times `run`, and gives the results of the last run, which has met whatever the earlier ones left behind. */
export async function timed(
  job: Job<unknown>,
  run: () => AnyResults | Promise<AnyResults>,
): Promise<Omit<Outcome, 'version'>> {
  let results: AnyResults = [];
  const timeOnce = async (): Promise<number> => {
    const start = performance.now();
    results = await run();
    return performance.now() - start;
  };
  const firstMs = await timeOnce();
  if (job.once || firstMs > (job.hopelessMs ?? Infinity)) return { results, timing: summarise(firstMs, [firstMs]) };
  const times = [await timeOnce()];
  if (times[0] > SLOW_MS) {
    while (times.length < 3 && times.length * times[0] < SLOW_BUDGET_MS) times.push(await timeOnce());
    return { results, timing: summarise(firstMs, times) };
  }
  const timing = await measure(timeOnce, { durationMs: job.durationMs, warmupMs: job.durationMs / 2 });
  return { results, timing: { ...timing, firstMs } };
}
