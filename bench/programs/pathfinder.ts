// The cheapest way down a wall to each column, moving at most one column aside for each row.
import * as k from '../../dist/index.js';
import { EXACT } from '../workloads.js';
import { fill, hash, type Matrix, type Program, type Vector } from './common.js';

function descend(wall: Matrix<'i32'>): Vector<'i32'> {
  return k.repeat(wall.shape[0] - 1, wall.slice(0), (costs, row) => {
    const cheapest = costs
      .pad([[1, 1]], { border: 'edge' })
      .windows([3])
      .min(-1);
    return cheapest.add(wall.slice(row.add(1)));
  });
}

export const pathfinder: Program<{ rows: number; columns: number }> = {
  work: 'The cheapest way down 500 rows of 100,000',
  sizes: { rows: 500, columns: 100_000 },
  dtype: 'i32',
  tolerance: EXACT,
  prepare({ rows, columns }) {
    const wall = k.tensor(
      fill(new Int32Array(rows * columns), (cell) => hash(cell) % 10),
      { shape: [rows, columns] },
    );
    return () => descend(wall);
  },
};
