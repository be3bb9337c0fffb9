import { DTYPES, type DType, integerRange, isFloat, isInteger } from '../../core/dtype.js';
import type { ElementwiseOp } from '../../core/elementwise.js';
import { canHold } from '../arguments/elements.js';

/* Constant folding for formulas: exact on whole numbers, and in double precision on others. */

type Numeric = number | bigint;

/** The dtype of a constant that meets no other: `i64` if it starts with a JS bigint. */
type DefaultDType = Extract<DType, 'f32' | 'i64'>;

/** A plain number, which takes the dtype that it meets. A whole one above 2^53 is kept as a bigint. */
export interface Constant {
  readonly kind: 'constant';
  readonly defaultDType: DefaultDType;
  readonly value: Numeric;
  /** Whether it comes from arithmetic with a bigint. A cast converts such a result, where a plain constant must fit. */
  readonly isComputed?: boolean;
}

export function constant(value: Numeric): Constant {
  return { kind: 'constant', defaultDType: typeof value === 'bigint' ? 'i64' : 'f32', value };
}

/** The default dtype of a call: that of its first computed argument, or else of its first. */
export function defaultAmong(args: readonly Pick<Constant, 'defaultDType' | 'isComputed'>[]): DefaultDType {
  return (args.find(({ isComputed }) => isComputed) ?? args[0]).defaultDType;
}

/** A constant as `cast` would convert it: a number truncates and saturates, and a bigint wraps. */
export function castConstant({ defaultDType, value }: Constant, dtype: DType): Numeric {
  if (isFloat(dtype)) return canHold(dtype, value) ? value : Number(value) * Number.POSITIVE_INFINITY;
  if (!isInteger(dtype)) return Number(Number(value) !== 0);
  const [low, high] = integerRange(dtype);
  if (defaultDType === 'i64') return BigInt.asUintN(8 * DTYPES[dtype].bytes, BigInt(value) - low) + low;
  if (value <= low || value >= high) return value <= low ? low : high;
  return typeof value === 'bigint' ? value : Math.trunc(value) || 0;
}

/** The JS value of a constant. Past every integer dtype it is a number again, as the user wrote it. */
export function primitiveOf({ defaultDType, value }: Constant): Numeric {
  return defaultDType === 'f32' && Math.abs(Number(value)) > 2 ** 64 ? Number(value) : value;
}

type Rules<Operand, Result> = Partial<Record<ElementwiseOp, (...operands: Operand[]) => Result>>;

const IN_DOUBLES: Rules<number, number> = {
  add: (a, b) => a + b,
  sub: (a, b) => a - b,
  mul: (a, b) => a * b,
  div: (a, b) => a / b,
  rem: (a, b) => a % b,
  pow: (a, b) => a ** b,
  neg: (a) => -a,
  square: (a) => a * a,
  shl: (a, b) => a * 2 ** b,
  minimum: Math.min,
  maximum: Math.max,
  trunc: Math.trunc,
};
for (const name of ['abs', 'sqrt', 'exp', 'log', 'log2', 'log10', 'sin', 'cos', 'tan', 'floor', 'ceil'] as const) {
  IN_DOUBLES[name] = Math[name];
}

/** Each gives `undefined` where the result is not a whole number. */
const EXACT: Rules<bigint, bigint | undefined> = {
  add: (a, b) => a + b,
  sub: (a, b) => a - b,
  mul: (a, b) => a * b,
  div: (a, b) => (b !== 0n && a % b === 0n ? a / b : undefined),
  rem: (a, b) => (b !== 0n ? a % b : undefined),
  pow: (a, b) => (b >= 0n ? a ** b : undefined),
  neg: (a) => -a,
  abs: (a) => (a < 0n ? -a : a),
  square: (a) => a * a,
  minimum: (a, b) => (a - b < 0n ? a : b),
  maximum: (a, b) => (a - b > 0n ? a : b),
  floor: (a) => a,
  ceil: (a) => a,
  trunc: (a) => a,
  and: (a, b) => a & b,
  or: (a, b) => a | b,
  xor: (a, b) => a ^ b,
  shl: (a, b) => (b >= 0n ? a << b : undefined),
  shr: (a, b) => (b >= 0n ? a >> b : undefined),
};

/** JS compares a bigint with a number exactly, except by `===`. */
const PREDICATES: Rules<Numeric, boolean> = {
  eq: (a, b) => a <= b && a >= b,
  ne: (a, b) => !(a <= b && a >= b),
  lt: (a, b) => a < b,
  le: (a, b) => a <= b,
  gt: (a, b) => a > b,
  ge: (a, b) => a >= b,
  isNaN: (a) => Number.isNaN(a),
  isFinite: (a) => typeof a === 'bigint' || Number.isFinite(a),
};

function foldedValue(op: ElementwiseOp, values: readonly Numeric[], dtype: DefaultDType): Numeric | undefined {
  const rounded = IN_DOUBLES[op]?.(...values.map(Number));
  // The test of `rounded` also stops a power such as 9 ** 9 ** 9 from filling the memory.
  const areWhole = values.every((value) => typeof value === 'bigint' || Number.isInteger(value));
  const exact = areWhole && Number.isFinite(rounded ?? 0) ? EXACT[op]?.(...values.map(BigInt)) : undefined;
  // Arithmetic on bigints that leaves `i64` is deferred, so that it wraps as that dtype does.
  if (dtype === 'i64') return exact !== undefined && BigInt.asIntN(64, exact) === exact ? exact : undefined;
  // Where the two agree, the double is kept for the sign of its zero.
  if (exact === undefined || (Number.isSafeInteger(rounded) && rounded === Number(exact))) return rounded;
  return Number.isSafeInteger(Number(exact)) ? Number(exact) : exact;
}

/** The result of `op` on constants, or `undefined` if it has to be deferred. */
export function folded(op: ElementwiseOp, args: readonly Constant[]): Constant | boolean | undefined {
  const [values, defaultDType] = [args.map(({ value }) => value), defaultAmong(args)];
  const predicate = PREDICATES[op];
  if (predicate) return predicate(...values);
  const isComputed = args.some((arg) => arg.isComputed || arg.defaultDType === 'i64');
  const value = foldedValue(op, values, defaultDType);
  return value === undefined ? undefined : { kind: 'constant', defaultDType, value, isComputed };
}
