// The reduced singular value decomposition, and its derivatives.
import type { Tensor } from '../../tensor/tensor.js';
import { bidiagonalise, conquerBidiagonal, type Triplets } from './bidiagonal.js';
import { isLarge, product, type Reals, resized, takeRows, zerosLike } from './matrices.js';
import { asConstant, withPullback } from './pullbacks.js';
import { triangularise } from './qr.js';
import { reflectBack } from './reflections.js';
import { atWorkingSize } from './scaling.js';
import { isFiniteMatrix, reciprocalGaps, signsOf, sorted } from './spectra.js';

/** The matrix is `u diag(s) vᵀ`. */
export type Singular = { readonly u: Reals; readonly s: Reals; readonly v: Reals };
type Soundness = { readonly isSound: Tensor<'bool'> };

/** For a matrix at the working size, with no more columns than rows. */
function tripletsOf(a: Reals): Triplets & Soundness {
  const [rows, columns] = a.shape;
  if (isLarge(columns) && rows >= 2 * columns) {
    // QR works by blocks, and leaves a far smaller matrix for the steps that do not.
    const { r, vectors } = triangularise(a);
    const triplets = tripletsOf(r);
    return { ...triplets, left: reflectBack(resized(triplets.left, [columns, rows]), vectors) };
  }
  const reduced = bidiagonalise(a.transpose());
  const { values, left, right } = conquerBidiagonal(resized(reduced.band.transpose(), [columns, columns]));
  const order = sorted(values, true);
  return {
    values: order.values,
    left: reflectBack(resized(takeRows(left, order.order), [columns, rows]), reduced.left),
    right: reflectBack(takeRows(right, order.order), reduced.right),
    isSound: isFiniteMatrix(reduced.band).and(isFiniteMatrix(left.add(right))),
  };
}

/** For a matrix that is not empty. */
export function decompose(a: Reals): Singular & Soundness {
  if (a.shape[0] < a.shape[1]) {
    const { u, v, ...rest } = decompose(a.transpose());
    return { ...rest, u: v, v: u };
  }
  const [scaled, restore] = atWorkingSize(a);
  const { values, left, right, isSound } = tripletsOf(scaled);
  const signs = signsOf(right);
  return { u: left.mul(signs).transpose(), s: restore(values), v: right.mul(signs).transpose(), isSound };
}

type Vectors = Omit<Singular, 's'>;
type Known = Singular & { readonly a: Reals };

function pullBackVectors({ u, s, v }: Singular, { u: du, v: dv }: Vectors): Reals {
  const [byLeft, byRight] = [product(u.transpose(), du), product(v.transpose(), dv)];
  const [left, right] = [byLeft, byRight].map((each) => each.sub(each.transpose()));
  const inner = left
    .add(right)
    .mul(reciprocalGaps(s, -1))
    .add(left.sub(right).mul(reciprocalGaps(s, 1)))
    .mul(0.5);
  // On the longer side, a vector can also leave the span of the others.
  const outside = (basis: Reals, cotangent: Reals, within: Reals): Reals =>
    cotangent.sub(product(basis, within)).div(s);
  const within = product(u, inner, v.transpose());
  if (u.shape[0] > s.size) return within.add(product(outside(u, du, byLeft), v.transpose()));
  return v.shape[0] > s.size ? within.add(product(u, outside(v, dv, byRight).transpose())) : within;
}

/** The values have a pullback of their own, which stays finite where some are equal or 0. */
function valuesOf(known: Known): Reals {
  return withPullback(
    ({ s }: Known) => s,
    (given, _, ds) => {
      const { u, v } = vectorsOf(given);
      return { a: product(u.mul(ds), v.transpose()) };
    },
  )(known);
}

function vectorsOf(known: Known): Vectors {
  return withPullback(
    ({ u, v }: Known): Vectors => ({ u, v }),
    (given, vectors, cotangents) => ({ a: pullBackVectors({ ...vectors, s: valuesOf(given) }, cotangents) }),
  )(known);
}

/** The decomposition with falling values, and whether it could be found. */
export function svdOf(a: Reals): Singular & Soundness {
  const [rows, columns] = a.shape;
  if (a.size === 0)
    return {
      u: zerosLike(a, [rows, 0]),
      s: zerosLike(a, [0]),
      v: zerosLike(a, [columns, 0]),
      isSound: isFiniteMatrix(a),
    };
  const { isSound, ...found } = asConstant(decompose, a);
  return { ...vectorsOf({ ...found, a }), s: valuesOf({ ...found, a }), isSound };
}
