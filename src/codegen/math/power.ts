/* `pow` of floats as `2^(b log2|a|)`. That needs a logarithm good to 34 bits, so it is computed in doubles. */
import type { BlockBuilder } from '../ir/block-builder.js';
import { type Code, call, convert, minus, plus, select, shl, shr } from '../ir/code.js';
import {
  abs,
  add,
  and,
  bitcast,
  clamped,
  copySign,
  divide,
  eq,
  fma,
  horner,
  like,
  lt,
  mul,
  ne,
  or,
  ROUNDER,
  sub,
} from './operators.js';

/** For doubles, to about 34 bits: `log2((1 + s) / (1 - s)) / s` in `s²`, and `(2^r - 1) / r`. */
const LOG2_RATIO = [2.885390081790163, 0.9617966732574131, 0.5770835998994253, 0.41167187445383135, 0.3407450107064888];
const EXP2_SLOPE = [
  0.6931471807045324, 0.240226510665622, 0.05550410365990366, 0.00961803813192625, 0.001333393505611364,
  0.0001546675635484664, 1.519615648960717e-5,
];

const INFINITY = Number.POSITIVE_INFINITY;

/** The logarithm of a float that is not negative, as a double. */
function log2InDoubles(builder: BlockBuilder, size: Code): Code {
  const double = convert(size, 'f64');
  const bits = builder.let('bits', bitcast(double, 'i64'));
  const exponent = builder.let('exponent', shr(minus(bits, bitcast(like(double, Math.SQRT1_2), 'i64')), 52));
  const m = builder.let('m', bitcast(minus(bits, shl(exponent, 52)), 'f64'));
  const s = builder.let('s', divide(sub(m, 1), add(m, 1)));
  const ratio = horner(builder, 'ratio', builder.let('square', mul(s, s)), LOG2_RATIO);
  // Carries the logarithms of 0, infinity and NaN, and is otherwise 0.
  const edge = builder.let('edge', select(eq(size, 0), -INFINITY, select(lt(size, INFINITY), 0, size)));
  const whole = builder.let('whole', convert(add(convert(convert(exponent, 'i32'), 'f32'), edge), 'f64'));
  return fma(s, ratio, whole);
}

function exp2InDoubles(builder: BlockBuilder, exponent: Code): Code {
  const x = clamped(builder, exponent, -200, 200);
  const rounded = builder.let('rounded', add(x, ROUNDER.f64));
  const r = builder.let('r', sub(x, sub(rounded, ROUNDER.f64)));
  const slope = horner(builder, 'slope', r, EXP2_SLOPE);
  const scale = builder.let('scale', bitcast(shl(plus(bitcast(rounded, 'u64'), 1023), 52), 'f64'));
  return fma(mul(r, slope), scale, scale);
}

/** Powers that a float can hold exactly come out exact. The special cases are C99's. */
export function pow(builder: BlockBuilder, a: Code, b: Code): Code {
  const size = builder.let('size', abs(a));
  const scaled = builder.let('scaled', mul(convert(b, 'f64'), log2InDoubles(builder, size)));
  const magnitude = builder.let('magnitude', convert(exp2InDoubles(builder, scaled), 'f32'));
  const halved = builder.let('halved', mul(b, 0.5));
  const ifWhole = builder.let('if_whole', select(ne(call('round', halved), halved), copySign(magnitude, a), magnitude));
  const ifFraction = builder.let('if_fraction', select(and(lt(a, 0), lt(size, INFINITY)), Number.NaN, magnitude));
  const isOne = builder.let('is_one', or(or(eq(b, 0), eq(a, 1)), and(eq(size, 1), eq(abs(b), INFINITY))));
  return select(isOne, 1, select(eq(call('round', b), b), ifWhole, ifFraction));
}
