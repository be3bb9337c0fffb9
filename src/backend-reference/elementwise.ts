import { DTYPES, type DType, type Element, isBigInt, isFloat } from '../core/dtype.js';
import { type Accepts, ELEMENTWISE, type ElementwiseOp } from '../core/elementwise.js';
import { ROUND, wrapInt, wrapLong } from './casts.js';
import { erf } from './erf.js';
import { pow } from './pow.js';

type OpAccepting<A extends Accepts> = {
  [Op in ElementwiseOp]: (typeof ELEMENTWISE)[Op]['accepts'] extends A ? Op : never;
}[ElementwiseOp];

/** A rule for each operation that takes this class of dtype. The caller rounds or wraps what a rule gives. */
type Rules<T, A extends Accepts> = {
  readonly [Op in OpAccepting<A | 'any' | 'numeric'>]: (
    a: T,
    b: T,
    c: T,
  ) => (typeof ELEMENTWISE)[Op]['result'] extends 'bool' ? boolean : T;
};

const minimum = <T extends Element>(a: T, b: T): T => (a < b || Number.isNaN(a) ? a : b);
const maximum = <T extends Element>(a: T, b: T): T => (a > b || Number.isNaN(a) ? a : b);

const ORDER_RULES = {
  minimum,
  maximum,
  clamp: <T extends Element>(x: T, low: T, high: T): T => minimum(maximum(x, low), high),
  eq: (a: Element, b: Element) => a === b,
  ne: (a: Element, b: Element) => a !== b,
  lt: (a: Element, b: Element) => a < b,
  le: (a: Element, b: Element) => a <= b,
  gt: (a: Element, b: Element) => a > b,
  ge: (a: Element, b: Element) => a >= b,
};

/** Whether a truncated division left a remainder on the other side of zero from the divisor. */
const overshoots = (remainder: Element, divisor: Element): boolean =>
  divisor < 0 ? remainder > 0 : divisor > 0 && remainder < 0;

const zeroLike = (x: number): number => (x < 0 || Object.is(x, -0) ? -0 : 0);

function roundToEven(x: number): number {
  const nearest = Math.round(x);
  return nearest - x === 0.5 && nearest % 2 !== 0 ? nearest - 1 : nearest;
}

const floatRules = (round: (value: number) => number): Rules<number, 'float'> => ({
  ...ORDER_RULES,
  add: (a, b) => a + b,
  sub: (a, b) => a - b,
  mul: (a, b) => a * b,
  neg: (a) => -a,
  abs: Math.abs,
  sign: (a) => (a === 0 ? 0 : Math.sign(a)),
  square: (a) => a * a,
  pow,
  div: (a, b) => a / b,
  reciprocal: (a) => 1 / a,
  sqrt: Math.sqrt,
  rsqrt: (a) => 1 / Math.sqrt(a),
  exp: Math.exp,
  expm1: Math.expm1,
  log: Math.log,
  log2: Math.log2,
  log10: Math.log10,
  log1p: Math.log1p,
  sin: Math.sin,
  cos: Math.cos,
  tan: Math.tan,
  asin: Math.asin,
  acos: Math.acos,
  atan: Math.atan,
  atan2: Math.atan2,
  sinh: Math.sinh,
  cosh: Math.cosh,
  tanh: Math.tanh,
  asinh: Math.asinh,
  acosh: Math.acosh,
  atanh: Math.atanh,
  erf,
  sigmoid: (a) => (a < 0 ? Math.exp(a) / (1 + Math.exp(a)) : 1 / (1 + Math.exp(-a))),
  hypot: (a, b) => Math.hypot(a, b),
  floor: Math.floor,
  ceil: Math.ceil,
  round: roundToEven,
  trunc: Math.trunc,
  isNaN: Number.isNaN,
  isFinite: Number.isFinite,
  floorDiv: (a, b) => {
    if (b === 0) return a / b;
    const nearlyWhole = round(round(round(a - (a % b)) / b) - (overshoots(a % b, b) ? 1 : 0));
    if (nearlyWhole === 0) return zeroLike(a / b);
    const below = Math.floor(nearlyWhole);
    return nearlyWhole - below > 0.5 ? below + 1 : below;
  },
  mod: (a, b) => (a % b === 0 ? zeroLike(b) : (a % b) + (overshoots(a % b, b) ? b : 0)),
  truncDiv: (a, b) => Math.trunc(round(a / b)),
  rem: (a, b) => a % b,
});

