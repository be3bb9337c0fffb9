import { apply, bitcast, cast, type Expr, literal } from '../../../core/expr.js';

/*
 * The Box-Muller transform from integer operations and float +, - and * alone. Unlike division, sqrt, log and sin,
 * those round the same way everywhere, so every device gives the same bits.
 */

/** For each dtype: its layout, and how many steps or terms reach its precision. */
const FORMATS = {
  f32: { bits: 'i32', fraction: 23, bias: 127, round: Math.fround, newtonSteps: 3, logTerms: 5, sineTerms: 7 },
  f64: { bits: 'i64', fraction: 52, bias: 1023, round: Number, newtonSteps: 4, logTerms: 10, sineTerms: 11 },
} as const;

const formatOf = (x: Expr): (typeof FORMATS)['f32' | 'f64'] => FORMATS[x.dtype === 'f64' ? 'f64' : 'f32'];
const like = (x: Expr, value: number): Expr => literal(x.dtype, formatOf(x).round(value));
const add = (a: Expr, b: Expr): Expr => apply('add', a, b);
const sub = (a: Expr, b: Expr): Expr => apply('sub', a, b);
const mul = (a: Expr, b: Expr): Expr => apply('mul', a, b);

/** The sum of `coefficient(n) * x^(2n + 1)` over the first `terms` of n. */
function oddSeries(x: Expr, terms: number, coefficient: (n: number) => number): Expr {
  const square = mul(x, x);
  let sum = like(x, coefficient(terms - 1));
  for (let n = terms - 2; n >= 0; n--) sum = add(mul(sum, square), like(x, coefficient(n)));
  return mul(sum, x);
}

/** By Newton's method, from the estimate that halving the bits gives. Finite at 0. */
function reciprocalRoot(x: Expr): Expr {
  const { bits, fraction, bias, newtonSteps } = formatOf(x);
  const magic = literal(bits, Math.round(1.5 * (bias - 0.045) * 2 ** fraction));
  const half = mul(x, like(x, 0.5));
  let y = bitcast(sub(magic, apply('shr', bitcast(x, bits), literal(bits, 1))), x.dtype);
  for (let step = 0; step < newtonSteps; step++) y = mul(y, sub(like(x, 1.5), mul(mul(half, y), y)));
  return y;
}

/** With x = m * 2^e and m near 1, this is e * ln 2 + 2 * atanh((m - 1) / (m + 1)). */
function logarithm(x: Expr): Expr {
  const { bits, fraction, logTerms } = formatOf(x);
  const shift = literal(bits, fraction);
  const exponent = apply('shr', sub(bitcast(x, bits), bitcast(like(x, Math.SQRT1_2), bits)), shift);
  const m = bitcast(sub(bitcast(x, bits), apply('shl', exponent, shift)), x.dtype);
  const root = reciprocalRoot(add(m, like(x, 1)));
  const ratio = mul(mul(sub(m, like(x, 1)), root), root);
  const ofMantissa = oddSeries(ratio, logTerms, (n) => 2 / (2 * n + 1));
  return add(mul(cast(exponent, x.dtype), like(x, Math.LN2)), ofMantissa);
}

/** The coefficient of t^(2n + 1) in sin(πt). */
function sineCoefficient(n: number): number {
  return n === 0 ? Math.PI : (-sineCoefficient(n - 1) * Math.PI * Math.PI) / (2 * n * (2 * n + 1));
}

/** A standard normal variate, from two independent uniform ones in (0, 1]. */
export function gaussian(u: Expr, v: Expr): Expr {
  const squaredRadius = apply('abs', mul(logarithm(u), like(u, 2)));
  const sine = oddSeries(sub(v, like(v, 0.5)), formatOf(v).sineTerms, sineCoefficient);
  return mul(mul(squaredRadius, reciprocalRoot(squaredRadius)), sine);
}
