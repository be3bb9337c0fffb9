// Integer operations are total, where WebAssembly's divisions trap and its shifts wrap their counts.
import {
  any,
  broadcast,
  type Code,
  call,
  constant,
  convert,
  div,
  max,
  min,
  type ScalarType,
  select,
  shl,
  shr,
} from '../../codegen/ir/code.js';
import { add, and, bitcast, divide, eq, gt, like, lt, mul, ne, or, sub } from '../../codegen/math/operators.js';
import { DTYPES, integerRange, isInteger } from '../../core/dtype.js';
import type { Expansion } from './expansion.js';

const UNSIGNED: Record<number, ScalarType> = { 1: 'u8', 2: 'u16', 4: 'u32', 8: 'u64' };

const isSigned = ({ scalar }: Code): boolean => DTYPES[scalar].kind === 'signed';
const bitsOf = ({ scalar }: Code): number => 8 * DTYPES[scalar].bytes;
const asUnsigned = (a: Code): Code => bitcast(a, UNSIGNED[DTYPES[a.scalar].bytes]);

export const abs: Expansion = (_, a) => (isSigned(a) ? max(a, sub(0, a)) : a);

export const sign: Expansion = (_, a) => min(isSigned(a) ? max(a, -1) : a, 1);

export const not: Expansion = (_, a) => {
  const allOnes = isSigned(a) ? -1 : isInteger(a.scalar) ? integerRange(a.scalar)[1] : 1;
  return call('xor', a, constant(a.scalar, allOnes));
};

/** There is no vector division, but doubles divide integers of 32 bits exactly. */
function quotientOf(a: Code, b: Code): Code {
  if (a.lanes === 1 || bitsOf(a) === 64) return div(a, b);
  return convert(divide(convert(a, 'f64'), convert(b, 'f64')), a.scalar);
}

export const truncDiv: Expansion = (builder, a, b) => {
  // Dividing by 0, or the least value by -1, would trap. For both of those divisors the product is the result.
  const isSpecial = builder.let('is_special', isSigned(a) ? or(eq(b, 0), eq(b, -1)) : eq(b, 0));
  return select(isSpecial, mul(a, b), quotientOf(a, select(isSpecial, 1, b)));
};

export const rem: Expansion = (_, a, b) => select(eq(b, 0), 0, sub(a, mul(call('truncDiv', a, b), b)));

/** Flooring differs from truncating where the remainder and the divisor have opposite signs. */
function overshoots(rest: Code, b: Code): Code {
  return and(ne(rest, 0), lt(call('xor', rest, b), 0));
}

export const floorDiv: Expansion = (builder, a, b) => {
  const quotient = builder.let('quotient', call('truncDiv', a, b));
  if (!isSigned(a)) return quotient;
  const rest = builder.let('rest', sub(a, mul(quotient, b)));
  return select(and(ne(b, 0), overshoots(rest, b)), sub(quotient, 1), quotient);
};

export const mod: Expansion = (builder, a, b) => {
  const rest = builder.let('rest', call('rem', a, b));
  return isSigned(a) ? select(overshoots(rest, b), add(rest, b), rest) : rest;
};

/** Whether a shift leaves any bits. A count that all lanes share is tested once. */
function isInRange(count: Code): Code {
  const shared = count.kind === 'broadcast' ? count.args[0] : count;
  return broadcast(lt(asUnsigned(shared), bitsOf(count)), count.lanes);
}

export const shiftLeft: Expansion = (_, a, b) => select(isInRange(b), shl(a, b), 0);

export const shiftRight: Expansion = (_, a, b) =>
  select(isInRange(b), shr(a, b), isSigned(a) ? shr(a, bitsOf(a) - 1) : 0);

/** By repeated squaring. */
export const pow: Expansion = (builder, a, b) => {
  const power = builder.variable('power', like(a, 1));
  const square = builder.variable('square', a);
  const rest = builder.variable('rest', asUnsigned(b));
  builder.forever((leaveIf) => {
    leaveIf(call('not', any(ne(rest, 0))));
    builder.assign(power, select(ne(and(rest, 1), 0), mul(power, square), power));
    builder.assign(square, mul(square, square));
    builder.assign(rest, shr(rest, 1));
  });
  return isSigned(a) ? select(or(gt(b, -1), or(eq(a, 1), eq(a, -1))), power, 0) : power;
};
