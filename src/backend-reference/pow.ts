/** Two numbers of at most 26 digits each that add up to `x`, so that their products are exact. */
function split(x: number): [number, number] {
  const scaled = x * (2 ** 27 + 1);
  const high = scaled - (scaled - x);
  return [high, x - high];
}

/** What `a * b` rounds away, by Dekker's method. */
function lostIn(a: number, b: number): number {
  const [[a1, a2], [b1, b2]] = [split(a), split(b)];
  return a1 * b1 - a * b + a1 * b2 + a2 * b1 + a2 * b2;
}

/** `(1 + t) ** b` for a tiny `t`: the exponential of `b * log(1 + t)`, which is kept in two parts. */
function powerNearOne(t: number, b: number): number {
  const leading = b * t;
  const rest = lostIn(b, t) + leading * t * (-1 / 2 + t * (1 / 3 - t / 4));
  const exponent = leading + rest;
  const rough = Math.exp(exponent);
  return rough === Infinity ? rough : rough + rough * (leading - exponent + rest);
}

/** C's `pow`. */
export function pow(a: number, b: number): number {
  // JS gives NaN in these two cases.
  if (a === 1 || (a === -1 && Math.abs(b) === Infinity)) return 1;
  // V8 takes a short cut for such large powers, which can be hundreds of ULPs off.
  const t = Math.abs(a) - 1;
  if (Math.abs(b) > 2 ** 31 && t !== 0 && Math.abs(b * t) < 750) return Math.sign(a) ** b * powerNearOne(t, b);
  return a ** b;
}
