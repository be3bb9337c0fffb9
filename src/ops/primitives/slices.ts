// Reading and replacing a box of a tensor, whose corner may be known only when the program runs.
import { DTYPES } from '../../core/dtype.js';
import {
  apply,
  cast,
  checked,
  type Expr,
  indexAlong,
  indexDTypeFor,
  lambda,
  literal,
  variable,
} from '../../core/expr.js';
import { type Node, outputsOf } from '../../core/node.js';
import { type Shape, sizeOf } from '../../core/shape.js';
import { along, repeated } from '../../core/views.js';
import { readOf } from './borders.js';
import { broadcastTo, view } from './layout.js';
import { constant, positions, sharedMap } from './maps.js';
import { scattered } from './scatters.js';

/** `count` cells of an axis, `by` apart. With no count it is one index, and the axis is dropped. */
export interface Cut {
  /** A number is in range. A node has rank 0, is still to be checked, and goes with a `by` of 1. */
  readonly start: number | Node;
  readonly count: number | undefined;
  readonly by: number;
}

function shapeOf(cuts: readonly Cut[]): number[] {
  return cuts.flatMap(({ count }) => count ?? []);
}

/** The axis of the slice that a cut gives, if it gives one. */
function axisFrom(cuts: readonly Cut[], axis: number): number {
  return shapeOf(cuts.slice(0, axis)).length;
}

/** The index along `axis` of `shape` that each cell of the slice has, where the cut begins at `start`. */
function indexFrom(caller: string, start: Expr, shape: Shape, cuts: readonly Cut[], axis: number): Expr {
  const { count } = cuts[axis];
  const dtype = indexDTypeFor(shape[axis]);
  // A narrow start is widened before the check, and a wide one is narrowed after it, so that neither wraps.
  const wide = DTYPES[start.dtype].bytes < DTYPES[dtype].bytes ? cast(start, dtype) : start;
  const first = cast(checked(wide, { kind: 'index', caller, axis, shape, size: count ?? 1 }), dtype);
  return count === undefined ? first : apply('add', first, indexAlong(axisFrom(cuts, axis), dtype));
}

/** The cuts whose starts are numbers, as a view. The other axes stay whole. */
function viewOf(node: Node, cuts: readonly Cut[]): Node {
  const axes = cuts.flatMap(({ start, count, by }, axis) =>
    typeof start !== 'number' ? along(axis, node.shape[axis]) : count === undefined ? [] : along(axis, count, by),
  );
  const origin = cuts.map(({ start }) => (typeof start === 'number' ? start : 0));
  return view(node, axes, origin);
}

export function sliced(node: Node, cuts: readonly Cut[]): Node {
  const starts = cuts.flatMap(({ start }) => (typeof start === 'number' ? [] : start));
  if (starts.length === 0) return viewOf(node, cuts);
  const shape = shapeOf(cuts);
  if (sizeOf(shape) === 0) return constant(shape, node.dtype, 0, node.device);

  // No index into an empty axis is in range, and a checked read says so if it is ever made.
  const isEmpty = sizeOf(node.shape) === 0;
  const parameters: Expr[] = [];
  const indices = cuts.flatMap(({ start, count }, axis) => {
    if (typeof start === 'number') {
      if (isEmpty) return literal('i32', 0);
      return count === undefined ? [] : indexAlong(axisFrom(cuts, axis), indexDTypeFor(count));
    }
    const parameter = variable(start.dtype);
    parameters.push(parameter);
    return isEmpty ? parameter : indexFrom('slice', parameter, node.shape, cuts, axis);
  });
  const source = isEmpty ? node : viewOf(node, cuts);
  const body = lambda(parameters, [readOf('slice', source, starts.length, isEmpty ? undefined : 'edge', indices)]);
  return outputsOf({ kind: 'map', inputs: [...starts, source], uniforms: [], shape, body }, node.device)[0];
}

/** The slice at `position` of the first axis, which the caller knows to be in range. */
export function rowAt(node: Node, position: Node): Node {
  const shape = node.shape.slice(1);
  if (sizeOf(shape) === 0) return constant(shape, node.dtype, 0, node.device);
  const counter = indexDTypeFor(Math.max(0, ...shape));
  const build = (row: Expr): Expr =>
    readOf('slice', node, 1, 'edge', [row, ...shape.map((_, axis) => indexAlong(axis, counter))]);
  return sharedMap(`row ${counter}`, [position], build, { shape, tables: [node] });
}

/** The indices along `axis` that `cuts` pick from `whole`, with the shape of their slice. */
function indicesAlong(whole: Shape, cuts: readonly Cut[], axis: number): Node {
  const { start, count, by } = cuts[axis];
  const shape = shapeOf(cuts);
  if (typeof start === 'number') {
    // A view's origin is no part of a kernel, so other starts share the program.
    const own = count === undefined ? -1 : axisFrom(cuts, axis);
    const axes = shape.map((size, nth) => (nth === own ? along(0, size, by) : repeated(size)));
    return view(positions([whole[axis]], 0), axes, [start]);
  }
  const parameter = variable(start.dtype);
  const body = lambda([parameter], [indexFrom('with', parameter, whole, cuts, axis)]);
  return outputsOf({ kind: 'map', inputs: [start], uniforms: [], shape, body })[0];
}

/** `node` with `value`, which has its dtype, in place of a slice. */
export function replaced(node: Node, cuts: readonly Cut[], value: Node): Node {
  const values = broadcastTo('with', value, shapeOf(cuts));
  const isPart = ({ start, count, by }: Cut, axis: number): boolean =>
    start !== 0 || by !== 1 || count !== node.shape[axis];
  const leading = cuts.slice(0, cuts.findLastIndex(isPart) + 1);
  if (leading.length === 0) return sharedMap('copy', [values], (x) => x, { device: node.device });
  const indices = leading.map((_, axis) => indicesAlong(node.shape, leading, axis));
  return scattered(node, indices, values, { unique: true });
}
