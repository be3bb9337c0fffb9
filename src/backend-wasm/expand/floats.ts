import type { BlockBuilder } from '../../codegen/ir/block-builder.js';
import { any, atLeast, type Code, call, convert, select } from '../../codegen/ir/code.js';
import * as math from '../../codegen/math/operators.js';
import type { Expansion } from './expansion.js';

const { abs, add, and, bitcast, divide, eq, gt, like, lt, mul, ne, or, sub } = math;

const INFINITY = Number.POSITIVE_INFINITY;
/** Below this, a whole quotient of singles and its product with the divisor are exact in doubles. */
const SMALL_QUOTIENT = 2 ** 26;

const bitsOf = (a: Code): Code => bitcast(a, a.scalar === 'f32' ? 'i32' : 'i64');

export const sign: Expansion = (_, a) => select(gt(a, 0), like(a, 1), select(lt(a, 0), like(a, -1), abs(a)));

export const copySign: Expansion = (_, a, b) =>
  bitcast(or(bitsOf(abs(a)), and(bitsOf(b), bitsOf(like(b, -0)))), a.scalar);

/** `a` where it `wins` or is NaN. WebAssembly's own extremes order the zeros, and are slow on x64. */
export function extreme(wins: typeof lt): Expansion {
  return (_, a, b) => {
    if (a.lanes === 1) return select(or(wins(a, b), ne(a, a)), a, b);
    const winner = select(wins(a, b), a, b);
    // A lane of a mask that is set is itself a NaN.
    if (a.scalar === 'f32') return bitcast(or(bitsOf(winner), bitcast(ne(a, a), 'i32')), 'f32');
    return select(ne(a, a), a, winner);
  };
}

/** For singles, whose squares cannot overflow a double. */
export const hypot: Expansion = (_, a, b) => {
  const [first, second] = [a, b].map((side) => call('square', convert(side, 'f64')));
  const isInfinite = or(eq(abs(a), INFINITY), eq(abs(b), INFINITY));
  return select(isInfinite, INFINITY, convert(call('sqrt', add(first, second)), 'f32'));
};

/** Reduces `rest` by `divisor`, one bit of the quotient at a time. Each subtraction is exact, by Sterbenz's lemma. */
function longDivision(builder: BlockBuilder, rest: Code, divisor: Code): void {
  const multiple = builder.variable('multiple', divisor);
  const repeatWhere = (test: Code, step: (active: Code) => void): void =>
    builder.forever((leaveIf) => {
      const active = builder.let('active', test);
      leaveIf(call('not', any(active)));
      step(active);
    });
  const doubled = add(multiple, multiple);
  repeatWhere(atLeast(rest, doubled), (active) => builder.assign(multiple, select(active, doubled, multiple)));
  repeatWhere(atLeast(rest, divisor), (active) => {
    builder.assign(rest, select(and(active, atLeast(rest, multiple)), sub(rest, multiple), rest));
    builder.assign(multiple, mul(multiple, 0.5));
  });
}

/** C's `fmod`. */
export const rem: Expansion = (builder, a, b) => {
  const isDefined = builder.let('is_defined', and(lt(abs(a), INFINITY), gt(abs(b), 0)));
  const rest = builder.variable('rest', select(isDefined, abs(a), Number.NaN));
  const divisor = builder.let('divisor', abs(b));
  const inDoubles = (): void => {
    const [size, by] = [rest, divisor].map((each) => builder.let('wide', convert(each, 'f64')));
    const left = convert(sub(size, mul(call('floor', divide(size, by)), by)), 'f32');
    builder.assign(rest, select(lt(rest, divisor), rest, left));
  };
  const slowly = (): void => longDivision(builder, rest, divisor);
  if (a.scalar === 'f64') slowly();
  else builder.if(any(gt(rest, mul(divisor, SMALL_QUOTIENT))), slowly, inDoubles);
  return math.copySign(rest, a);
};

function overshoots(rest: Code, b: Code): Code {
  return and(ne(rest, 0), ne(lt(b, 0), lt(rest, 0)));
}

/** NumPy's `remainder`, which has the sign of the divisor. */
export const mod: Expansion = (builder, a, b) => {
  const rest = builder.let('rest', call('rem', a, b));
  return select(eq(rest, 0), math.copySign(rest, b), select(overshoots(rest, b), add(rest, b), rest));
};

/** NumPy's `floor_divide`, which agrees with its remainder where `floor(a / b)` would not. */
export const floorDiv: Expansion = (builder, a, b) => {
  const rest = builder.let('rest', call('rem', a, b));
  const near = builder.let('near', sub(divide(sub(a, rest), b), select(overshoots(rest, b), like(a, 1), 0)));
  const lower = builder.let('lower', call('floor', near));
  const ratio = builder.let('ratio', divide(a, b));
  const whole = select(gt(sub(near, lower), 0.5), add(lower, 1), lower);
  return select(eq(b, 0), ratio, select(eq(near, 0), math.copySign(near, ratio), whole));
};
