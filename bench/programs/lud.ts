// LU decomposition with no pivoting, by panels of columns, so that most of the work is matrix products.
import * as k from '../../dist/index.js';
import { fill, type Matrix, type Program, uniform } from './common.js';

/** Gaussian elimination, which leaves the multipliers below the diagonal. */
function factorPanel(columns: Matrix<'f32'>): Matrix<'f32'> {
  return k.repeat(columns.shape[1], columns, (panel, pivot) => {
    const row = panel.slice(pivot);
    const multipliers = panel.slice(null, pivot).div(row.slice(pivot));
    return k.tabulate(panel.shape, (i, j) => {
      const [old, multiplier] = [panel.at(i, j), multipliers.at(i)];
      const eliminated = k.where(j.eq(pivot), multiplier, old.sub(multiplier.mul(row.at(j))));
      return k.where(i.gt(pivot).and(j.ge(pivot)), eliminated, old);
    });
  });
}

/** Forward substitution on the rows to the right of a factored panel. */
function substitute(panel: Matrix<'f32'>, rows: Matrix<'f32'>): Matrix<'f32'> {
  return k.repeat(rows.shape[0] - 1, rows, (upper, pivot) =>
    k.tabulate(upper.shape, (i, j) => {
      const old = upper.at(i, j);
      return k.where(i.gt(pivot), old.sub(panel.at(i, pivot).mul(upper.at(pivot, j))), old);
    }),
  );
}

/** Gives L below the diagonal, and U on and above it. The loop is in JS, since what is left to factor shrinks. */
function decompose(matrix: Matrix<'f32'>, block: number): Matrix<'f32'> {
  let [factors, rest] = [matrix, matrix];
  let at = 0;
  for (; rest.shape[0] > block; at += block) {
    const panel = factorPanel(rest.slice(null, [0, block]));
    const upper = substitute(panel, rest.slice([0, block], [block]));
    factors = factors.with([[at], [at, at + block]], panel).with([[at, at + block], [at + block]], upper);
    rest = rest.slice([block], [block]).sub(panel.slice([block]).matmul(upper));
  }
  return factors.with([[at], [at]], factorPanel(rest));
}

export const lud: Program<{ side: number; block: number }> = {
  work: 'LU decomposition of 1024²',
  sizes: { side: 1024, block: 32 },
  dtype: 'f32',
  // An element takes up to 1023 subtractions, grouped differently. Those of U start below 1 and can cancel, so they
  // need the absolute term, which is still far below a typical multiplier of 5e-4.
  tolerance: { rtol: 1e-5, atol: 2e-6 },
  prepare({ side, block }) {
    // A dominant diagonal needs no pivoting.
    const elementOf = (cell: number) => uniform(cell) + (cell % (side + 1) === 0 ? side : 0);
    const matrix = k.tensor(fill(new Float32Array(side * side), elementOf), { shape: [side, side] });
    return () => decompose(matrix, block);
  },
};
