// The transpose of a border: what a box of cotangents holds outside its array goes to the cells that were shown there.
import type { Border } from '../../core/expr.js';
import type { GraphBuilder } from '../../core/graph-builder.js';
import type { Shape } from '../../core/shape.js';
import { flipAlong, reduceTo, sliceAlong } from './arrays.js';
import type { Box } from './cotangent.js';

/** A box that is mirrored or wrapped more often than this is not worth cutting up. */
const MOST_RUNS = 5;

/** Indices up to `end` show the cells from `cell` on, `by` apart. A constant border shows no cell. */
interface Run {
  readonly end: number;
  readonly cell?: number;
  readonly by: -1 | 0 | 1;
}

/** The run that goes on from `index`, along an axis of `size`. */
function runFrom(index: number, size: number, border: Border): Run {
  if (index >= 0 && index < size) return { end: size, cell: index, by: 1 };
  const end = index < 0 ? 0 : Number.POSITIVE_INFINITY;
  if (border === 'constant') return { end, by: 0 };
  if (border === 'edge' || size === 1) return { end, cell: index < 0 ? 0 : size - 1, by: 0 };
  // A reflection does not repeat the cell at which it turns.
  const period = border === 'reflect' ? size - 1 : size;
  const turn = Math.floor(index / period);
  const phase = index - turn * period;
  const isMirrored = border !== 'wrap' && turn % 2 !== 0;
  return { end: (turn + 1) * period, cell: isMirrored ? size - 1 - phase : phase, by: isMirrored ? -1 : 1 };
}

function foldAlong(
  builder: GraphBuilder,
  { value, at }: Box,
  axis: number,
  size: number,
  border: Border,
): Box[] | undefined {
  const shape = builder.shapeOf(value);
  const stop = at[axis] + shape[axis];
  const boxes: Box[] = [];
  for (let index = at[axis]; index < stop; ) {
    if (boxes.length === MOST_RUNS) return undefined;
    const { end, cell, by } = runFrom(index, size, border);
    const length = Math.min(end, stop) - index;
    if (cell !== undefined) {
      const part = sliceAlong(builder, value, axis, index - at[axis], length);
      const folded =
        by === 0 ? reduceTo(builder, part, shape.with(axis, 1)) : by < 0 ? flipAlong(builder, part, axis) : part;
      boxes.push({ value: folded, at: at.with(axis, by < 0 ? cell - length + 1 : cell) });
    }
    index += length;
  }
  return boxes;
}

/** Boxes within `shape` for some that may reach outside it, or `undefined` if that would take too many. */
export function foldBorders(
  builder: GraphBuilder,
  given: readonly Box[],
  shape: Shape,
  border: Border,
): Box[] | undefined {
  let boxes = [...given];
  for (const [axis, size] of shape.entries()) {
    const folded = boxes.map((box) => foldAlong(builder, box, axis, size, border));
    if (folded.includes(undefined)) return undefined;
    boxes = folded.flatMap((each) => each ?? []);
  }
  return boxes;
}
