// Determinants, as the product of the pivots. That is kept as a fraction and a power of two, so no partial one
// overflows.
import type { Scalar } from '../../callbacks/scalar.js';
import { map, reduce, where } from '../../functions/combinators.js';
import type { Tensor } from '../../tensor/tensor.js';
import {
  cell,
  diagonalOf,
  fixed,
  hasZeroOnDiagonal,
  identity,
  matrixOf,
  oneIfZero,
  type Real,
  type Reals,
  withDiagonal,
} from './matrices.js';
import { withPullback } from './pullbacks.js';
import { epsilonOf, FORMATS, powerBelow } from './scaling.js';
import { type System, solveSystem } from './systems.js';

/**
 * In a callback: a fraction, which is from 1 to 2 in size for most normal numbers, and the power of two that is left.
 */
function split(x: Scalar<Real>): [fraction: Scalar<Real>, exponent: Scalar<'i32'>] {
  const { integer, fractionBits, reach } = FORMATS[x.dtype];
  const power = powerBelow(x);
  const biased = power.bitcast(integer).shr(fixed(integer, fractionBits)).cast('i32');
  return [x.div(power), biased.sub(fixed('i32', reach + 1))];
}

/** In a callback: undoes `split`. Three factors reach from the least subnormal number to past the greatest float. */
function joined(fraction: Scalar<Real>, exponent: Scalar<'i32'>): Scalar<Real> {
  const { dtype } = fraction;
  const { integer, fractionBits, reach } = FORMATS[dtype];
  const power = (n: Scalar<'i32'>): Scalar<Real> =>
    n
      .add(reach + 1)
      .cast(integer)
      .shl(fractionBits)
      .bitcast(dtype);
  const whole = exponent.clamp(-2 * reach, 2 * reach);
  const third = whole.truncDiv(3);
  return fraction
    .mul(power(third))
    .mul(power(third))
    .mul(power(whole.sub(third.mul(2))));
}

function splitDeterminant({ lu, permutation, scale }: System): [fraction: Reals, exponent: Tensor<'i32'>] {
  const pivots = map([diagonalOf(lu), scale], (pivot, factor) => {
    const [fraction, exponent] = split(pivot);
    return [fraction, exponent.sub(split(factor)[1])] as const;
  });
  const [fraction, exponent] = reduce(
    [pivots[0], pivots[1]],
    ([a, m], [b, n]) => {
      const [both, carry] = split(a.mul(b));
      return [both, m.add(n).add(carry)];
    },
    [1, 0],
  );
  const inversions = matrixOf(lu.shape, (i, j) => i.lt(j).and(cell(permutation, i).gt(cell(permutation, j))));
  const isOdd = inversions.reduce((a, b) => a.xor(b), false, { commutative: true });
  // Adding 0 makes a singular matrix's -0 a plain 0.
  return [where(isOdd, fraction.neg(), fraction).add(0), exponent];
}

/** `value`, times NaN if the matrix is singular. */
function unlessSingular({ lu }: System, value: Reals): Reals {
  const { dtype } = lu;
  return value.mul(hasZeroOnDiagonal(lu).map((is) => where(is, fixed(dtype, Number.NaN), fixed(dtype, 1))));
}

function inverseTransposed(system: System): Reals {
  return solveSystem(system, identity(system.a.dtype, system.a.shape), true);
}

/**
 * The determinant times the transposed inverse. That is accurate however near singular the matrix is, so a zero pivot
 * can be replaced by a tiny one. Its own derivative would then be all rounding, and is made NaN.
 */
function cofactors(system: System): Reals {
  const { a, lu } = system;
  const least = diagonalOf(lu.stopGradient()).map(oneIfZero).abs().min();
  const tiny = least.mul(epsilonOf(a.dtype));
  const nudged = withDiagonal(lu, (pivot) => where(pivot.eq(0), cell(tiny), pivot));
  const nearby = { ...system, a: unlessSingular(system, a), lu: nudged };
  return inverseTransposed(nearby).mul(determinantOf(nearby));
}

export function determinantOf(system: System): Reals {
  return withPullback(
    (given: System): Reals => map(splitDeterminant(given), joined),
    (given, _, dy) => ({ a: cofactors(given).mul(dy) }),
  )(system);
}

export function logDeterminantOf(system: System): [sign: Reals, logAbs: Reals] {
  const [fraction, exponent] = splitDeterminant(system);
  const logAbs = withPullback(
    (given: System & { value: Reals }) => given.value,
    (given, _, dy) => ({ a: unlessSingular(given, inverseTransposed(given)).mul(dy) }),
  )({ ...system, value: fraction.abs().log().add(exponent.cast(fraction.dtype).mul(Math.LN2)) });
  return [fraction.sign(), logAbs];
}
