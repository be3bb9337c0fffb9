import { DTYPES, type DType, type Element, elementOf, type FloatDType, integerRange, isFloat } from '../core/dtype.js';
import { roundToHalf } from '../core/half.js';

/** Which elements to draw. */
export interface Values {
  readonly dtype: DType;
  readonly min: Element;
  readonly max: Element;
  readonly special: boolean;
}

/** The largest finite value, the smallest normal one and the smallest of all. */
export const LANDMARKS: Record<FloatDType, number[]> = {
  f16: [65504, 2 ** -14, 2 ** -24],
  f32: [(2 - 2 ** -23) * 2 ** 127, 2 ** -126, 2 ** -149],
  f64: [Number.MAX_VALUE, 2 ** -1022, Number.MIN_VALUE],
};

export function specialValuesOf(dtype: DType): Element[] {
  if (isFloat(dtype)) return [0, 0.5, 1, ...LANDMARKS[dtype], Infinity, Number.NaN].flatMap((value) => [value, -value]);
  if (dtype === 'bool') return [0, 1];
  const [least, greatest] = integerRange(dtype);
  const width = BigInt(8 * DTYPES[dtype].bytes);
  const values = [0n, 1n, -1n, width - 1n, width, least, least + 1n, greatest - 1n, greatest];
  return values.filter((value) => value >= least).map((value) => elementOf(dtype, value));
}

/** Numbers in [0, 1), from a counter and an integer hash. fast-check's own generator is slow for large tensors. */
export function streamFrom(seed: number): () => number {
  let counter = seed;
  const word = (): number => {
    counter = (counter + 0x9e3779b9) | 0;
    const once = Math.imul(counter ^ (counter >>> 16), 0x85ebca6b);
    const twice = Math.imul(once ^ (once >>> 13), 0xc2b2ae35);
    return (twice ^ (twice >>> 16)) >>> 0;
  };
  return () => ((word() >>> 11) * 2 ** 32 + word()) / 2 ** 53;
}

function nearestElement(dtype: DType, value: Element): Element {
  return dtype === 'f16'
    ? roundToHalf(Number(value))
    : dtype === 'f32'
      ? Math.fround(Number(value))
      : elementOf(dtype, value);
}

function uniformOf({ dtype, min, max }: Values, random: () => number): () => Element {
  if (isFloat(dtype)) {
    return () => {
      const share = random();
      return nearestElement(dtype, Number(min) * (1 - share) + Number(max) * share);
    };
  }
  if (typeof min === 'number' && typeof max === 'number') return () => min + Math.floor(random() * (max - min + 1));
  const word = (): bigint => BigInt(Math.floor(random() * 2 ** 32));
  return () => BigInt(min) + (((word() << 32n) | word()) % (BigInt(max) - BigInt(min) + 1n));
}

/** Special values are rare in some tensors and common in others, since one NaN can hide all else in a reduction. */
export function drawElements(values: Values, count: number, seed: number): Element[] {
  const random = streamFrom(seed);
  const uniform = uniformOf(values, random);
  const specials = specialValuesOf(values.dtype);
  const share = values.special ? [1 / count, 0.1, 0.6][Math.floor(random() * 3)] : 0;
  return Array.from({ length: count }, () =>
    random() < share ? specials[Math.floor(random() * specials.length)] : uniform(),
  );
}
