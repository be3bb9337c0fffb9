// The indices of the points nearest to each query, nearest first.
import * as k from '../../dist/index.js';
import { EXACT } from '../workloads.js';
import { fill, type Matrix, type Program, uniform } from './common.js';

function neighbours(points: Matrix<'f32'>, queries: Matrix<'f32'>, count: number): Matrix<'i32'> {
  const distances = queries.expandDims(1).sub(points).square().sum(2);
  return distances.topK(count, 1, { smallest: true }).indices;
}

export const knn: Program<{ points: number; queries: number; dimensions: number; nearest: number }> = {
  work: 'The 8 nearest of 16,384 points, for 2048',
  sizes: { points: 16_384, queries: 2048, dimensions: 8, nearest: 8 },
  dtype: 'i32',
  tolerance: EXACT,
  // Two distances within a rounding of each other can change places.
  chaotic: 0.001,
  prepare({ points, queries, dimensions, nearest }) {
    const cloud = (count: number, seed: number): Matrix<'f32'> =>
      k.tensor(
        fill(new Float32Array(count * dimensions), (i) => uniform(seed + i)),
        { shape: [count, dimensions] },
      );
    const [known, asked] = [cloud(points, 0), cloud(queries, points * dimensions)];
    return () => neighbours(known, asked, nearest);
  },
};
