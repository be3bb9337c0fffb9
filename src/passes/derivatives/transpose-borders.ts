// The transpose of a border: what a box of cotangents holds outside its array goes to the cells that were shown there.
import type { Border } from '../../core/expr.js';
import type { ValueId } from '../../core/graph.js';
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

/**
 * A slice. That of a contraction is a contraction of slices, so that the middle of a convolution's cotangent is computed
 * where it is needed, and the whole is never stored for the sake of its rim.
 */
function cropped(builder: GraphBuilder, value: ValueId, axis: number, start: number, size: number): ValueId {
  const [step, shape] = [builder.producerOf(value), builder.shapeOf(value)];
  if (size === shape[axis]) return value;
  if (step?.kind === 'contract' && step.axes.every((summed) => summed > axis)) {
    const operands = step.inputs.map((input) =>
      builder.shapeOf(input)[axis] > 1 ? sliceAlong(builder, input, axis, start, size) : input,
    );
    return builder.add({ ...step, shape: shape.with(axis, size) }, operands)[0];
  }
  const move = step?.kind === 'view' ? step.steps[axis] : null;
  if (
    step?.kind !== 'view' ||
    move?.by !== 1 ||
    step.steps.some((other, own) => own !== axis && other?.axis === move.axis)
  )
    return sliceAlong(builder, value, axis, start, size);
  const part = cropped(builder, step.inputs[0], move.axis, step.origin[move.axis] + start, size);
  return builder.add({ ...step, shape: shape.with(axis, size), origin: step.origin.with(move.axis, 0) }, [part])[0];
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
      const part = cropped(builder, value, axis, index - at[axis], length);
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
