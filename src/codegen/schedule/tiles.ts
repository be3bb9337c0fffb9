import type { Evaluator } from '../emit/evaluator.js';
import { type Code, minus, plus, times } from '../ir/code.js';
import type { Counter } from '../nest/index-expr.js';
import type { Staging, TileAxis } from './windows.js';

/** The part of a counter's range that one work-item or group takes. */
export interface Range {
  readonly start: Code;
  readonly end: Code;
}

export type Ranges = ReadonlyMap<Counter, Range>;

/** The range that `ranges` gives a counter, or else all of it. */
export function rangeOf(at: Evaluator, ranges: Ranges, counter: Counter): Range {
  return ranges.get(counter) ?? { start: at.builder.index(0), end: at.builder.extent(counter) };
}

export function atOrigins(at: Evaluator, { nest, origins }: Staging, ranges: Ranges): Evaluator {
  return origins.reduce((inner, origin, axis) => inner.at(origin, rangeOf(at, ranges, nest.domain[axis]).start), at);
}

/** How many cells of a tile's axis a block needs. */
export function cellsNeeded(at: Evaluator, ranges: Ranges, { of, stride, halo }: TileAxis): Code {
  const { start, end } = rangeOf(at, ranges, of);
  return at.builder.share('cells', plus(times(minus(end, start), stride), halo - stride));
}
