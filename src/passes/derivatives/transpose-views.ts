/*
 * The transpose of a view puts each cotangent back where its element came from, and adds those that meet. It is made of
 * views and pads itself, so it fuses, and each cell of the result gathers its own terms.
 *
 *   a broadcast becomes a sum;   a slice becomes a pad;   a step becomes gaps;   windows become shifted copies, added
 */
import { apply, type Border, type Expr, indexAlong, literal } from '../../core/expr.js';
import type { ValueId } from '../../core/graph.js';
import type { GraphBuilder } from '../../core/graph-builder.js';
import type { ViewOp } from '../../core/primitives.js';
import { type Shape, sizeOf } from '../../core/shape.js';
import { along, repeated } from '../../core/views.js';
import { zeros } from '../builders.js';
import { addAll, amidZeros, flipAlong, joined, permuted, reduceTo } from './arrays.js';
import type { Box, Cotangent } from './cotangent.js';
import { foldBorders } from './transpose-borders.js';
import { addThroughRead } from './transpose-reads.js';

/** Windows of more cells than this are scattered, and not added one cell at a time. */
const MOST_TAPS = 81;
const MOST_PHASES = 16;

/** An axis of a view that goes forwards along `axis` of its input. */
interface Move {
  readonly axis: number;
  readonly by: number;
  readonly size: number;
}

/** `value` with `by - 1` zeros between neighbours, along each axis. */
function dilated(builder: GraphBuilder, value: ValueId, by: Shape): ValueId {
  if (by.every((each) => each === 1)) return value;
  const shape = builder.shapeOf(value);
  const split = (gap: (axis: number) => number): Shape => shape.flatMap((size, axis) => [size, gap(axis)]);
  const spaced = amidZeros(
    builder,
    builder.reshape(
      value,
      split(() => 1),
    ),
    split(() => 0).map(() => 0),
    split((axis) => by[axis]),
  );
  const merged = builder.reshape(
    spaced,
    shape.map((size, axis) => size * by[axis]),
  );
  return builder.view(
    merged,
    shape.map((size, axis) => along(axis, (size - 1) * by[axis] + 1)),
  );
}

/** Every index into `shape`, in row-major order. */
function pointsIn(shape: Shape): number[][] {
  return shape.reduce<number[][]>(
    (all, size) => all.flatMap((point) => Array.from({ length: size }, (_, nth) => [...point, nth])),
    [[]],
  );
}

/** The sum of boxes whose cells lie `strides` apart. Those of one phase are added with no gaps, and the phases interleaved. */
function interleaved(builder: GraphBuilder, taps: readonly Box[], strides: Shape): ValueId {
  const { dtype, shape } = builder.values[taps[0].value];
  const shiftOf = ({ at }: Box): number[] => at.map((offset, axis) => Math.floor(offset / strides[axis]));
  const whole = shape.map((size, axis) => size + Math.max(...taps.map((tap) => shiftOf(tap)[axis])));
  const phases = pointsIn(strides).map((phase) => {
    const own = taps.filter(({ at }) => at.every((offset, axis) => offset % strides[axis] === phase[axis]));
    const terms = own.map((tap) => amidZeros(builder, tap.value, shiftOf(tap), whole));
    return terms.length > 0 ? addAll(builder, terms) : zeros(builder, whole, dtype);
  });
  const stacked = builder.reshape(joined(builder, phases, 0), [...strides, ...whole]);
  const mixed = permuted(
    builder,
    stacked,
    whole.flatMap((_, axis) => [whole.length + axis, axis]),
  );
  return builder.reshape(
    mixed,
    whole.map((size, axis) => size * strides[axis]),
  );
}

/** The same cotangents for a simpler view: with no broadcast or flip, its axes in the input's order, and as few as can be. */
function normalised(
  builder: GraphBuilder,
  { origin, steps }: ViewOp,
  given: ValueId,
): { value: ValueId; start: number[]; moves: Move[] } {
  const shape = builder.shapeOf(given).map((size, own) => (steps[own]?.by ? size : 1));
  let value = reduceTo(builder, given, shape);
  const start = [...origin];
  const found = steps.flatMap((step, own) => (step && shape[own] > 1 ? [{ ...step, size: shape[own], own }] : []));
  for (const { axis, by, size, own } of found.filter(({ by }) => by < 0)) {
    start[axis] += by * (size - 1);
    value = flipAlong(builder, value, own);
  }
  const sorted = found
    .map((move) => ({ ...move, by: Math.abs(move.by) }))
    .sort((a, b) => a.axis - b.axis || b.by - a.by);
  const moves: Move[] = [];
  for (const move of sorted) {
    const outer = moves.at(-1);
    const continues = outer?.axis === move.axis && outer.by === move.by * move.size;
    if (continues) moves[moves.length - 1] = { ...move, size: outer.size * move.size };
    else moves.push(move);
  }
  const ordered = permuted(
    builder,
    value,
    sorted.map(({ own }) => own),
  );
  return {
    value: builder.reshape(
      ordered,
      moves.map(({ size }) => size),
    ),
    start,
    moves,
  };
}

