/*
 * One level of divide and conquer: the eigenvalues and eigenvectors of P + z zᵀ, for a diagonal P of poles, in each of
 * several blocks at once. The eigenvalues are the roots of the secular equation 1 + Σ zᵢ² / (pᵢ - λ) = 0, one above
 * each pole. It follows Gu and Eisenstat (1995), with two changes that give every block and every root the same steps:
 *
 * - Close poles are not deflated. Each is moved up by a tiny offset that grows with its rank, and which is kept beside it
 *   and never added to it. So all gaps are positive, and known to full relative accuracy.
 * - A root's distance from its nearer pole is found by bisection, one bit of the float at a time. That cannot fail.
 *
 * In the matrices here, a row belongs to a pole and a column to a root.
 */
import type { Scalar } from '../../callbacks/scalar.js';
import { map, where } from '../../functions/combinators.js';
import { repeat } from '../../functions/loops.js';
import type { Tensor } from '../../tensor/tensor.js';
import {
  cell,
  fixed,
  type Index,
  matrixOf,
  only,
  type Position,
  type Real,
  type Reals,
  stored,
  vectorOf,
  zerosLike,
} from './matrices.js';
import { epsilonOf, FORMATS, powerBelow } from './scaling.js';

export interface Problem {
  /** The poles, or if they are `squared` their square roots. */
  readonly values: Reals;
  readonly squared: boolean;
  /** Where one is 0, its pole is an eigenvalue already, and takes no part. */
  readonly weights: Reals;
  /** The blocks have 2 to the `level + 1` poles each. */
  readonly level: Index;
  /** The step between offsets: a power of two. */
  readonly tiny: Reals;
}

export interface Solution {
  /** The roots, or if the poles are `squared` their square roots. */
  readonly values: Reals;
  /** The eigenvectors, in any length. */
  readonly vectors: Reals;
  /** The given values with their offsets. */
  readonly moved: Reals;
  /** Each root less its nearer pole, which its vector has been multiplied by. */
  readonly shifts: Reals;
}

/** How many levels it takes to join this many blocks of one. */
export const levelsFor = (size: number): number => 32 - Math.clz32(size - 1);

/** In a callback: where the second half begins of the block that holds a position. */
export function middleOf(position: Position, level: Index): Position {
  return position.shr(level).or(fixed('i32', 1)).shl(level);
}

/**
 * A power of two by which all entries of a matrix with these diagonals can change, for less than one rounding in all.
 */
export function tinyBeside(diagonal: Reals, offDiagonal: Reals): Reals {
  const share = epsilonOf(diagonal.dtype) / (4 * diagonal.size);
  return map([diagonal.abs().maximum(offDiagonal.abs()).max()], (largest) => powerBelow(largest.mul(share)));
}

/** The transpose of some vectors at unit length, with the identity's row for each pole that takes no part. */
export function basisFrom(vectors: Reals, weights: Reals): Reals {
  const lengths = stored<Real>(vectors.square().sum(0).sqrt());
  return matrixOf(vectors.shape, (j, i) =>
    where(cell(weights, j).cast('bool'), cell(vectors, i, j).div(cell(lengths, j)), i.eq(j).cast(vectors.dtype)),
  );
}

/**
 * The least positive float for each root at which `isBelow` is false. It must be true of all below that, and no other.
 */
function bisect(like: Reals, isBelow: (trial: Reals) => Tensor<'bool'>): Reals {
  const { integer, sizeBits } = FORMATS[like.dtype];
  const one = fixed(integer, 1);
  const start = zerosLike(like, like.shape).bitcast(integer);
  const below = repeat(sizeBits, start, (bits, step) => {
    const trial = bits.map((each) => each.or(one.shl(fixed(integer, sizeBits - 1).sub(cell(step).cast(integer)))));
    return where(isBelow(trial.bitcast(like.dtype)), trial, bits);
  });
  return below.map((bits) => bits.add(one).bitcast(like.dtype));
}

