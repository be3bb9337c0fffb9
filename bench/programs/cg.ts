// Conjugate gradients on Poisson's equation, with zeros around the grid.
import * as k from '../../dist/index.js';
import { fill, type Matrix, type Program, uniform } from './common.js';

const ZERO = { border: 'constant' } as const;
const CONVERGED = 1e-20;

function laplacian(grid: Matrix<'f64'>): Matrix<'f64'> {
  return k.tabulate(grid.shape, (i, j) =>
    grid
      .at(i, j)
      .mul(4)
      .sub(grid.at(i.sub(1), j, ZERO))
      .sub(grid.at(i.add(1), j, ZERO))
      .sub(grid.at(i, j.sub(1), ZERO))
      .sub(grid.at(i, j.add(1), ZERO)),
  );
}

function solve(source: Matrix<'f64'>, rounds: number): Matrix<'f64'> {
  const start = {
    x: k.zeros(source.shape, { dtype: 'f64' }),
    residual: source,
    direction: source,
    error: source.square().sum(),
    round: k.tensor(0, { dtype: 'i32' }),
  };
  return k.loop(
    start,
    ({ round, error }) => round.lt(rounds).and(error.ge(CONVERGED)),
    (state) => {
      const applied = laplacian(state.direction);
      const alpha = state.error.div(state.direction.mul(applied).sum());
      const residual = state.residual.sub(applied.mul(alpha));
      const error = residual.square().sum();
      return {
        x: state.x.add(state.direction.mul(alpha)),
        residual,
        direction: residual.add(state.direction.mul(error.div(state.error))),
        error,
        round: state.round.add(1),
      };
    },
  ).x;
}

export const cg: Program<{ side: number; rounds: number }> = {
  work: 'Conjugate gradients in `f64` on 512², 200 rounds',
  sizes: { side: 512, rounds: 200 },
  dtype: 'f64',
  // Sums of 2¹⁸ terms in another order can differ by 3e-11, and each round feeds that to the next.
  tolerance: { rtol: 1e-9, atol: 0 },
  prepare({ side, rounds }) {
    const source = k.tensor(fill(new Float64Array(side * side), uniform), { shape: [side, side] });
    return () => solve(source, rounds);
  },
};
