/*
 * Householder reflections, of matrices at the working size. Each is I - 2 v vᵀ / vᵀv, where `v` starts with a 1 after
 * any zeros, or is all zeros for no reflection. The vectors are the rows of a matrix, and they act on rows.
 */
import type { Scalar } from '../../callbacks/scalar.js';
import { where } from '../../functions/combinators.js';
import { repeat } from '../../functions/loops.js';
import {
  BLOCK,
  blocksIn,
  cell,
  fixed,
  type Index,
  inBlocks,
  isLarge,
  oneIfZero,
  only,
  type Real,
  type Reals,
  resized,
  rowOf,
  stored,
  vectorOf,
  withDiagonal,
} from './matrices.js';
import { negligibleSquare } from './scaling.js';
import { LOWER, substitute } from './triangular.js';

/** The reflection that clears `x` after position `at` and leaves it alone before, and what it puts at that position. */
export function reflectorOf(x: Reals, at: Index): { vector: Reals; image: Reals } {
  const { dtype, size } = x;
  const tail = vectorOf(size, (i) => only(i.gt(at), cell(x, i).square())).sum();
  const first = (): Scalar<Real> => cell(x, at);
  const isClear = (): Scalar<'bool'> => cell(tail).lt(negligibleSquare(dtype));
  // The sign is the one for which the difference from `first` does not cancel.
  const image = tail.map((squares) => {
    const length = first().square().add(squares).sqrt();
    return where(isClear(), first(), where(first().lt(fixed(dtype, 0)), length, length.neg()));
  });
  const vector = vectorOf(size, (i) =>
    only(i.ge(at).and(isClear().not()), where(i.eq(at), fixed(dtype, 1), cell(x, i).div(first().sub(cell(image))))),
  );
  return { vector: stored(vector), image };
}

/** In a callback: what a reflection divides by, from the squared length of its vector. */
function divisorOf(squares: Scalar<Real>): Scalar<Real> {
  return oneIfZero(squares).mul(fixed(squares.dtype, 0.5));
}

/** How much of `vector` its reflection takes from rows that have these products with it. */
export function sharesOf(products: Reals, vector: Reals): Reals {
  return stored<Real>(products.div(vector.matmul(vector).map(divisorOf)));
}

export function outer(column: Reals, row: Reals): Reals {
  return column.expandDims(1).mul(row);
}

/** The matrix `y` for which the product of the reflections, from the first on, is I - yᵀ `vectors`. */
export function companionOf(vectors: Reals): Reals {
  return substitute(withDiagonal(vectors.matmul(vectors.transpose()), divisorOf), vectors, LOWER);
}

/**
 * `rows` times the reflections, from the last to the first: so rows in the reduced basis return to the original one.
 */
export function reflectBack(rows: Reals, vectors: Reals): Reals {
  const [count, size] = vectors.shape;
  const backwards = (parts: Reals, apply: (x: Reals, part: Reals) => Reals): Reals =>
    repeat(parts.shape[0], rows, (x, step) => apply(x, rowOf(parts, step.neg().add(parts.shape[0] - 1))));
  if (!isLarge(count))
    return backwards(vectors, (x, vector) => x.sub(outer(sharesOf(x.matmul(vector), vector), vector)));
  const blocks = inBlocks(resized(vectors, [BLOCK * blocksIn(count), size]));
  return backwards(blocks, (x, block) => x.sub(x.matmul(block.transpose()).matmul(companionOf(block))));
}