/** Along each axis of the input the longest move spans a box. Each position of the others, a tap, has its own box. */
function boxesOf(builder: GraphBuilder, view: ViewOp, given: ValueId): Box[] | undefined {
  const { value, start, moves } = normalised(builder, view, given);
  const spans = start.map(
    (_, axis): Move | undefined => moves.filter((move) => move.axis === axis).sort((a, b) => b.size - a.size)[0],
  );
  const counts = moves.map((move) => (spans.includes(move) ? 1 : move.size));
  if (sizeOf(counts) > MOST_TAPS) return undefined;
  const axes = spans.map((span) => (span ? along(moves.indexOf(span), span.size) : repeated(1)));
  const strides = spans.map((span) => span?.by ?? 1);
  const taps = pointsIn(counts).map((tap) => ({
    value: builder.view(value, axes, tap),
    at: start.map((_, axis) => moves.reduce((at, move, nth) => at + (move.axis === axis ? move.by * tap[nth] : 0), 0)),
  }));
  if (taps.length > 1 && sizeOf(strides) > 1 && sizeOf(strides) <= MOST_PHASES)
    return [{ value: interleaved(builder, taps, strides), at: start }];
  return taps.map((tap) => ({
    value: dilated(builder, tap.value, strides),
    at: tap.at.map((offset, axis) => start[axis] + offset),
  }));
}

function indicesOf({ origin, steps }: ViewOp): Expr[] {
  return origin.map((start, axis) =>
    steps.reduce(
      (index, step, own) =>
        step?.axis === axis
          ? apply('add', index, apply('mul', indexAlong(own, 'i64'), literal('i64', step.by)))
          : index,
      literal('i64', start),
    ),
  );
}

/** Adds the cotangents of a view to those of its input. The view may reach outside that, where it showed `border`. */
export function addThroughView(input: Cotangent, view: ViewOp, values: ValueId, border: Border = 'constant'): void {
  const { builder, type } = input;
  if (sizeOf(type.shape) === 0) return;
  const unfolded = boxesOf(builder, view, values);
  const boxes = unfolded && foldBorders(builder, unfolded, type.shape, border);
  if (!boxes) addThroughRead(input, indicesOf(view), border, values);
  for (const { value, at } of boxes ?? []) input.add(value, at);
}

/** Passes on cotangents, box by box, to a part of their array that starts at `corner`. */
export function addShifted(input: Cotangent, boxes: readonly Box[], corner: Shape, border?: Border): void {
  for (const { value, at } of boxes) {
    const shape = input.builder.shapeOf(value);
    const steps = shape.map((_, axis) => ({ axis, by: 1 }));
    addThroughView(
      input,
      { kind: 'view', shape, steps, origin: at.map((each, axis) => each - corner[axis]) },
      value,
      border,
    );
  }
}

/** `constant + Σ weights[axis] × index`, in a map of this rank. */
type Affine = readonly [constant: number, ...weights: number[]];

function affineOf(expr: Expr, rank: number, depth = 8): Affine | undefined {
  const weights = (axis?: number): number[] => Array.from({ length: rank }, (_, each) => Number(each === axis));
  if (depth === 0 || (expr.dtype !== 'i32' && expr.dtype !== 'i64')) return undefined;
  if (expr.kind === 'literal') return [Number(expr.value), ...weights()];
  if (expr.kind === 'index') return [0, ...weights(expr.axis)];
  if (expr.kind !== 'apply' || !['add', 'sub', 'mul'].includes(expr.op)) return undefined;
  const [a, b] = expr.args.map((arg) => affineOf(arg, rank, depth - 1));
  if (!a || !b) return undefined;
  const combined = (combine: (left: number, right: number) => number): Affine => {
    const [constant, ...rest] = a.map((left, nth) => combine(left, b[nth]));
    return [constant, ...rest];
  };
  if (expr.op !== 'mul') return combined((left, right) => (expr.op === 'add' ? left + right : left - right));
  if (expr.args[0].kind === 'literal') return combined((_, right) => a[0] * right);
  return expr.args[1].kind === 'literal' ? combined((left) => left * b[0]) : undefined;
}

/** The view that a map of `shape` sees if it reads at `indices`, as a stencil does. There may be none. */
export function viewAt(indices: readonly Expr[], shape: Shape): ViewOp | undefined {
  const forms = indices.flatMap((index) => {
    const form = affineOf(index, shape.length);
    const reach = form?.reduce((sum, weight, nth) => sum + Math.abs(weight) * (shape[nth - 1] ?? 1), 0);
    // An index that could wrap is not affine.
    return form && reach !== undefined && reach < 2 ** 31 ? [form] : [];
  });
  const moves = shape.map((_, own) =>
    forms.flatMap((form, axis) => (form[own + 1] === 0 ? [] : { axis, by: form[own + 1] })),
  );
  if (forms.length < indices.length || moves.some(({ length }) => length > 1)) return undefined;
  return {
    kind: 'view',
    shape,
    origin: forms.map(([constant]) => constant),
    steps: moves.map(([move]) => move ?? null),
  };
}
