/* `sin`, `cos` and `tan`. The range reduction is Cody and Waite's: `a = n π / 2 + r`, with `r` small. */
import type { BlockBuilder } from '../ir/block-builder.js';
import { any, type Code, code, convert, select } from '../ir/code.js';
import { abs, and, bitcast, divide, eq, fma, gt, horner, mul, neg, ROUNDER, sub } from './operators.js';

/** `(sin(r) / r - 1) / r²` and `(cos(r) - 1) / r²`, in `r²`, for `|r|` up to a little over `π / 4`. */
const SIN_TAIL = [-0.166666538, 0.0083320979, -0.000195060231];
const COS_TAIL = [-0.5, 0.0416666418, -0.00138871302, 2.44120802e-5];
/** `π / 2` in three parts, which reduce arguments up to `LARGEST_ANGLE`. */
const QUARTER_TURN = [1.57079637, -4.37113883e-8, -1.71512451e-15];
const LARGEST_ANGLE = 1e5;

/** `finish` gets `n` and the sine and cosine of `r`. Angles too large to reduce go to the platform's own `op`. */
function circular(
  builder: BlockBuilder,
  a: Code,
  op: 'sin' | 'cos' | 'tan',
  finish: (n: Code, sine: Code, cosine: Code) => Code,
): Code {
  const rounded = builder.let('rounded', fma(a, 2 / Math.PI, ROUNDER.f32));
  const n = builder.let('n', bitcast(rounded, 'i32'));
  const whole = builder.let('whole', sub(rounded, ROUNDER.f32));
  // With no `fma`, the products are exact only in doubles.
  const [turns, angle] = [whole, a].map((each) => builder.let('wide', builder.hasFma ? each : convert(each, 'f64')));
  const reduced = QUARTER_TURN.reduce((rest, part) => fma(turns, -Math.fround(part), rest), angle);
  const r = builder.let('r', convert(reduced, 'f32'));
  const square = builder.let('square', mul(r, r));
  const odd = horner(builder, 'odd', square, SIN_TAIL);
  const even = horner(builder, 'even', square, COS_TAIL);
  const sine = builder.let('sine', select(eq(a, 0), a, fma(mul(r, square), odd, r)));
  const cosine = builder.let('cosine', fma(square, even, 1));
  const result = builder.variable('result', finish(n, sine, cosine));
  const isHuge = builder.let('is_huge', gt(abs(a), LARGEST_ANGLE));
  builder.if(any(isHuge), () => builder.assign(result, select(isHuge, code({ kind: 'library', op }, a, [a]), result)));
  return result;
}

function byBit(n: Code, bit: number, ifClear: Code, ifSet: Code): Code {
  return select(eq(and(n, bit), 0), ifClear, ifSet);
}

export function sin(builder: BlockBuilder, a: Code): Code {
  return circular(builder, a, 'sin', (n, s, c) => byBit(n, 2, byBit(n, 1, s, c), byBit(n, 1, neg(s), neg(c))));
}

export function cos(builder: BlockBuilder, a: Code): Code {
  return circular(builder, a, 'cos', (n, s, c) => byBit(n, 2, byBit(n, 1, c, neg(s)), byBit(n, 1, neg(c), s)));
}

export function tan(builder: BlockBuilder, a: Code): Code {
  return circular(builder, a, 'tan', (n, s, c) => divide(byBit(n, 1, s, neg(c)), byBit(n, 1, c, s)));
}
