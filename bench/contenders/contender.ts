import { type Measurement, measure, summarise } from '../../dist/testing/measure.js';
import type { WorkloadName } from '../workloads.js';

export type Results = (Float32Array | Int32Array)[];

/** Results of any dtype that the whole programs give. */
export type AnyResults = (Results[number] | Float64Array | Uint8Array)[];

export interface Job<Name = WorkloadName> {
  readonly workload: Name;
  readonly durationMs: number;
  readonly device: string;
  /** Stop at the first result. */
  readonly once?: boolean;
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
export type Contender = (job: Job, inputs: Float32Array[]) => Promise<Outcome | undefined>;

/** Past this, a contender gets three timed runs, or fewer if they outlast the budget, so that the whole takes minutes. */
const SLOW_MS = 150;
const SLOW_BUDGET_MS = 1500;

/** Times `run`, and gives the results of the last run, which has met whatever the earlier ones left behind. */
export async function timed(
  job: Job<string>,
  run: () => AnyResults | Promise<AnyResults>,
): Promise<Omit<Outcome, 'version'>> {
  let results: AnyResults = [];
  const timeOnce = async (): Promise<number> => {
    const start = performance.now();
    results = await run();
    return performance.now() - start;
  };
  const firstMs = await timeOnce();
  const times = [job.once ? firstMs : await timeOnce()];
  if (job.once || times[0] > SLOW_MS) {
    while (!job.once && times.length < 3 && times.length * times[0] < SLOW_BUDGET_MS) times.push(await timeOnce());
    return { results, timing: summarise(firstMs, times) };
  }
  const timing = await measure(timeOnce, { durationMs: job.durationMs, warmupMs: job.durationMs / 2 });
  return { results, timing: { ...timing, firstMs } };
}
