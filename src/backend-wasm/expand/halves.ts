// Between floats and the bits of halves, in integer arithmetic with no branches.
import type { BlockBuilder } from '../../codegen/ir/block-builder.js';
import { type Code, convert, select, shl, shr } from '../../codegen/ir/code.js';
import { abs, add, and, bitcast, clamped, copySign, gt, like, lt, mul, or, sub } from '../../codegen/math/operators.js';
import type { Expansion } from './expansion.js';

/** How many more bits of fraction a single has, and how much larger the bias of its exponent is. */
const [EXTRA_BITS, EXTRA_BIAS] = [13, 112];
const [SIGN, HALF_INFINITY, HALF_NAN, SINGLE_INFINITY] = [0x8000, 0x7c00, 0x7e00, 0x7f800000];
const SMALLEST_NORMAL = 2 ** -14;

export const unpackHalf: Expansion = (builder, half) => {
  const bits = builder.let('bits', convert(half, 'i32'));
  const moved = builder.let('moved', shl(and(bits, SIGN - 1), EXTRA_BITS));
  const finite = bitcast(mul(bitcast(moved, 'f32'), 2 ** EXTRA_BIAS), 'i32');
  const size = select(lt(moved, HALF_INFINITY << EXTRA_BITS), finite, or(moved, SINGLE_INFINITY));
  return bitcast(or(size, shl(and(bits, SIGN), 16)), 'f32');
};

/** A single that packs to the nearest half. Adding a number whose last place is the half's rounds only once. */
function roundDouble(builder: BlockBuilder, a: Code): Code {
  const size = clamped(builder, abs(a), undefined, 2 ** 17);
  const exponent = and(bitcast(size, 'i64'), bitcast(like(a, Number.POSITIVE_INFINITY), 'i64'));
  const binade = builder.let('binade', bitcast(exponent, 'f64'));
  const rounder = builder.let('rounder', mul(select(lt(binade, SMALLEST_NORMAL), SMALLEST_NORMAL, binade), 2 ** 42));
  return builder.let('single', convert(copySign(sub(add(size, rounder), rounder), a), 'f32'));
}

export const packHalf: Expansion = (builder, a) => {
  const single = a.scalar === 'f64' ? roundDouble(builder, a) : a;
  const size = builder.let('size', abs(single));
  const bits = builder.let('bits', bitcast(size, 'i32'));
  // A subnormal half has the last place of the single 0.5, so adding that rounds it.
  const subnormal = sub(bitcast(add(size, 0.5), 'i32'), bitcast(like(size, 0.5), 'i32'));
  const tieToEven = add(and(shr(bits, EXTRA_BITS), 1), 2 ** (EXTRA_BITS - 1) - 1);
  const normal = shr(add(sub(bits, EXTRA_BIAS << 23), tieToEven), EXTRA_BITS);
  const beyond = select(gt(bits, SINGLE_INFINITY), like(bits, HALF_NAN), HALF_INFINITY);
  const packed = select(lt(size, SMALLEST_NORMAL), subnormal, select(lt(size, 2 ** 16), normal, beyond));
  return convert(or(packed, and(shr(bitcast(single, 'i32'), 16), SIGN)), 'u16');
};
