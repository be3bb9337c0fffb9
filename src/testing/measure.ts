import { isPromise } from 'node:util/types';
import { KenazError } from '../core/errors.js';
import { field, numberFrom } from '../core/fields.js';
import { describe } from '../ops/arguments/checks.js';
import { optionParser, positive } from '../ops/arguments/options.js';
import { computeSync } from '../ops/functions/running.js';
import { leavesOf } from './leaves.js';
import { isTensor } from './spell.js';

/** Options of `measure`. */
export interface MeasureOptions {
  /** How long to go on running after the first call, before timing starts: 100 by default. */
  readonly warmupMs?: number;
  /** How long to go on timing: 500 by default. */
  readonly durationMs?: number;
  /** The fewest timed runs, however long they take: 5 by default. */
  readonly minRuns?: number;
}

/** What `measure` found, in milliseconds. */
export interface Measurement {
  /** The median of the timed runs. */
  readonly medianMs: number;
  /** The interquartile range: how far apart the middle half of the runs lie. */
  readonly spreadMs: number;
  /** The fastest run. */
  readonly minMs: number;
  /** The slowest run. */
  readonly maxMs: number;
  /** The first call, which compiles, and is not among the timed runs. */
  readonly firstMs: number;
  /** How many runs were timed. */
  readonly runs: number;
}

const duration = field('a number of milliseconds', numberFrom(0));
const measureOptions = optionParser({
  warmupMs: duration,
  durationMs: duration,
  minRuns: positive,
});

async function timeOnce(fn: () => unknown): Promise<number> {
  const start = performance.now();
  const returned = fn();
  const results = isPromise(returned) ? await returned : returned;
  const tensors = [...leavesOf(results).values()].filter(isTensor);
  if (tensors.length > 0) computeSync(...tensors);
  return performance.now() - start;
}

async function timeFor(fn: () => unknown, durationMs: number, minRuns: number): Promise<number[]> {
  const times: number[] = [];
  const end = performance.now() + durationMs;
  while (times.length < minRuns || performance.now() < end) times.push(await timeOnce(fn));
  return times;
}

function quantile(sorted: readonly number[], share: number): number {
  const position = (sorted.length - 1) * share;
  const [below, above] = [sorted[Math.floor(position)], sorted[Math.ceil(position)]];
  return below + (above - below) * (position % 1);
}

export function summarise(firstMs: number, times: readonly number[]): Measurement {
  const sorted = times.toSorted((a, b) => a - b);
  const [minMs, low, medianMs, high, maxMs] = [0, 0.25, 0.5, 0.75, 1].map((share) => quantile(sorted, share));
  return { medianMs, spreadMs: high - low, minMs, maxMs, firstMs, runs: times.length };
}

/**
 * Times `fn`, after a warm-up. Tensors that it returns, alone or in arrays and plain objects, are computed within the
 * time, and a promise is awaited. Build them inside `fn`: a tensor that is already computed costs nothing.
 */
export async function measure(fn: () => unknown, options?: MeasureOptions): Promise<Measurement> {
  const { warmupMs = 100, durationMs = 500, minRuns = 5 } = measureOptions('measure', options);
  if (typeof fn !== 'function') {
    throw new KenazError(
      'VALUE',
      `measure: ${describe(fn)} is not a function. Give one, as in measure(() => x.sum()).`,
    );
  }
  const firstMs = await timeOnce(fn);
  await timeFor(fn, warmupMs, 0);
  return summarise(firstMs, await timeFor(fn, durationMs, minRuns));
}
