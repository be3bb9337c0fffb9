// Needleman and Wunsch's table of scores for aligning two sequences, filled an antidiagonal at a time.
import * as k from '../../dist/index.js';
import { EXACT } from '../workloads.js';
import { fill, hash, type Matrix, type Program, type Vector } from './common.js';

const MATCH = 3;
const MISMATCH = -1;
const GAP = -2;

function align(a: Vector<'i32'>, b: Vector<'i32'>): Matrix<'i32'> {
  const [length] = a.shape;
  const rows = k.arange(1, length + 1);
  // Only the first row and column of this are kept.
  const gaps = k.tabulate([length + 1, length + 1], (i, j) => i.add(j).mul(GAP));
  return k.repeat(2 * length - 1, gaps, (table, diagonal) => {
    const [columns, scores] = rows.map((i) => {
      const j = i.neg().add(diagonal).add(2);
      const [up, left] = [i.sub(1), j.sub(1)];
      const paired = table.at(up, left).add(k.where(a.at(up).eq(b.at(left)), k.i32(MATCH), k.i32(MISMATCH)));
      const skipped = table.at(up, j).maximum(table.at(i, left)).add(GAP);
      // A row that the antidiagonal misses writes out of range, which is dropped.
      const inside = j.ge(1).and(j.le(length));
      return [k.where(inside, j, -1), k.where(inside, paired.maximum(skipped), 0)];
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
