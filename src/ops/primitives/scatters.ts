import { DTYPES, type DType, elementOf } from '../../core/dtype.js';
import { KenazError } from '../../core/errors.js';
import { apply, cast, type Expr, indexAlong, literal, select } from '../../core/expr.js';
import { type Node, outputsOf } from '../../core/node.js';
import { sizeOf } from '../../core/shape.js';
import { checkAccepts, checkedSize, checkIndices, checkSameDType, indexDTypeFor } from '../arguments/checks.js';
import type { Uniform } from '../arguments/elements.js';
import { readOf } from './borders.js';
import { gather } from './gathers.js';
import { broadcastTo, flattened, ones, reshaped } from './layout.js';
import { bitcastTo, constant, counted, positions, sharedMap } from './maps.js';
import { type Combination, combining, monoidOf } from './monoids.js';

function histogram({ monoid, inputs, uniforms }: Combination, bins: number): Node {
  return outputsOf({ kind: 'histogram', inputs, uniforms, shape: [bins], monoid })[0];
}

export function bincount(indices: Node, bins: unknown): Node {
  checkAccepts('bincount', indices.dtype, 'integer');
  const size = checkedSize('bincount', bins);
  return counted('bincount', sizeOf(indices.shape), (dtype) =>
    histogram(combining(monoidOf('add', dtype), indices, constant(indices.shape, dtype, 1)), size),
  );
}

/** `values` broadcast to one row of `dest` for each index. */
function rowsFor(caller: string, dest: Node, indices: Node, values: Node): Node {
  if (dest.shape.length === 0) {
    throw new KenazError('SHAPE', `${caller}: a tensor of rank 0 has no axis to write along. Reshape it to [1] first.`);
  }
  checkIndices(caller, indices.dtype);
  checkSameDType(caller, dest.dtype, values.dtype);
  return broadcastTo(caller, values, [...indices.shape, ...dest.shape.slice(1)]);
}

/** Finds the last position that names each row, and then gathers: so no row mixes two writes, and every run agrees. */
export function scatter(dest: Node, indices: Node, values: Node): Node {
  const rows = rowsFor('scatter', dest, indices, values);
  if (sizeOf(rows.shape) === 0 || sizeOf(dest.shape) === 0) return dest;
  const [length, ...row] = dest.shape;
  const targets = flattened(indices);
  const order = positions(targets.shape, 0);
  const latest = histogram(combining(monoidOf('maximum', order.dtype), targets, order), length);
  const winners = reshaped(latest, [length, ...ones(row.length)]);
  const written = gather('scatter', reshaped(rows, [...targets.shape, ...row]), winners, {
    shape: dest.shape,
    coordinates: dest.shape.map((_, axis) => (axis === 0 ? 'data' : axis)),
    outside: { border: 'edge' },
  });
  return sharedMap('overwrite', [winners, written, dest], (winner, fresh, old) =>
    select(apply('ge', winner, literal(winner.dtype, 0)), fresh, old),
  );
}

/** For each cell of each row that `indices` names, its place in the flattened `dest`, or -1 if the row is out of range. */
function cellsOf(dest: Node, indices: Node): Node {
  const [length, width] = [dest.shape[0], sizeOf(dest.shape.slice(1))];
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
  indices: Node,
  values: Node,
  combine: (operands: readonly [Node, Node]) => Combination,
): Node {
  const rows = rowsFor('reduceByIndex', dest, indices, values);
  const cells = dest.shape.length === 1 ? indices : cellsOf(dest, indices);
  const combination = combine([cells, reshaped(rows, cells.shape)]);
  if (sizeOf(dest.shape) === 0) return dest;
  const bins = reshaped(histogram(combination, sizeOf(dest.shape)), dest.shape);
  const { monoid, inputs, uniforms } = combination;
  const merging = { inputs: [dest, bins, ...inputs.slice(2)], uniforms, body: monoid.combine };
  return outputsOf({ kind: 'map', shape: dest.shape, ...merging })[0];
}

const UNSIGNED: Record<number, DType> = { 1: 'u8', 2: 'u16', 4: 'u32', 8: 'u64' };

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
