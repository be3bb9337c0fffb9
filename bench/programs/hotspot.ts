// Heat that spreads over a chip, from the power that each cell draws.
import * as k from '../../dist/index.js';
import { CLOSE } from '../workloads.js';
import { fill, type Matrix, type Program, uniform } from './common.js';

const EDGE = { border: 'edge' } as const;

function step(heat: Matrix<'f32'>, power: Matrix<'f32'>): Matrix<'f32'> {
  return k.tabulate(heat.shape, (i, j) => {
    const here = heat.at(i, j);
    const across = k.expr`${heat.at(i, j.sub(1), EDGE)} + ${heat.at(i, j.add(1), EDGE)} - 2 * ${here}`;
    const down = k.expr`${heat.at(i.sub(1), j, EDGE)} + ${heat.at(i.add(1), j, EDGE)} - 2 * ${here}`;
    return k.expr`${here} + 0.3 * (${power.at(i, j)} + ${across} * 0.4 + ${down} * 0.35 + (80 - ${here}) * 0.001)`;
  });
}

export const hotspot: Program<{ side: number; steps: number }> = {
  work: 'A 5-point stencil on 1024², 360 steps',
  sizes: { side: 1024, steps: 360 },
  dtype: 'f32',
  // A step can round differently by 1e-7, and diffusion averages those errors. A step too few is off by over 1e-4.
  tolerance: CLOSE,
  prepare({ side, steps }) {
    const cells = side * side;
    const start = k.tensor(
      fill(new Float32Array(cells), (cell) => 320 + 20 * uniform(cell)),
      { shape: [side, side] },
    );
    const power = k.tensor(
      fill(new Float32Array(cells), (cell) => uniform(cells + cell)),
      { shape: [side, side] },
    );
    return () => k.repeat(steps, start, (heat) => step(heat, power));
  },
};
