import type { Emitter } from '../emit/emitter.js';
import { type Code, minus, plus, times } from '../ir/code.js';
import type { LoopVar } from '../nest/index-expr.js';
import type { Staging, TileAxis } from './windows.js';

/** The part of a loop variable's range that one work-item or group takes. */
export interface Range {
  readonly start: Code;
  readonly end: Code;
}

export type Ranges = ReadonlyMap<LoopVar, Range>;

/** The range that `ranges` gives a loop variable, or else all of it. */
export function rangeOf(at: Emitter, ranges: Ranges, loopVar: LoopVar): Range {
  return ranges.get(loopVar) ?? { start: at.builder.index(0), end: at.builder.extent(loopVar) };
}

export function atOrigins(at: Emitter, { nest, origins }: Staging, ranges: Ranges): Emitter {
  return origins.reduce((inner, origin, axis) => inner.at(origin, rangeOf(at, ranges, nest.domain[axis]).start), at);
}

/** How many cells of a tile's axis a block needs. */
export function cellsNeeded(at: Emitter, ranges: Ranges, { of, stride, halo }: TileAxis): Code {
  const { start, end } = rangeOf(at, ranges, of);
  return at.builder.share('cells', plus(times(minus(end, start), stride), halo - stride));
}
