import type { Emitter } from '../emit/emitter.js';
import { rootEmitter } from '../emit/terms.js';
import { Builder, type Metrics } from '../ir/builder.js';
import { costOf } from '../nest/cost.js';
import { volumeOf } from '../nest/index-expr.js';
import { type Nest, rootsOf, sumsOf } from '../nest/nest.js';
import { findAll } from '../nest/term.js';
import type { Target } from '../target.js';
import { type Tuning, tuningOf } from '../tuning.js';
import { metricsOf } from './metrics.js';
import { analyseReductions } from './reductions.js';
import { sum } from './sizes.js';

/** Schedules compute indices a little past the ends of arrays, so 32-bit indices need some headroom. */
export const NARROW_INDEX_LIMIT = 2 ** 29;
const MAX_LABELS = 5;

/** Roughly how many scalar instructions a nest takes. */
export function workOf(nest: Nest): number {
  const points = volumeOf(nest.domain) * ('along' in nest ? nest.along.extent : 1);
  const { outer, folds } = analyseReductions(nest);
  const reducing = sum(folds.map((fold, nth) => costOf([fold], { known: folds.slice(0, nth) })));
  return volumeOf(outer) * reducing + points * (nest.stores.length + costOf(rootsOf(nest), { known: folds }));
}

/** An empty kernel for a nest. A skeleton that does other work than the nest says passes its own `metrics`. */
export function startKernel(
  nest: Nest,
  target: Target,
  metrics: Metrics = metricsOf(nest),
): { builder: Builder; root: Emitter; tuning: Tuning } {
  const roots = rootsOf(nest);
  const reaches = [
    ...sumsOf(nest).map(
      ({ parts, constant }) => Math.abs(constant) + sum(parts.map(({ atom, by }) => Math.abs(by) * atom.max)),
    ),
    ...[...findAll('load', roots), ...nest.stores].map(({ buffer }) => buffer.length),
    ...findAll('size', roots).map(({ value }) => value),
    ...findAll('fold', roots).map(({ over }) => volumeOf(over)),
    volumeOf(nest.domain) * ('along' in nest ? nest.along.extent : 1),
  ];
  const indexType = reaches.every((reach) => reach < NARROW_INDEX_LIMIT) ? 'i32' : 'i64';
  const labels = nest.labels.length > MAX_LABELS ? [...nest.labels.slice(0, MAX_LABELS - 1), 'etc'] : nest.labels;
  const builder = new Builder(target, indexType, labels.join('_') || 'copy', metrics);
  return { builder, root: rootEmitter(builder), tuning: tuningOf(target) };
}