/** By repeated squaring, modulo 2^64. */
function power(base: bigint, exponent: bigint): bigint {
  if (exponent < 0n) return base === 1n || base === -1n ? power(base, -exponent) : 0n;
  let result = 1n;
  for (let square = base, rest = exponent; rest > 0n; square = BigInt.asUintN(64, square * square), rest >>= 1n) {
    if (rest & 1n) result = BigInt.asUintN(64, result * square);
  }
  return result;
}

/** For `bool` and the integers of up to 32 bits. */
const intRules = (width: number): Rules<number, 'integer' | 'bits'> => ({
  ...ORDER_RULES,
  add: (a, b) => a + b,
  sub: (a, b) => a - b,
  mul: Math.imul,
  neg: (a) => -a,
  abs: Math.abs,
  sign: Math.sign,
  square: (a) => Math.imul(a, a),
  pow: (a, b) => Number(BigInt.asIntN(32, power(BigInt(a), BigInt(b)))),
  floorDiv: (a, b) => (b === 0 ? 0 : Math.floor(a / b)),
  mod: (a, b) => (b === 0 ? 0 : (a % b) + (overshoots(a % b, b) ? b : 0)),
  truncDiv: (a, b) => (b === 0 ? 0 : Math.trunc(a / b)),
  rem: (a, b) => (b === 0 ? 0 : a % b),
  and: (a, b) => a & b,
  or: (a, b) => a | b,
  xor: (a, b) => a ^ b,
  not: (a) => ~a,
  shl: (a, b) => (b < 0 || b >= width ? 0 : a << b),
  shr: (a, b) => (b < 0 || b >= width ? (a < 0 ? -1 : 0) : a < 0 ? a >> b : a >>> b),
});

const LONG_RULES: Rules<bigint, 'integer' | 'bits'> = {
  ...ORDER_RULES,
  add: (a, b) => a + b,
  sub: (a, b) => a - b,
  mul: (a, b) => a * b,
  neg: (a) => -a,
  abs: (a) => (a < 0n ? -a : a),
  sign: (a) => (a < 0n ? -1n : a > 0n ? 1n : 0n),
  square: (a) => a * a,
  pow: power,
  floorDiv: (a, b) => (b === 0n ? 0n : a / b - (overshoots(a % b, b) ? 1n : 0n)),
  mod: (a, b) => (b === 0n ? 0n : (a % b) + (overshoots(a % b, b) ? b : 0n)),
  truncDiv: (a, b) => (b === 0n ? 0n : a / b),
  rem: (a, b) => (b === 0n ? 0n : a % b),
  and: (a, b) => a & b,
  or: (a, b) => a | b,
  xor: (a, b) => a ^ b,
  not: (a) => ~a,
  shl: (a, b) => (b < 0n || b >= 64n ? 0n : a << b),
  shr: (a, b) => a >> (b < 0n || b >= 64n ? 64n : b),
};

/** Operands past the operation's arity are ignored. */
export type Rule = (a: Element, b: Element, c: Element) => Element;

const made = new Map<`${ElementwiseOp} ${DType}`, Rule>();

/** `op` on operands of `dtype`, which it must accept. */
export function ruleFor(op: ElementwiseOp, dtype: DType): Rule {
  const rule = made.get(`${op} ${dtype}`) ?? makeRule(op, dtype);
  made.set(`${op} ${dtype}`, rule);
  return rule;
}

function makeRule(op: ElementwiseOp, dtype: DType): Rule {
  const [rules, fit] = isFloat(dtype)
    ? [floatRules(ROUND[dtype]), ROUND[dtype]]
    : isBigInt(dtype)
      ? [LONG_RULES, wrapLong(dtype)]
      : [intRules(8 * DTYPES[dtype].bytes), wrapInt(dtype)];
  // The dtype decides whether elements are numbers or bigints, which the types cannot follow.
  const rule = (rules as unknown as Record<ElementwiseOp, Rule>)[op];
  if (ELEMENTWISE[op].result === 'bool') return (a, b, c) => (rule(a, b, c) ? 1 : 0);
  return (a, b, c) => fit(rule(a, b, c) as never);
}
