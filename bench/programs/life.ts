// Conway's game of life on a torus.
import * as k from '../../dist/index.js';
import { EXACT } from '../workloads.js';
import { fill, hash, type Matrix, type Program } from './common.js';

const OFFSETS = [-1, 0, 1];

function generation(board: Matrix<'u8'>): Matrix<'u8'> {
  return k.tabulate(board.shape, (i, j) => {
    const block = OFFSETS.flatMap((di) => OFFSETS.map((dj) => board.at(i.add(di), j.add(dj), { border: 'wrap' })));
    // The count includes the cell itself.
    const alive = block.reduce((sum, cell) => sum.add(cell));
    const survives = alive.eq(4).and(board.at(i, j).eq(1));
    return alive.eq(3).or(survives).cast('u8');
  });
}

export const life: Program<{ side: number; steps: number }> = {
  work: '`u8` on a torus of 2048², 100 steps',
  sizes: { side: 2048, steps: 100 },
  dtype: 'u8',
  tolerance: EXACT,
  prepare({ side, steps }) {
    const cells = fill(new Uint8Array(side * side), (cell) => Number(hash(cell) % 3 === 0));
    const start = k.tensor(cells, { shape: [side, side] });
    return () => k.repeat(steps, start, generation);
  },
};
