// The least-squares solution of least norm, by the singular value decomposition.
import { where } from '../../functions/combinators.js';
import type { Tensor } from '../../tensor/tensor.js';
import { product, type Reals, zerosLike } from './matrices.js';
import { asConstant, withPullback } from './pullbacks.js';
import { epsilonOf, safetyFactor } from './scaling.js';
import { isFiniteMatrix } from './spectra.js';
import { decompose } from './svd.js';

/** The pseudo-inverse of `a` is `scale v diag(inverses) uᵀ`. All but `a` are constants. */
type Known = Readonly<Record<'a' | 'u' | 'v' | 'inverses' | 'scale', Reals>>;

function invert(a: Reals): Omit<Known, 'a'> & { isSound: Tensor<'bool'> } {
  const scale = safetyFactor(a);
  const { u, s, v, isSound } = decompose(a.mul(scale));
  const cutoff = s.max().mul(epsilonOf(a.dtype) * Math.max(...a.shape));
  return { u, v, inverses: where(s.gt(cutoff), s.reciprocal(), 0), scale, isSound };
}

/**
 * The cotangent of `a` for that of `p b`, where `p` is its pseudo-inverse and its rank is held fixed (Golub and
 * Pereyra, 1973).
 */
function pullBack(a: Reals, p: Reals, b: Reals, dx: Reals): { a: Reals; b: Reals } {
  const [x, db] = [product(p, b), product(p.transpose(), dx)];
  const terms = [product(db.neg(), x.transpose())];
  terms.push(product(b.sub(product(a, x)), product(p, db).transpose()));
  terms.push(product(p.transpose(), x, dx.sub(product(a.transpose(), db)).transpose()));
  return { a: terms.reduce((sum, term) => sum.add(term)), b: db };
}

/** Only derivatives need it. */
function pseudoInverse(known: Known): Reals {
  return withPullback(
    ({ u, v, inverses, scale }: Known) => product(v.mul(inverses), u.transpose()).mul(scale),
    ({ a }, p, dp) => {
      const [pt, dpt] = [p.transpose(), dp.transpose()];
      const [byRows, byColumns] = [product(dpt, product(p, pt)), product(pt, product(p, dpt))];
      const within = product(pt, product(dp, pt));
      return {
        a: byRows
          .sub(product(a, product(p, byRows)))
          .add(byColumns.sub(product(byColumns, product(p, a))))
          .sub(within),
      };
    },
  )(known);
}

/** Singular values up to the largest, times the dtype's epsilon and the longer side, count as 0. */
export function leastSquares(a: Reals, b: Reals): [x: Reals, isSound: Tensor<'bool'>] {
  if (a.size === 0 || b.size === 0) return [zerosLike(a, [a.shape[1], b.shape[1]]), isFiniteMatrix(a)];
  const { isSound, ...found } = asConstant(invert, a);
  const x = withPullback(
    ({ u, v, inverses, scale, b: sides }: Known & { b: Reals }) => {
      const own = safetyFactor(sides, 0);
      return product(v, product(u.transpose(), sides.mul(own)).mul(inverses.expandDims(1))).mul(scale.div(own));
    },
    (given, _, dx) => pullBack(given.a, pseudoInverse(given), given.b, dx),
  )({ ...found, a, b });
  return [x, isSound];
}
