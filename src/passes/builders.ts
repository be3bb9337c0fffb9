// Small pieces of graph that several passes need. Like the builder under them, they check no arguments.
import type { DType } from '../core/dtype.js';
import {
  apply,
  type Border,
  blank,
  type Expr,
  indexAlong,
  indexDTypeFor,
  lambda,
  literal,
  variable,
} from '../core/expr.js';
import type { Graph, Step, ValueId } from '../core/graph.js';
import type { GraphBuilder } from '../core/graph-builder.js';
import { type MonoidOp, monoidOf } from '../core/monoids.js';
import { type Shape, sizeOf } from '../core/shape.js';
import { broadcastAxes } from '../core/views.js';

/** A map of `operands`, which broadcast to `shape`. */
export function mapOf(
  builder: GraphBuilder,
  shape: Shape,
  operands: readonly ValueId[],
  build: (...operands: Expr[]) => Expr,
): ValueId {
  const parameters = operands.map((operand) => variable(builder.values[operand].dtype));
  return builder.add({ kind: 'map', shape, body: lambda(parameters, [build(...parameters)]) }, operands)[0];
}

/** The elements of `table` at the indices that `indicesOf` makes of the operands. A constant border needs its fill last. */
export function gather(
  builder: GraphBuilder,
  table: ValueId,
  { shape, operands, border = 'edge' }: { shape: Shape; operands: readonly ValueId[]; border?: Border },
  indicesOf: (...operands: Expr[]) => Expr[],
): ValueId {
  const parameters = operands.map((operand) => variable(builder.values[operand].dtype));
  const { dtype } = builder.values[table];
  const read: Expr = {
    kind: 'read',
    dtype,
    args: indicesOf(...parameters),
    input: operands.length,
    border,
    caller: '',
  };
  return builder.add({ kind: 'map', shape, body: lambda(parameters, [read]) }, [...operands, table])[0];
}

/** The index of a map along each axis of `shape`. */
export function indicesAlong(shape: Shape): Expr[] {
  return shape.map((extent, axis) => indexAlong(axis, indexDTypeFor(extent)));
}

/** Each element's position along an axis. */
export function positions(builder: GraphBuilder, shape: Shape, axis: number): ValueId {
  return mapOf(builder, shape, [], () => indicesAlong(shape)[axis]);
}

export function zeros(builder: GraphBuilder, shape: Shape, dtype: DType): ValueId {
  return mapOf(builder, shape, [], () => literal(dtype, 0));
}

/** An array whose every element will be written before it is read. */
export function blanks(builder: GraphBuilder, shape: Shape, dtype: DType): ValueId {
  return mapOf(builder, shape, [], () => blank(dtype));
}

export function broadcast(builder: GraphBuilder, value: ValueId, shape: Shape): ValueId {
  return builder.view(value, broadcastAxes(builder.shapeOf(value), shape));
}

/** `value` with axes of size 1 added at the end, up to a rank. */
export function withTrailingAxes(builder: GraphBuilder, value: ValueId, rank: number): ValueId {
  const shape = builder.shapeOf(value);
  return builder.reshape(value, [...shape, ...new Array<number>(rank - shape.length).fill(1)]);
}

/** All of a vector's elements, combined. */
export function reduceAll(builder: GraphBuilder, op: MonoidOp, vector: ValueId): ValueId {
  const monoid = monoidOf(op, builder.values[vector].dtype);
  return builder.add({ kind: 'reduce', shape: [], axes: [0], monoid }, [vector])[0];
}

/** The row-major position in `shape` that some arrays of indices name, or -1 where one is out of range. */
export function cellsOf(builder: GraphBuilder, shape: Shape, indices: readonly ValueId[]): ValueId {
  if (shape.length === 1) return indices[0];
  // The table is a formula, so fusion leaves only arithmetic, with the sizes as arguments.
  const table = builder.reshape(positions(builder, [sizeOf(shape)], 0), shape);
  const outside = apply('neg', literal(builder.values[table].dtype, 1));
  const settings = { shape: builder.shapeOf(indices[0]), operands: indices, border: 'constant' } as const;
  return gather(builder, table, settings, (...at) => [...at, outside]);
}

/** Whether any step of a graph passes a test, at any depth. */
export function anyStep(graph: Graph, test: (step: Step) => boolean): boolean {
  return graph.steps.some((step) => test(step) || ('graph' in step && anyStep(step.graph, test)));
}
