// Scaling by powers of two, which is exact, to keep sums and squares from overflow and underflow.
import type { Scalar } from '../../callbacks/scalar.js';
import { where } from '../../functions/combinators.js';
import { fixed, type Real, type Reals } from './matrices.js';

interface Format {
  /** The signed integers of the same width, and how many of their bits a float's size and its fraction take. */
  readonly integer: 'i32' | 'i64';
  readonly sizeBits: number;
  readonly fractionBits: number;
  /** The normal numbers start at 2 to the minus this, and 2 to this has a normal reciprocal. */
  readonly reach: number;
}

export const FORMATS: Readonly<Record<Real, Format>> = {
  f32: { integer: 'i32', sizeBits: 31, fractionBits: 23, reach: 126 },
  f64: { integer: 'i64', sizeBits: 63, fractionBits: 52, reach: 1022 },
};

export const epsilonOf = (dtype: Real): number => 2 ** -FORMATS[dtype].fractionBits;

/** The orthogonal factorisations work on entries of about this size, which leaves room for the squares of tiny ones. */
const WORKING_SIZE = 2 ** 40;

/** Squares that sum to less than this may have lost digits by underflow. Beside the working size they are nothing. */
export const negligibleSquare = (dtype: Real): Scalar<Real> => fixed(dtype, 2 ** (26 - FORMATS[dtype].reach));

/** In a callback: the power of two at or below the size of `x`, held to those that have a normal reciprocal. */
export function powerBelow(x: Scalar<Real>): Scalar<Real> {
  const { dtype } = x;
  const { integer, reach } = FORMATS[dtype];
  const power = x.bitcast(integer).and(fixed(dtype, Infinity).bitcast(integer)).bitcast(dtype);
  return power.clamp(fixed(dtype, 2 ** -reach), fixed(dtype, 2 ** reach));
}

/** The greatest size over all elements or along an axis, which is kept. */
function largest(matrix: Reals, axis?: number): Reals {
  return axis === undefined ? matrix.abs().max() : matrix.abs().max(axis, { keepDims: true });
}

/** A matrix, or each of its lines along an axis, at the working size, and a function that undoes that for a result. */
export function atWorkingSize(matrix: Reals, axis?: number): [scaled: Reals, restore: (result: Reals) => Reals] {
  const { dtype } = matrix;
  const power = largest(matrix, axis).map(powerBelow);
  // One factor for both steps could be out of range.
  const times = (x: Reals, factor: number): Reals => x.map((each) => each.mul(fixed(dtype, factor)));
  return [times(matrix.div(power), WORKING_SIZE), (result) => times(result, 1 / WORKING_SIZE).mul(power)];
}

/**
 * A factor that moves a matrix, or each of its lines along an axis, away from the ends of the range. It is 1 for all
 * but extreme ones, since elimination needs no squares, and can make use of entries far smaller than the largest.
 */
export function safetyFactor(matrix: Reals, axis?: number): Reals {
  const { dtype } = matrix;
  const { reach } = FORMATS[dtype];
  const power = (exponent: number): Scalar<Real> => fixed(dtype, 2 ** exponent);
  return largest(matrix, axis).map((size) =>
    where(size.gt(power(reach - 16)), power(-16), where(size.lt(power(48 - reach)), power(48), power(0))),
  );
}
