// Needleman and Wunsch's table of scores for aligning two sequences, filled a row at a time.
import * as k from '../../dist/index.js';
import { EXACT } from '../workloads.js';
import { fill, hash, type Matrix, type Program, type Vector } from './common.js';

const MATCH = 3;
const MISMATCH = -1;
const GAP = -2;
const LEAST = -(2 ** 31);

/** Each cell also depends on its left neighbour. With the gaps so far taken off, that is a running maximum. */
function align(a: Vector<'i32'>, b: Vector<'i32'>): Matrix<'i32'> {
  const side = a.shape[0] + 1;
  const gaps = k.arange(side).mul(GAP);
  return k.repeat(side - 1, gaps.broadcastTo([side, side]), (table, row) => {
    const above = table.slice(row);
    const paired = above.slice([0, -1]).add(k.where(b.eq(a.slice(row)), MATCH, MISMATCH).cast('i32'));
    const best = above.add(GAP).maximum(paired.pad([[1, 0]], { value: LEAST }));
    const scores = best.sub(gaps).scan((x, y) => x.maximum(y), LEAST);
    return table.with([row.add(1)], scores.add(gaps));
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
