import { type Element, type Elements, isBigInt } from '../core/dtype.js';
import type { StepOf } from '../core/graph.js';
import { type Shape, sizeOf } from '../core/shape.js';
import { CompensatedSums } from './accumulators.js';
import { alongAxes, axesOtherThan, forEachRow, type Layout, type RowVisitor } from './layout.js';
import { allocate } from './store.js';
import { broadcast, copyOf, dense, type Strided } from './strided.js';

/** A running sum for each output. A row gives the cells of the two operands and then of the sums. */
interface Sums {
  readonly addRow: RowVisitor;
  total(cell: number): Element;
}

/** A product of singles is exact as a double, so a result is in effect rounded once. */
function singleSums(a: Float32Array, b: Float32Array, count: number): Sums {
  const sums = allocate('f64', count) as Float64Array;
  return {
    addRow([i, j, o], [di, dj, dout], length) {
      for (let n = 0; n < length; n++) sums[o + n * dout] += a[i + n * di] * b[j + n * dj];
    },
    total: (cell) => sums[cell],
  };
}

function doubleSums(a: Float64Array, b: Float64Array, count: number): Sums {
  const sums = new CompensatedSums(count);
  return {
    addRow([i, j, o], [di, dj, dout], length) {
      for (let n = 0; n < length; n++) sums.add(o + n * dout, a[i + n * di] * b[j + n * dj]);
    },
    total: (cell) => sums.total(cell),
  };
}

/** Storing into an integer array wraps. */
function intSums(a: Int32Array, b: Int32Array, sums: Int32Array): Sums {
  return {
    addRow([i, j, o], [di, dj, dout], length) {
      for (let n = 0; n < length; n++) sums[o + n * dout] += Math.imul(a[i + n * di], b[j + n * dj]);
    },
    total: (cell) => sums[cell],
  };
}

function longSums(a: BigInt64Array, b: BigInt64Array, sums: BigInt64Array): Sums {
  return {
    addRow([i, j, o], [di, dj, dout], length) {
      for (let n = 0; n < length; n++) sums[o + n * dout] += a[i + n * di] * b[j + n * dj];
    },
    total: (cell) => sums[cell],
  };
}

/** The whole store is cast, and not the array, which may be windows that cover it many times over. */
function elementsOf({ dtype, store }: Strided): Elements {
  if (dtype === store.dtype) return store.elements;
  return copyOf({ ...dense(store.dtype, [store.elements.length], store.elements), dtype }).store.elements;
}

function sumsFor(operands: readonly Strided[], { dtype, store: { elements } }: Strided): Sums {
  const [a, b] = operands.map(elementsOf) as never[];
  if (dtype === 'f32') return singleSums(a, b, elements.length);
  if (dtype === 'f64') return doubleSums(a, b, elements.length);
  return (isBigInt(dtype) ? longSums : intSums)(a, b, elements as never);
}

/** The order of the terms is free, so rows run along an axis that is long and stays close in memory. */
function loopOrder(shape: Shape, layouts: readonly Layout[]): number[] {
  const costOf = (axis: number): number =>
    layouts.reduce((cost, { strides }) => cost + Math.min(Math.abs(strides[axis]), 16), 256 / shape[axis]);
  const axes = shape.map((_, axis) => axis);
  const best = axes.toSorted((a, b) => costOf(a) - costOf(b)).slice(0, 1);
  return [...axesOtherThan(best, shape.length), ...best];
}

export function contract({ shape, axes }: StepOf<'contract'>, [a, b]: readonly Strided[]): Strided {
  const output = dense(a.dtype, shape);
  const whole = a.shape.map((size, axis) => (size === 1 ? b.shape[axis] : size));
  const kept = axesOtherThan(axes, whole.length);
  const intoOutput = { offset: 0, strides: whole.map((_, axis) => output.strides[kept.indexOf(axis)] ?? 0) };
  const layouts = [broadcast(a, whole), broadcast(b, whole), intoOutput];
  const order = loopOrder(whole, layouts);
  const sums = sumsFor([a, b], output);
  forEachRow(
    order.map((axis) => whole[axis]),
    layouts.map((layout) => alongAxes(layout, order)),
    sums.addRow,
  );
  for (let cell = 0, count = sizeOf(shape); cell < count; cell++) output.store.set(cell, sums.total(cell));
  return output;
}
