// Each operation at the size that the manual quotes, and then at sizes beside it.
import * as k from '../../dist/index.js';
import { uniform } from '../inputs.js';
import { sizeOf } from '../problem.js';

export type Floats = k.Tensor<'f32'>;

export interface Workload {
  readonly name: string;
  /** What `peers.py` calls it. */
  readonly operation: 'einsum' | 'conv' | 'convTranspose' | 'median' | 'rfft' | 'sparse';
  readonly options?: { readonly stride: number; readonly padding: number };
  inputs(): k.Tensor[];
  run(...inputs: never[]): Floats[];
  /** The same work by another call of ours, where that is the peer. */
  twin?(...inputs: never[]): Floats[];
}

/** What one library made of a workload. */
export interface Entry {
  readonly name: string;
  readonly medianMs: number;
  readonly results: readonly ArrayLike<number | bigint>[];
}

const drawn = (shapes: readonly number[][]) => (): Floats[] =>
  shapes.map((shape, nth) => k.tensor(uniform(sizeOf(shape), nth), { shape }));
const sizes = (shape: readonly number[]): string => shape.join('×');

function batchedMatmul(batch: number, rows: number, inner: number, columns: number): Workload {
  return {
    name: `einsum, batched matmul of ${sizes([batch, rows, inner, columns])}`,
    operation: 'einsum',
    inputs: drawn([
      [batch, rows, inner],
      [batch, inner, columns],
    ]),
    run: (a: Floats, b: Floats) => [k.einsum('bij,bjk->bik', a, b)],
    twin: (a: Floats, b: Floats) => [a.matmul(b)],
  };
}

function convolution(operation: 'conv' | 'convTranspose', image: number[], filter: number[], stride: number): Workload {
  const options = { stride, padding: 1 };
  return {
    name: `${operation}, ${sizes(image)} with ${sizes(filter)}`,
    operation,
    options,
    inputs: drawn([image, filter]),
    run: (x: Floats, w: Floats) => [operation === 'conv' ? x.conv(w, options) : x.convTranspose(w, options)],
  };
}

function alongRows(operation: 'median' | 'rfft', shape: number[]): Workload {
  return {
    name: `${operation}, ${sizes(shape)}`,
    operation,
    inputs: drawn([shape]),
    run: (x: Floats) => (operation === 'median' ? [x.median(-1)] : Object.values(k.rfft(x))),
  };
}

/** A sparse matrix, as its values, their columns and its rows' offsets, and a vector. `lengthAt` takes a uniform draw. */
function sparse(kind: string, entries: number, columns: number, lengthAt: (draw: number) => number): Workload {
  const inputs = (): k.Tensor[] => {
    const offsets = [0];
    for (const draw of uniform(entries, 2)) {
      const last = offsets[offsets.length - 1];
      if (last < entries) offsets.push(Math.min(entries, last + Math.floor(lengthAt(draw))));
    }
    const [values, vector] = drawn([[entries], [columns]])();
    const places = Int32Array.from(uniform(entries, 3), (draw) => draw * columns);
    // As in any stored matrix, the columns rise along a row.
    for (let row = 1; row < offsets.length; row++) places.subarray(offsets[row - 1], offsets[row]).sort();
    return [values, k.tensor(places), k.tensor(Int32Array.from(offsets)), vector];
  };
  return {
    name: `sparse product, ${entries} entries in ${columns} columns, ${kind}`,
    operation: 'sparse',
    inputs,
    run: (values: Floats, places: k.Tensor<'i32'>, offsets: k.Tensor<'i32'>, vector: Floats) => [
      values.mul(vector.take(places)).reduceSegments(offsets, (a, b) => a.add(b), 0),
    ],
  };
}

const powerLaw = (draw: number): number => Math.min(100_000, 1 / (1 - draw));

export const WORKLOADS: readonly Workload[] = [
  batchedMatmul(32, 256, 256, 256),
  batchedMatmul(50, 190, 70, 210),
  convolution('conv', [2, 32, 16, 32, 32], [32, 32, 3, 3, 3], 1),
  convolution('conv', [1, 24, 19, 30, 45], [40, 24, 3, 3, 3], 1),
  convolution('conv', [4, 64, 8, 14, 14], [64, 64, 3, 3, 3], 1),
  convolution('convTranspose', [8, 128, 32, 32], [128, 64, 4, 4], 2),
  convolution('convTranspose', [6, 96, 29, 37], [96, 50, 3, 3], 2),
  convolution('convTranspose', [2, 64, 12, 16, 16], [64, 32, 4, 4, 4], 2),
  alongRows('median', [2 ** 22]),
  alongRows('median', [3_000_001]),
  alongRows('median', [200, 20_000]),
  alongRows('rfft', [4096, 1024]),
  alongRows('rfft', [4000, 1000]),
  alongRows('rfft', [1000, 4096]),
  sparse('rows of 1 to 100,000 by a power law', 2 ** 22, 2 ** 18, powerLaw),
  sparse('rows of 1 to 100,000, even in the logarithm', 2 ** 22, 2 ** 18, (draw) => 100_000 ** draw),
  sparse('rows of 1 to 30', 3_000_001, 100_000, (draw) => 1 + 30 * draw),
];
