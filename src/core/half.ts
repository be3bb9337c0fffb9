const SMALLEST_NORMAL = 2 ** -14;
const SMALLEST_STEP = 2 ** -24;
/** Halfway between the largest half and the next power of two. */
const OVERFLOW = 65520;
const double = new DataView(new ArrayBuffer(8));

/** Adding 2^52 leaves no fraction bits, so the processor rounds for us, ties to even. */
const roundToEven = (value: number): number => value + 2 ** 52 - 2 ** 52;

/** The bits of the IEEE half nearest to `value`, ties to even. */
export function toHalfBits(value: number): number {
  if (Number.isNaN(value)) return 0x7e00;
  const sign = value < 0 || Object.is(value, -0) ? 0x8000 : 0;
  const magnitude = Math.abs(value);
  if (magnitude >= OVERFLOW) return sign | 0x7c00;
  if (magnitude < SMALLEST_NORMAL) return sign | roundToEven(magnitude / SMALLEST_STEP);
  double.setFloat64(0, magnitude);
  const exponent = (double.getUint16(0) >> 4) - 1023;
  return sign | (((exponent + 14) << 10) + roundToEven(magnitude * 2 ** (10 - exponent)));
}

export function fromHalfBits(bits: number): number {
  const sign = bits & 0x8000 ? -1 : 1;
  const exponent = (bits >> 10) & 0x1f;
  const fraction = bits & 0x3ff;
  if (exponent === 0x1f) return fraction ? Number.NaN : sign * Number.POSITIVE_INFINITY;
  return sign * SMALLEST_STEP * (exponent ? (fraction + 1024) * 2 ** (exponent - 1) : fraction);
}

export function roundToHalf(value: number): number {
  return fromHalfBits(toHalfBits(value));
}
