// Math in doubles. What is common is written out here, in vectors, and the rest is JS's own, one lane at a time.
import type { BlockBuilder } from '../../codegen/ir/block-builder.js';
import { any, type Code, call, code, convert, type LibraryOp, select, shl, shr } from '../../codegen/ir/code.js';
import * as math from '../../codegen/math/operators.js';
import type { Expansion } from './expansion.js';

const { abs, add, and, bitcast, clamped, copySign, divide, eq, gt, horner, like, lt, mul, ne, neg, or, sub } = math;

const INFINITY = Number.POSITIVE_INFINITY;
const ROUNDER = math.ROUNDER.f64;
/** `ln(2)` in two parts. The first has 32 bits, so its product with an exponent is exact. */
const [LN2_HIGH, LN2_LOW] = [0.6931471803691238, 1.9082149292705877e-10];

const factorial = (n: number): number => (n > 1 ? n * factorial(n - 1) : 1);
const series = (length: number, term: (n: number) => number): number[] => Array.from({ length }, (_, n) => term(n));

/** Taylor series: `(exp(r) - 1 - r) / r²`; `(log((1 + s) / (1 - s)) - 2s) / s³` in `s²`; and `erf(x) / x` in `x²`. */
const EXP_TAIL = series(12, (n) => 1 / factorial(n + 2));
const LOG_TAIL = series(10, (n) => 2 / (2 * n + 3));
const ERF_NEAR = series(18, (n) => ((2 / Math.sqrt(Math.PI)) * (-1) ** n) / (factorial(n) * (2 * n + 1)));
/** Chebyshev's interpolant of `exp(x²) (1 - erf(x))` in `(x - 2.5) / (x + 2.5)`, for `x` from 1 to 6. */
const ERF_FAR = [
  0.2108063640611436, -0.37173673394897, 0.2517131932174261, -0.12503305237934423, 0.039922539078674095,
  -0.003993701141567174, -0.0026423660968657695, 0.0008759149349452536, 0.00022838286600219564, -0.0001288715949087675,
  -3.420413905242201e-5, 1.8582706333206706e-5, 7.633168113924777e-6, -2.209870553570713e-6, -1.8278865765924594e-6,
];

function fromLibrary(op: LibraryOp, args: readonly Code[]): Code {
  const wide = args.map((arg) => convert(arg, 'f64'));
  return convert(code({ kind: 'library', op }, wide[0], wide), args[0].scalar);
}

/** JS's function of this name, for floats of either width. */
export function library(op: LibraryOp): Expansion {
  return (_, a, b) => fromLibrary(op, b ? [a, b] : [a]);
}

/** `2^n`, from `n + ROUNDER`. */
function powerOfTwo(rounded: Code): Code {
  return bitcast(shl(add(bitcast(rounded, 'i64'), 1023), 52), 'f64');
}

export const exp: Expansion = (builder, a) => {
  const x = clamped(builder, a, -746, 710);
  const n = builder.let('n', call('round', mul(x, Math.LOG2E)));
  const r = builder.let('r', sub(sub(x, mul(n, LN2_HIGH)), mul(n, LN2_LOW)));
  const near = add(add(mul(mul(r, r), horner(builder, 'tail', r, EXP_TAIL)), r), 1);
  // 2^n is applied as two factors, which reach both the subnormals and the largest doubles.
  const half = builder.let('half', call('floor', mul(n, 0.5)));
  return mul(mul(near, powerOfTwo(add(half, ROUNDER))), powerOfTwo(add(sub(n, half), ROUNDER)));
};

/** The exponent bits give `a = 2^n (1 + f)`, with `1 + f` from `√½` to `√2`. Then `s` is `f / (2 + f)`. */
export const log: Expansion = (builder, a) => {
  const isSubnormal = builder.let('is_subnormal', lt(a, 2 ** -1022));
  const bits = builder.let('bits', bitcast(select(isSubnormal, mul(a, 2 ** 54), a), 'i64'));
  const exponent = builder.let('exponent', shr(sub(bits, bitcast(like(a, Math.SQRT1_2), 'i64')), 52));
  const f = builder.let('f', sub(bitcast(sub(bits, shl(exponent, 52)), 'f64'), 1));
  const n = builder.let('n', convert(sub(convert(exponent, 'i32'), select(isSubnormal, 54, 0)), 'f64'));
  const s = builder.let('s', divide(f, add(f, 2)));
  const square = builder.let('square', mul(s, s));
  // 2s is f - sf, so the leading term has no rounding error.
  const shortfall = mul(s, sub(f, mul(square, horner(builder, 'tail', square, LOG_TAIL))));
  const finite = add(mul(n, LN2_HIGH), sub(f, sub(shortfall, mul(n, LN2_LOW))));
  const special = select(eq(a, 0), -INFINITY, select(lt(a, 0), Number.NaN, a));
  return select(and(gt(a, 0), lt(a, INFINITY)), finite, special);
};

export const erf: Expansion = (builder, a) => {
  const x = clamped(builder, abs(a), undefined, 6);
  const square = builder.let('square', mul(x, x));
  const near = mul(x, horner(builder, 'near', square, ERF_NEAR));
  const scaled = horner(builder, 'scaled', builder.let('t', divide(sub(x, 2.5), add(x, 2.5))), ERF_FAR);
  return copySign(select(lt(x, 1), near, sub(1, mul(call('exp', neg(square)), scaled))), a);
};

/** What `a × b` rounds away, by Dekker's method. */
function lostIn(builder: BlockBuilder, a: Code, b: Code): Code {
  const [[a1, a2], [b1, b2]] = [a, b].map((x) => {
    const scaled = builder.let('scaled', mul(x, 2 ** 27 + 1));
    const high = builder.let('high', sub(scaled, sub(scaled, x)));
    return [high, sub(x, high)];
  });
  return [mul(a1, b2), mul(a2, b1), mul(a2, b2)].reduce((sum, term) => add(sum, term), sub(mul(a1, b1), mul(a, b)));
}

/** C's `pow`. JS differs in two special cases, and V8 is hundreds of ULPs off for huge powers of numbers near 1. */
export const pow: Expansion = (builder, a, b) => {
  const isOne = or(eq(a, 1), and(eq(a, -1), eq(abs(b), INFINITY)));
  const power = builder.variable('power', select(isOne, 1, fromLibrary('pow', [a, b])));
  const t = builder.let('t', sub(abs(a), 1));
  const leading = builder.let('leading', mul(b, t));
  const isHuge = builder.let('is_huge', and(and(gt(abs(b), 2 ** 31), ne(t, 0)), lt(abs(leading), 750)));
  builder.if(any(isHuge), () => {
    // b log(1 + t), as `exponent` and a correction.
    const tail = mul(mul(leading, t), horner(builder, 'tail', t, [-1 / 2, 1 / 3, -1 / 4]));
    const rest = builder.let('rest', add(lostIn(builder, b, t), tail));
    const exponent = builder.let('exponent', add(leading, rest));
    const size = mul(call('exp', exponent), add(add(sub(leading, exponent), rest), 1));
    builder.assign(power, select(isHuge, mul(fromLibrary('pow', [call('sign', a), b]), size), power));
  });
  return power;
};
