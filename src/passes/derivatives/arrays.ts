// Whole-array steps that derivatives are made of.
import { type DType, workingDType } from '../../core/dtype.js';
import { apply, cast, type Expr } from '../../core/expr.js';
import type { ValueId } from '../../core/graph.js';
import type { GraphBuilder } from '../../core/graph-builder.js';
import { type MonoidOp, monoidOf } from '../../core/monoids.js';
import { type Shape, sameShape, withRank } from '../../core/shape.js';
import { along, repeated, type ViewAxis } from '../../core/views.js';
import { gather, indicesAlong, mapOf, zeros } from '../builders.js';

export function castTo(builder: GraphBuilder, value: ValueId, dtype: DType): ValueId {
  if (builder.values[value].dtype === dtype) return value;
  return mapOf(builder, builder.shapeOf(value), [value], (element) => cast(element, dtype));
}

export function zerosLike(builder: GraphBuilder, value: ValueId): ValueId {
  return zeros(builder, builder.shapeOf(value), builder.values[value].dtype);
}

/** A map of operands that broadcast to the shape of the first. */
export function mapLike(
  builder: GraphBuilder,
  operands: readonly ValueId[],
  build: (...operands: Expr[]) => Expr,
): ValueId {
  return mapOf(builder, builder.shapeOf(operands[0]), operands, build);
}

/** The sum of one or more arrays of one shape. */
export function addAll(builder: GraphBuilder, terms: readonly ValueId[]): ValueId {
  return terms.reduce((sum, term) => mapLike(builder, [sum, term], (a, b) => apply('add', a, b)));
}

/** `value` combined along the axes that `shape` lacks or has as 1: what undoes a broadcast from `shape`. */
export function reduceTo(builder: GraphBuilder, value: ValueId, shape: Shape, op: MonoidOp = 'add'): ValueId {
  const { dtype, shape: whole } = builder.values[value];
  const kept = withRank(shape, whole.length);
  const axes = [...whole.keys()].filter((axis) => kept[axis] !== whole[axis]);
  if (axes.length === 0) return builder.reshape(value, shape);
  const left = whole.filter((_, axis) => !axes.includes(axis));
  const monoid = monoidOf(op, workingDType(dtype));
  const [total] = builder.add({ kind: 'reduce', shape: left, axes, monoid }, [
    castTo(builder, value, workingDType(dtype)),
  ]);
  return builder.reshape(castTo(builder, total, dtype), shape);
}

/** `shape` with a size of 1 along some axes. */
export function collapsed(shape: Shape, axes: readonly number[]): number[] {
  return shape.map((size, axis) => (axes.includes(axis) ? 1 : size));
}

/** `size` cells along one axis, from `start` on and `by` apart. */
export function sliceAlong(
  builder: GraphBuilder,
  value: ValueId,
  axis: number,
  start: number,
  size: number,
  by = 1,
): ValueId {
  const shape = builder.shapeOf(value);
  const axes = shape.map((whole, each) => (each === axis ? along(axis, size, by) : along(each, whole)));
  return builder.view(
    value,
    axes,
    shape.map((_, each) => (each === axis ? start : 0)),
  );
}

export function flipAlong(builder: GraphBuilder, value: ValueId, axis: number): ValueId {
  const size = builder.shapeOf(value)[axis];
  return size > 1 ? sliceAlong(builder, value, axis, size - 1, size, -1) : value;
}

export function permuted(builder: GraphBuilder, value: ValueId, order: readonly number[]): ValueId {
  const shape = builder.shapeOf(value);
  return builder.view(
    value,
    order.map((axis) => along(axis, shape[axis])),
  );
}

/** The axes of a view that does what a reshape does, if that only splits axes, and adds or drops those of size 1. */
function splitting(from: Shape, to: Shape): ViewAxis[] | undefined {
  let [axis, left] = [-1, 1];
  const axes = to.map((size) => {
    if (size === 1) return repeated(1);
    while (left === 1) left = from[++axis];
    left /= size;
    return Number.isInteger(left) ? along(axis, size, left) : undefined;
  });
  return axes.every((each) => each !== undefined) ? axes : undefined;
}

/** A pad asks its input for points outside it. The indices of a view stay linear there, and those of a reshape do not. */
function withoutReshapes(builder: GraphBuilder, value: ValueId): ValueId {
  let source = value;
  for (let step = builder.producerOf(source); step?.kind === 'reshape'; step = builder.producerOf(source))
    [source] = step.inputs;
  const axes = source !== value && splitting(builder.shapeOf(source), builder.shapeOf(value));
  return axes ? builder.view(source, axes) : value;
}

/** Zeros of `shape`, with `value` at `before`. */
export function amidZeros(builder: GraphBuilder, value: ValueId, before: Shape, shape: Shape): ValueId {
  if (sameShape(builder.shapeOf(value), shape)) return value;
  return builder.add({ kind: 'pad', shape, before, border: 'constant' }, [withoutReshapes(builder, value)])[0];
}

export function joined(builder: GraphBuilder, parts: readonly ValueId[], axis: number): ValueId {
  const inputs = parts.filter((part) => builder.shapeOf(part)[axis] !== 0);
  if (inputs.length <= 1) return inputs[0] ?? parts[0];
  const total = inputs.reduce((sum, part) => sum + builder.shapeOf(part)[axis], 0);
  return builder.add({ kind: 'concat', shape: builder.shapeOf(parts[0]).with(axis, total), axis }, inputs)[0];
}

/** Each row of `rows`, in the order that `order` gives along the last axis. */
export function reordered(builder: GraphBuilder, rows: ValueId, order: ValueId): ValueId {
  const shape = builder.shapeOf(order);
  return gather(builder, rows, { shape, operands: [order] }, (position) => indicesAlong(shape).with(-1, position));
}
