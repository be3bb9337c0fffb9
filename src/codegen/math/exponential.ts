/* `exp` and the functions built on it. The range reduction is Cody and Waite's: `x = n ln(2) + r`, with `r` small. */
import type { BlockBuilder } from '../ir/block-builder.js';
import { type Code, call, min, minus, plus, select, shl, shr } from '../ir/code.js';
import {
  abs,
  add,
  bitcast,
  clamped,
  copySign,
  divide,
  fma,
  gt,
  horner,
  like,
  lt,
  mul,
  neg,
  ROUNDER,
  scale,
  sub,
} from './operators.js';

/** `(exp(r) - 1 - r) / r²`, for `|r|` up to `ln(2) / 2`. */
const EXP_TAIL = [0.49999997, 0.166665465, 0.0416674353, 0.00836625881, 0.00138706458];
/** `erf(x) / x - 1` in `x²`, up to 1, and `log(1 - erf(x))` in `x - 1`, from there to 4. */
const ERF_NEAR = [0.128379166, -0.37612626, 0.112835787, -0.0268533472, 0.0051871622, -0.00079978531, 7.80690316e-5];
const ERF_FAR = [-1.84960556, -2.63895988, -0.843218088, -0.0410471484, 0.00904631894, -0.00115696806];

/** `ln(2)` to 9 bits, so that its product with an exponent is exact even with no `fma`. */
const SHORT_LN2 = 0.693359375;

/** The whole number that was added to `ROUNDER`. */
function integerIn(rounded: Code): Code {
  return minus(bitcast(rounded, 'i32'), bitcast(like(rounded, ROUNDER.f32), 'i32'));
}

/** `exp(x)` as `2^n (1 + excess)`, where `rounded` is `n + ROUNDER`. */
function reduceExp(builder: BlockBuilder, x: Code): { rounded: Code; excess: Code } {
  const rounded = builder.let('rounded', fma(x, Math.LOG2E, ROUNDER.f32));
  const whole = builder.let('whole', sub(rounded, ROUNDER.f32));
  const leading = builder.hasFma ? Math.fround(Math.LN2) : SHORT_LN2;
  const r = builder.let('r', fma(whole, leading - Math.LN2, fma(whole, -leading, x)));
  const tail = horner(builder, 'tail', r, EXP_TAIL);
  return { rounded, excess: builder.let('excess', fma(mul(r, r), tail, r)) };
}

function powerOfTwo(n: Code): Code {
  return bitcast(shl(bitcast(plus(n, 127), 'u32'), 23), 'f32');
}

/** For processors with no instruction to `scale`. Two factors reach both the subnormals and the largest floats. */
export function scaleInHalves(builder: BlockBuilder, a: Code, rounded: Code): Code {
  const n = builder.let('n', integerIn(rounded));
  return mul(mul(a, powerOfTwo(shr(n, 1))), powerOfTwo(minus(n, shr(n, 1))));
}

export function exp(builder: BlockBuilder, a: Code): Code {
  const { rounded, excess } = reduceExp(builder, clamped(builder, a, -104, 89));
  return scale(add(excess, 1), rounded);
}

export function expm1(builder: BlockBuilder, a: Code): Code {
  const { rounded, excess } = reduceExp(builder, clamped(builder, a, -18, 89));
  const n = builder.let('n', integerIn(rounded));
  const power = builder.let('power', powerOfTwo(min(n, 127)));
  const result = builder.let('result', fma(excess, power, sub(power, 1)));
  return copySign(select(gt(n, 127), add(result, result), result), a);
}

/** `expm1(2x) / (expm1(2x) + 2)`. */
export function tanh(builder: BlockBuilder, a: Code): Code {
  const { rounded, excess } = reduceExp(builder, clamped(builder, abs(add(a, a)), undefined, 20));
  const power = builder.let('power', powerOfTwo(integerIn(rounded)));
  const grown = builder.let('grown', fma(excess, power, sub(power, 1)));
  return copySign(divide(grown, add(grown, 2)), a);
}

export function erf(builder: BlockBuilder, a: Code): Code {
  const x = clamped(builder, abs(a), undefined, 4);
  const inner = horner(builder, 'inner', builder.let('square', mul(x, x)), ERF_NEAR);
  const outer = horner(builder, 'outer', builder.let('beyond', sub(x, 1)), ERF_FAR);
  const { rounded, excess } = reduceExp(builder, outer);
  const power = builder.let('power', powerOfTwo(integerIn(rounded)));
  return copySign(select(lt(x, 1), fma(x, inner, x), sub(1, fma(excess, power, power))), a);
}

/** For floats of either width. It takes `exp` only of a negative number, which cannot overflow. */
export function sigmoid(builder: BlockBuilder, a: Code): Code {
  const small = builder.let('small', call('exp', neg(abs(a))));
  return divide(select(lt(a, 0), small, 1), add(1, small));
}
