import { DTYPES, type DType, type Element, type FloatDType, integerRange, isBigInt, isFloat } from '../core/dtype.js';
import { fromHalfBits, roundToHalf, toHalfBits } from '../core/half.js';

export type Conversion = (value: Element) => Element;

/** To the nearest value of each float dtype. */
export const ROUND: Record<FloatDType, (value: number) => number> = {
  f16: roundToHalf,
  f32: Math.fround,
  f64: (value) => value,
};

/** Keeps the low bits of a whole number, for `bool` and the integers of up to 32 bits. */
export function wrapInt(dtype: DType): (value: number) => number {
  const spare = dtype === 'bool' ? 31 : 32 - 8 * DTYPES[dtype].bytes;
  if (DTYPES[dtype].kind === 'signed') return (value) => (value << spare) >> spare;
  return (value) => (value << spare) >>> spare;
}

export function wrapLong(dtype: 'i64' | 'u64'): (value: bigint) => bigint {
  return dtype === 'i64' ? (value) => BigInt.asIntN(64, value) : (value) => BigInt.asUintN(64, value);
}

/** Going by way of the nearest double would round twice, so the bits that a double lacks are first folded into one. */
function longToSingle(value: bigint): number {
  if (value < 0n) return -longToSingle(-value);
  const isInexact = value >= 2n ** 53n && (value & 0x7ffn) !== 0n;
  return Math.fround(Number(isInexact ? (value & ~0x7ffn) | 0x800n : value));
}

export function caster(from: DType, to: DType): Conversion {
  if (to === 'bool') return (value) => (Number(value) === 0 ? 0 : 1);
  if (isFloat(to)) {
    const round = ROUND[to];
    return isBigInt(from) && to === 'f32' ? (value) => longToSingle(BigInt(value)) : (value) => round(Number(value));
  }
  if (isFloat(from)) {
    const exact = isBigInt(to) ? BigInt : Number;
    const [least, greatest] = integerRange(to).map((limit) => exact(limit));
    return (value) => (value <= least ? least : value >= greatest ? greatest : exact(Math.trunc(Number(value)) || 0));
  }
  if (isBigInt(to)) {
    const wrap = wrapLong(to);
    return (value) => wrap(BigInt(value));
  }
  const wrap = wrapInt(to);
  return isBigInt(from) ? (value) => wrap(Number(BigInt(value) & 0xffffffffn)) : (value) => wrap(Number(value));
}

/** A NaN stays a NaN, but a JS number need not keep its payload. */
export function bitcaster(from: DType, to: DType): Conversion {
  const buffer = new ArrayBuffer(8);
  const [source, target] = [from, to].map((dtype) => new DTYPES[dtype].storage(buffer));
  return (value) => {
    source[0] = from === 'f16' ? toHalfBits(Number(value)) : value;
    return to === 'f16' ? fromHalfBits(Number(target[0])) : target[0];
  };
}
