// Square systems, by their LU factors.
import { type Factors, factorise, putRows } from './lu.js';
import { type Reals, takeRows } from './matrices.js';
import { asConstant, withPullback } from './pullbacks.js';
import { safetyFactor } from './scaling.js';
import { LOWER, madeRegular, substitute, UNIT_LOWER, UNIT_UPPER, UPPER } from './triangular.js';

/**
 * A matrix that is not empty, and the factors of it with each column times its `scale`. Those are constants:
 * derivatives go to `a`.
 */
export type System = Factors & { readonly a: Reals; readonly scale: Reals };

export function systemOf(a: Reals): System {
  const scaledFactors = (matrix: Reals): Omit<System, 'a'> => {
    const scale = safetyFactor(matrix, 0).reshape([matrix.shape[1]]);
    return { ...factorise(matrix.mul(scale)), scale };
  };
  return { ...asConstant(scaledFactors, a), a };
}

function substituteTwice({ lu, permutation, scale }: System, b: Reals, isTransposed: boolean): Reals {
  if (b.size === 0) return b;
  const [factors, scales] = [madeRegular(lu), scale.expandDims(1)];
  const own = safetyFactor(b, 0);
  if (isTransposed) {
    const half = substitute(factors.transpose(), b.mul(own.mul(scales)), LOWER);
    return putRows(substitute(lu.transpose(), half, UNIT_UPPER), permutation).div(own);
  }
  const half = substitute(lu, takeRows(b.mul(own), permutation), UNIT_LOWER);
  return substitute(factors, half, UPPER).mul(scales.div(own));
}

/** The matrix `x` for which `a x = b`, or `aᵀ x = b`. Every derivative is solved with the same factors. */
export function solveSystem(system: System, b: Reals, isTransposed = false): Reals {
  return withPullback(
    (given: System & { b: Reals }) => substituteTwice(given, given.b, isTransposed),
    (given, x, dx) => {
      const db = solveSystem(given, dx, !isTransposed);
      return { a: (isTransposed ? x.matmul(db.transpose()) : db.matmul(x.transpose())).neg(), b: db };
    },
  )({ ...system, b });
}
