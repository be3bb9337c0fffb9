/* Logarithms. The exponent bits give `a = 2^n (1 + f)`, with `1 + f` from `√½` to `√2`. */
import type { BlockBuilder } from '../ir/block-builder.js';
import { type Code, convert, minus, select, shr, times } from '../ir/code.js';
import { abs, add, and, bitcast, eq, fma, gt, horner, like, lt, mul, sub } from './operators.js';

/** `(log(1 + f) - f) / f²`, for `1 + f` from `√½` to `√2`. */
const LOG_TAIL = [
  -0.499999881, 0.333333254, -0.250016093, 0.200020134, -0.166084304, 0.141805962, -0.132475004, 0.129147291,
  -0.0762317032,
];

/** `finish` gets `log(a)` as `n ln(2) + f + rest`. Its result is used where `a` is positive and finite. */
function logarithm(builder: BlockBuilder, a: Code, finish: (n: Code, f: Code, rest: Code) => Code): Code {
  const isSubnormal = builder.let('is_subnormal', lt(a, 2 ** -126));
  const bits = builder.let('bits', bitcast(abs(select(isSubnormal, mul(a, 2 ** 24), a)), 'i32'));
  const exponent = builder.let('exponent', shr(minus(bits, bitcast(like(a, Math.SQRT1_2), 'i32')), 23));
  const f = builder.let('f', sub(bitcast(minus(bits, times(exponent, 2 ** 23)), 'f32'), 1));
  const n = builder.let('n', convert(select(isSubnormal, minus(exponent, 24), exponent), 'f32'));
  const rest = builder.let('rest', mul(mul(f, f), horner(builder, 'tail', f, LOG_TAIL)));
  const special = builder.let('special', select(eq(a, 0), Number.NEGATIVE_INFINITY, select(lt(a, 0), Number.NaN, a)));
  return select(and(gt(a, 0), lt(a, Number.POSITIVE_INFINITY)), finish(n, f, rest), special);
}

export function log(builder: BlockBuilder, a: Code): Code {
  const [high, low] = [Math.LN2, Math.LN2 - Math.fround(Math.LN2)];
  return logarithm(builder, a, (n, f, rest) => fma(n, high, add(f, fma(n, low, rest))));
}

export function log2(builder: BlockBuilder, a: Code): Code {
  const [high, low] = [Math.LOG2E, Math.LOG2E - Math.fround(Math.LOG2E)];
  return logarithm(builder, a, (n, f, rest) => add(n, fma(f, high, fma(rest, high, mul(f, low)))));
}
