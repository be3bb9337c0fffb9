// Needleman and Wunsch's table of scores for aligning two sequences, filled an antidiagonal at a time.
import * as k from '../../dist/index.js';
import { EXACT } from '../workloads.js';
import { fill, hash, type Matrix, type Program, type Vector } from './common.js';

const MATCH = 3;
const MISMATCH = -1;
const GAP = -2;

/** The cells of an antidiagonal depend only on earlier ones. Each step has a place for every row, and drops the idle. */
function align(a: Vector<'i32'>, b: Vector<'i32'>): Matrix<'i32'> {
  const [length] = a.shape;
  const gaps = k.tabulate([length + 1, length + 1], (i, j) => i.add(j).mul(GAP));
  return k.repeat(2 * length - 1, gaps, (table, diagonal) => {
    const [rows, columns, scores] = k.tabulate([length], (above) => {
      const left = above.neg().add(diagonal);
      const [i, j] = [above.add(1), left.add(1)];
      const isInside = left.ge(0).and(left.lt(length));
      const paired = table.at(above, left).add(k.where(a.at(above).eq(b.at(left)), k.i32(MATCH), k.i32(MISMATCH)));
      const best = table.at(above, j).maximum(table.at(i, left)).add(GAP).maximum(paired);
      return [i, k.where(isInside, j, -1), k.where(isInside, best, 0)];
    });
    return table.scatter([rows, columns], scores);
  });
}

export const nw: Program<{ length: number }> = {
  work: 'An alignment table of 2048²',
  sizes: { length: 2048 },
  dtype: 'i32',
  tolerance: EXACT,
  prepare({ length }) {
    const [a, b] = [0, length].map((seed) => k.tensor(fill(new Int32Array(length), (i) => hash(seed + i) % 4)));
    return () => align(a, b);
  },
};
