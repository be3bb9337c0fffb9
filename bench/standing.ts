import type { Measurement } from '../dist/testing/index.js';
import type { ContenderName, Entry } from './contest.js';

export type Entries = Partial<Record<ContenderName, Entry>>;

export interface Standing {
  /** The fastest peer, and its time over ours. */
  readonly peer: ContenderName;
  readonly ratio: number;
  readonly verdict: 'win' | 'tie' | 'loss';
}

/** Medians move by this much from one process to the next, however steady the runs within each. */
const LEAST_NOISE = 0.1;

/** How far the quartiles lie from the median, as a share of it. */
const scatterOf = ({ spreadMs, medianMs }: Measurement): number => spreadMs / 2 / medianMs;

/** A peer counts even where it is less exact than we must be. A wrong result of ours has no standing. */
export function standingOf({ kenaz, ...peers }: Entries): Standing | undefined {
  const [fastest] = Object.entries(peers)
    .flatMap(([peer, { timing }]) => (timing ? [{ peer: peer as ContenderName, timing }] : []))
    .sort((a, b) => a.timing.medianMs - b.timing.medianMs);
  if (!fastest || !kenaz?.timing || kenaz.mismatch) return undefined;
  const ratio = fastest.timing.medianMs / kenaz.timing.medianMs;
  // Scattered runs can cost us a win, but never excuse a loss.
  const isWin = ratio > 1 + Math.max(LEAST_NOISE, scatterOf(fastest.timing) + scatterOf(kenaz.timing));
  return { peer: fastest.peer, ratio, verdict: isWin ? 'win' : ratio < 1 / (1 + LEAST_NOISE) ? 'loss' : 'tie' };
}

export function tallyOf(standings: readonly Standing[]): string {
  if (standings.length === 0) return '';
  const count = (wanted: Standing['verdict']): number => standings.filter(({ verdict }) => verdict === wanted).length;
  const mean = Math.exp(standings.reduce((sum, { ratio }) => sum + Math.log(ratio), 0) / standings.length);
  return (
    `Won ${count('win')}, tied ${count('tie')} and lost ${count('loss')}, with a geometric mean of ${mean.toFixed(2)}×. ` +
    `A tie is a ratio within ${100 * LEAST_NOISE}% of 1, or a lead within the scatter of the runs.`
  );
}