export function solveSecular({ values, squared, weights, level, tiny }: Problem): Solution {
  const { dtype, size } = values;
  const square = [size, size];
  const [zero, one, infinity] = [0, 1, Infinity].map((value) => fixed(dtype, value));
  const takesPart = (i: Position): Scalar<'bool'> => cell(weights, i).ne(zero);
  const areJoined = (i: Position, j: Position): Scalar<'bool'> =>
    middleOf(i, level).eq(middleOf(j, level)).and(takesPart(i)).and(takesPart(j));

  const comesBefore = matrixOf(square, (i, j) => {
    const [a, b] = [cell(values, i), cell(values, j)];
    return only(areJoined(i, j).and(where(a.eq(b), i.lt(j), a.lt(b))), one);
  });
  const offsets = stored<Real>(comesBefore.sum(0).mul(tiny));
  const moved = values.add(offsets);
  /** Each pole less the one that is `chosen` for each root, or `apart` if the pole has no part in that root. */
  const gapsTo = (chosen: Tensor<'i32'> | undefined, apart: Scalar<Real>): Reals => {
    const [value, offset] = [values, offsets].map((each) =>
      chosen ? stored(vectorOf(size, (j) => cell(each, cell(chosen, j)))) : each,
    );
    return matrixOf(square, (i, j) => {
      const gap = cell(values, i)
        .sub(cell(value, j))
        .add(cell(offsets, i).sub(cell(offset, j)));
      const sum = cell(moved, i).add(cell(value, j).add(cell(offset, j)));
      return where(areJoined(i, j), squared ? gap.mul(sum) : gap, apart);
    });
  };
  const squares = weights.square().expandDims(1);
  const secularAt = (gaps: Reals, shifts: Reals): Reals =>
    map([squares.div(gaps.sub(shifts)).sum(0)], (sum) => sum.add(one));

  const gaps = gapsTo(undefined, infinity);
  // The next pole up is found by rank, since the gaps to several may round to one float.
  const isNext = (i: Position, j: Position): Scalar<'bool'> =>
    areJoined(i, j).and(cell(offsets, i).eq(cell(offsets, j).add(cell(tiny))));
  const next = stored<'i32'>(matrixOf(square, (i, j) => where(isNext(i, j), i, fixed('i32', -1))).max(0));
  const isLast = (j: Position): Scalar<'bool'> => cell(next, j).lt(fixed('i32', 0));
  const halves = stored(
    matrixOf(square, (i, j) => where(i.eq(cell(next, j)), cell(gaps, i, j).mul(fixed(dtype, 0.5)), infinity)).min(0),
  );
  // The sign halfway to that pole tells which of the two is nearer to the root.
  const atMiddle = secularAt(gaps, halves);
  const sides = stored(vectorOf(size, (j) => where(isLast(j).or(cell(atMiddle, j).ge(zero)), one, one.neg())));
  const origins = vectorOf(size, (j) => where(cell(sides, j).gt(zero), j, cell(next, j)));

  const fromOrigins = gapsTo(origins, infinity);
  const shifts = stored<Real>(
    bisect(values, (trial) =>
      map([trial, halves, sides, secularAt(fromOrigins, trial.mul(sides))], (distance, half, side, secular) =>
        distance.lt(half).and(secular.mul(side).lt(zero)),
      ),
    ).mul(sides),
  );

  // The weights for which those roots are exact, by Löwner's formula. Each ratio is below 1, so no product overflows.
  const fromNext = gapsTo(next, one);
  const ratios = matrixOf(square, (i, j) => {
    const toPole = where(
      cell(offsets, j).lt(cell(offsets, i)),
      cell(gaps, i, j),
      where(isLast(j), one, cell(fromNext, i, j)),
    );
    return where(areJoined(i, j), cell(fromOrigins, i, j).sub(cell(shifts, j)).div(toPole).abs(), one);
  });
  const exact = stored<Real>(ratios.prod(1).sqrt().mul(weights.sign()));
  const vectors = matrixOf(square, (i, j) =>
    only(areJoined(i, j), cell(exact, i).mul(cell(shifts, j).div(cell(fromOrigins, i, j).sub(cell(shifts, j))))),
  );
  const roots = vectorOf(size, (j) => {
    const [origin, shift] = [cell(moved, cell(origins, j)), cell(shifts, j)];
    return where(takesPart(j), squared ? origin.square().add(shift).sqrt() : origin.add(shift), cell(values, j));
  });
  return { values: stored(roots), vectors, moved, shifts };
}
