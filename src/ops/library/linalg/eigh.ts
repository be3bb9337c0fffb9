// The symmetric eigenproblem: reflections make the matrix tridiagonal, and Cuppen's divide and conquer solves that.
import { map, where } from '../../functions/combinators.js';
import { repeat } from '../../functions/loops.js';
import type { Tensor } from '../../tensor/tensor.js';
import {
  cell,
  diagonalOf,
  fixed,
  folded,
  identity,
  mirrored,
  only,
  product,
  type Real,
  type Reals,
  rowOf,
  stored,
  takeRows,
  vectorOf,
  withRow,
  zerosLike,
} from './matrices.js';
import { asConstant, withPullback } from './pullbacks.js';
import { outer, reflectBack, reflectorOf, sharesOf } from './reflections.js';
import { atWorkingSize } from './scaling.js';
import { basisFrom, levelsFor, middleOf, solveSecular, tinyBeside } from './secular.js';
import { isFiniteMatrix, reciprocalGaps, signsOf, sorted, superdiagonalOf } from './spectra.js';

type Eigen = { readonly values: Reals; readonly vectors: Reals };

/** Only the three diagonals of `band` mean anything. */
function tridiagonalise(a: Reals): { band: Reals; reflections: Reals } {
  const [size] = a.shape;
  const count = Math.max(1, size - 2);
  return repeat(count, { band: a, reflections: zerosLike(a, [count, size]) }, ({ band, reflections }, step) => {
    const { vector } = reflectorOf(rowOf(band, step), step.add(1));
    const shares = sharesOf(band.matmul(vector), vector);
    const other = stored<Real>(shares.sub(vector.mul(sharesOf(shares.expandDims(0).matmul(vector), vector).mul(0.5))));
    return {
      band: band.sub(outer(vector, other).add(outer(other, vector))),
      reflections: withRow(reflections, step, vector),
    };
  });
}

/**
 * The eigenvalues in any order, and the vectors as rows. Each entry beside the diagonal is torn out as a matrix of rank
 * 1, which leaves blocks of one. Each level then puts back those that join its blocks in pairs.
 */
function conquer(band: Reals): Eigen {
  const { dtype } = band;
  const [size] = band.shape;
  const [zero, one] = [fixed('i32', 0), fixed('i32', 1)];
  const [diagonal, beside] = [diagonalOf(band), superdiagonalOf(band, size)].map(stored);
  const tiny = tinyBeside(diagonal, beside);
  const torn = vectorOf(size, (i) =>
    cell(diagonal, i).sub(
      cell(beside, i)
        .abs()
        .add(only(i.gt(zero), cell(beside, i.sub(one)).abs())),
    ),
  );
  return repeat(
    levelsFor(size),
    { values: torn, vectors: identity(dtype, band.shape) },
    ({ values, vectors }, level) => {
      const weights = stored(
        vectorOf(size, (j) => {
          const middle = middleOf(j, level);
          const link = cell(beside, middle.sub(one));
          const end = where(j.lt(middle), cell(vectors, j, middle.sub(one)), cell(vectors, j, middle).mul(link.sign()));
          return only(end.mul(link).abs().gt(cell(tiny)), end.mul(link.abs().sqrt()));
        }),
      );
      const solution = solveSecular({ values, squared: false, weights, level, tiny });
      return { values: solution.values, vectors: product(basisFrom(solution.vectors, weights), vectors) };
    },
  );
}

function decompose(a: Reals): Eigen & { isSound: Tensor<'bool'> } {
  const [scaled, restore] = atWorkingSize(mirrored(a));
  const { band, reflections } = tridiagonalise(scaled);
  const found = conquer(band);
  const { values, order } = sorted(found.values, false);
  const rows = reflectBack(takeRows(found.vectors, order), reflections);
  const isSound = map([isFiniteMatrix(band), isFiniteMatrix(found.vectors)], (before, after) => before.and(after));
  return { values: restore(values), vectors: rows.mul(signsOf(rows)).transpose(), isSound };
}

/** The values and the vectors have a pullback each, since that of the values stays finite where some are equal. */
function differentiable(a: Reals, known: Eigen): { values(): Reals; vectors(): Reals } {
  const resultOf = (part: keyof Eigen, inBasis: (eigen: Eigen, dy: Reals) => Reals) => (): Reals =>
    withPullback(
      (given: Eigen & { a: Reals }) => given[part],
      (given, _, dy) => {
        const again = differentiable(given.a, given);
        const eigen = { values: again.values(), vectors: again.vectors() };
        return { a: folded(product(inBasis(eigen, dy), eigen.vectors.transpose())) };
      },
    )({ values: known.values, vectors: known.vectors, a });
  return {
    values: resultOf('values', ({ vectors }, dy) => vectors.mul(dy)),
    vectors: resultOf('vectors', ({ values, vectors }, dy) =>
      product(vectors, product(vectors.transpose(), dy).mul(reciprocalGaps(values, -1))),
    ),
  };
}

/** Rising eigenvalues and their vectors as columns, from the lower triangle, and whether they could be found. */
export function eighOf(a: Reals): [values: Reals, vectors: Reals, isSound: Tensor<'bool'>] {
  if (a.size === 0) return [zerosLike(a, [0]), a, isFiniteMatrix(a)];
  const found = asConstant(decompose, a);
  const { values, vectors } = differentiable(a, found);
  return [values(), vectors(), found.isSound];
}
