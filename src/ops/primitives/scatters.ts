import { DTYPES, elementOf, UNSIGNED } from '../../core/dtype.js';
import { KenazError } from '../../core/errors.js';
import { apply, cast, type Expr, indexAlong, indexDTypeFor, literal, select } from '../../core/expr.js';
import { monoidOf } from '../../core/monoids.js';
import { type Node, outputsOf } from '../../core/node.js';
import type { ScatterOp } from '../../core/primitives.js';
import { formatShape, type Shape, sizeOf } from '../../core/shape.js';
import { broadcastShapes, checkAccepts, checkedSize, checkIndices, checkSameDType } from '../arguments/checks.js';
import type { Uniform } from '../arguments/elements.js';
import { readOf } from './borders.js';
import { broadcastTo, reshaped } from './layout.js';
import { bitcastTo, constant, counted, positions, sharedMap } from './maps.js';
import { type Combination, combining } from './monoids.js';

export function histogram({ monoid, inputs, uniforms }: Combination, bins: number): Node {
  return outputsOf({ kind: 'histogram', inputs, uniforms, shape: [bins], monoid })[0];
}

export function bincount(indices: Node, bins: unknown): Node {
  checkAccepts('bincount', indices.dtype, 'integer');
  const size = checkedSize('bincount', bins);
  return counted('bincount', sizeOf(indices.shape), (dtype) =>
    histogram(combining(monoidOf('add', dtype), indices, constant(indices.shape, dtype, 1)), size),
  );
}

/** `indices` broadcast against each other, and `values` broadcast to one row of `dest` for each place that they name. */
function writesOf(caller: string, dest: Node, indices: readonly Node[], values: Node): { places: Node[]; rows: Node } {
  if (dest.shape.length === 0) {
    throw new KenazError('SHAPE', `${caller}: a tensor of rank 0 has no axis to write along. Reshape it to [1] first.`);
  }
  if (indices.length > dest.shape.length) {
    throw new KenazError(
      'SHAPE',
      `${caller}: ${indices.length} index tensors are too many for shape ${formatShape(dest.shape)}. ` +
        'Give at most one for each axis, or join indices along axis 0 with k.stack.',
    );
  }
  for (const { dtype } of indices) checkIndices(caller, dtype);
  checkSameDType(caller, dest.dtype, values.dtype);
  const shape = broadcastShapes(
    caller,
    indices.map((each) => each.shape),
  );
  return {
    places: indices.map((each) => broadcastTo(caller, each, shape)),
    rows: broadcastTo(caller, values, [...shape, ...dest.shape.slice(indices.length)]),
  };
}

/** The `scatter` operation, on operands that have the shapes that it takes. */
export function scattered(
  dest: Node,
  indices: readonly Node[],
  values: Node,
  promises: Pick<ScatterOp, 'unique' | 'isInRange'>,
): Node {
  if (sizeOf(values.shape) === 0 || sizeOf(dest.shape) === 0) return dest;
  return outputsOf({
    kind: 'scatter',
    inputs: [dest, values, ...indices],
    uniforms: [],
    shape: dest.shape,
    ...promises,
  })[0];
}

export function scatter(dest: Node, indices: readonly Node[], values: Node): Node {
  const { places, rows } = writesOf('scatter', dest, indices, values);
  return scattered(dest, places, rows, { unique: false });
}

/** Indices into the axes of `shape` as one row-major index, which is -1 where any of them is out of range. */
function flatIndexOf(shape: Shape, indices: readonly Node[]): Node {
  if (indices.length === 1) return indices[0];
  const table = reshaped(positions([sizeOf(shape)], 0), shape);
  const build = (...at: Expr[]): Expr =>
    readOf('reduceByIndex', table, at.length, 'constant', [...at, literal(table.dtype, -1)]);
  return sharedMap('flat index', indices, build, { tables: [table] });
}

/** For each cell of each row that `indices` names, its place among all the cells, or -1 if the row is out of range. */
function cellsOf(indices: Node, length: number, width: number): Node {
  // Never narrower than the indices. An unsigned index that turns negative in it was out of range anyway.
  const dtype = DTYPES[indices.dtype].bytes === 8 ? 'i64' : indexDTypeFor(length * width);
  const uniform = (value: number): Uniform => ({ dtype, value: elementOf(dtype, value) });
  const build = (index: Expr, rows: Expr, cells: Expr): Expr => {
    const row = cast(index, dtype);
    const isInside = apply('and', apply('ge', row, literal(dtype, 0)), apply('lt', row, rows));
    return select(isInside, apply('add', apply('mul', row, cells), indexAlong(1, dtype)), literal(dtype, -1));
  };
  const count = sizeOf(indices.shape);
  return sharedMap('cells', [reshaped(indices, [count, 1]), uniform(length), uniform(width)], build, {
    shape: [count, width],
  });
}

/** `combine` traces the operator over the two operands that it is given. */
export function combineByIndex(
  dest: Node,
  indices: readonly Node[],
  values: Node,
  combine: (operands: readonly [Node, Node]) => Combination,
): Node {
  const { places, rows } = writesOf('reduceByIndex', dest, indices, values);
  const [leading, row] = [dest.shape.slice(0, places.length), dest.shape.slice(places.length)];
  const flat = flatIndexOf(leading, places);
  const cells = row.length === 0 ? flat : cellsOf(flat, sizeOf(leading), sizeOf(row));
  const combination = combine([cells, reshaped(rows, cells.shape)]);
  if (sizeOf(dest.shape) === 0) return dest;
  const bins = reshaped(histogram(combination, sizeOf(dest.shape)), dest.shape);
  const { monoid, inputs, uniforms } = combination;
  const merging = { inputs: [dest, bins, ...inputs.slice(2)], uniforms, body: monoid.combine };
  return outputsOf({ kind: 'map', shape: dest.shape, ...merging })[0];
}

/** The `count` elements of a vector at which `counts`, a running count from 0, goes up. */
export function compact(node: Node, counts: Node, count: number): Node {
  const { dtype, shape } = counts;
  const build = (soFar: Expr): Expr => {
    const previous = apply('sub', indexAlong(0, indexDTypeFor(shape[0])), literal(dtype, 1));
    const before = readOf('filter', counts, 1, 'constant', [previous, literal(dtype, 0)]);
    return select(apply('gt', soFar, before), before, literal(dtype, -1));
  };
  const targets = sharedMap('places of the kept', [counts], build, { tables: [counts] });
  // Each bin gets one value, so `or` copies its bits exactly, even those of -0 and NaN.
  const bits = node.dtype === 'bool' ? node : bitcastTo(node, UNSIGNED[DTYPES[node.dtype].bytes]);
  return bitcastTo(histogram(combining(monoidOf('or', bits.dtype), targets, bits), count), node.dtype);
}
