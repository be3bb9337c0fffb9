import type { DType, FloatDType } from '../../../src/core/dtype.js';
import { LANDMARKS } from '../../../src/testing/values.js';

/*
 * A radius says how far a correct device's element may be from the reference's. With 0 it is the very same, down to
 * the sign of a zero.
 */

/** Nothing is known of the element. Integers have this radius or 0. */
export const UNKNOWN = Infinity;
/** The radius of a zero that may have either sign. */
export const EITHER_ZERO = Number.MIN_VALUE;
/** Covers the rounding of the bound's own arithmetic. */
export const OUTWARDS = 1 + 2 ** -30;

const DIGITS: Record<FloatDType, number> = { f16: 11, f32: 24, f64: 53 };

export function formatOf(dtype: DType) {
  const [largest, leastNormal, least] = LANDMARKS[dtype];
  return { largest, leastNormal, least, digits: DIGITS[dtype], roundoff: 2 ** -DIGITS[dtype] };
}

/** The relative error that `count` roundings can add up to. */
export function growthOf(count: number, roundoff: number): number {
  return Math.expm1(count * Math.log1p(roundoff));
}
