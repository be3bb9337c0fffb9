import type { Emitter } from '../../emit/emitter.js';
import { type Code, minus, plus, times } from '../../ir/code.js';
import { type LoopVar, volumeOf } from '../../nest/index-expr.js';
import type { Range } from '../tiles.js';
import { forSpans } from './blocks.js';

const MAX_UNROLLED = 16;

/**
 * Loops over a piece of the depth's first loop variable and all of the others. `body` gets the position in the piece.
 */
export function forDepth(
  at: Emitter,
  depth: readonly LoopVar[],
  piece: Range,
  lanes: number,
  body: (at: Emitter, position: Code) => void,
): void {
  const { builder } = at;
  const descend = (outer: Emitter, axis: number, position: Code): void => {
    if (axis === depth.length) {
      body(outer, position);
      return;
    }
    const loopVar = depth[axis];
    const span = axis === depth.length - 1 ? lanes : 1;
    const isShort = axis > 0 && volumeOf(depth.slice(axis)) <= MAX_UNROLLED;
    const before = times(position, isShort || axis === 0 ? loopVar.extent : builder.extent(loopVar));
    if (isShort && span === 1) {
      for (let value = 0; value < loopVar.extent; value++)
        descend(outer.at(loopVar, value), axis + 1, plus(before, value));
      return;
    }
    const range = axis === 0 ? piece : { start: builder.index(0), end: builder.extent(loopVar) };
    forSpans(builder, loopVar.name, range, span, (first) =>
      descend(outer.at(loopVar, first, span), axis + 1, plus(before, minus(first, range.start))),
    );
  };
  descend(at, 0, builder.index(0));
}
