import {
  DTYPES,
  type DType,
  type IntegerDType,
  integerRange,
  isFloat,
  isInteger,
  workingDType,
} from '../../core/dtype.js';
import { ELEMENTWISE, type ElementwiseOp } from '../../core/elementwise.js';
import { KenazError } from '../../core/errors.js';
import { checkCount, checkedDType } from '../arguments/checks.js';
import { canHold, isPrimitive, type Primitive } from '../arguments/elements.js';
import { dtypeAmong } from '../callbacks/operands.js';
import { applyToScalars, constantOf, Scalar } from '../callbacks/scalar.js';
import { applyToTensors, areElements, checkCondition } from '../tensor/elementwise.js';
import { Tensor, tensorOf } from '../tensor/tensor.js';
import { choose } from '../tensor/where.js';
import { type Constant, castConstant, constant, defaultAmong, folded, primitiveOf } from './constants.js';

/*
 * The calls in a formula. A part that is made of plain numbers, such as `tanh(0.1)` or `c ? 0.1 : 0.2`, has no dtype
 * of its own. If it cannot be folded to a constant it is deferred, and then runs in the dtype that it meets.
 */

type Typed = Scalar | Tensor;

type Deferred = {
  readonly defaultDType: Constant['defaultDType'];
  readonly isComputed: true;
  readonly args: readonly Untyped[];
} & ({ readonly kind: 'call'; readonly op: ElementwiseOp } | { readonly kind: 'choice'; readonly condition: Typed });

type Untyped = Constant | Deferred;

export type Value = Typed | Untyped | boolean;

function isUntyped(value: Value): value is Untyped {
  return !(typeof value === 'boolean' || value instanceof Scalar || value instanceof Tensor);
}

/** The dtype that these operands meet in. */
export function dtypeOf(args: readonly Value[]): DType {
  const [untyped, others] = [args.filter(isUntyped), args.filter((arg) => !isUntyped(arg))];
  return isUntyped(args[0]) && others.every(isPrimitive) ? defaultAmong(untyped) : dtypeAmong(others);
}

function applied(op: ElementwiseOp, args: readonly Value[], dtype: DType): Typed {
  const given = args.map((arg) => operandOf(arg, dtype));
  const operands = given.every(isPrimitive) ? [constantOf(dtype, given[0]), ...given.slice(1)] : given;
  return areElements(operands) ? applyToScalars(op, operands) : tensorOf(applyToTensors(op, operands));
}

/** A value as an operand of something of `dtype`. A constant stays a JS value. */
function operandOf(value: Value, dtype: DType): Typed | Primitive {
  if (!isUntyped(value)) return value;
  if (value.kind === 'constant') return primitiveOf(value);
  if (value.kind === 'call') return applied(value.op, value.args, workingDType(dtype)).cast(dtype);
  const [ifTrue, ifFalse] = value.args.map((arg) => operandOf(arg, dtype));
  return choose(value.condition, ifTrue, ifFalse, dtype);
}

/** A value as a scalar or a tensor, which has `dtype` unless it had one already. */
export function typed(value: Value, dtype: DType = dtypeOf([value])): Typed {
  const operand = operandOf(value, dtype);
  return isPrimitive(operand) ? constantOf(dtype, operand) : operand;
}

function isExactIn(dtype: IntegerDType, value: Untyped): boolean {
  if (value.kind === 'constant') return canHold(dtype, value.value);
  if (value.kind === 'call' && ELEMENTWISE[value.op].accepts === 'float') return false;
  // Only a power that is known not to be negative keeps a number whole.
  const exponent = value.kind === 'call' && value.op === 'pow' ? value.args[1] : undefined;
  return (!exponent || isNatural(exponent)) && value.args.every((arg) => isExactIn(dtype, arg));
}

function isNatural(value: Untyped): boolean {
  return value.kind === 'constant' ? value.value >= 0 : value.kind === 'choice' && value.args.every(isNatural);
}

/** The dtype for parts that never meet a float: a 64-bit integer if they are whole, and otherwise the default. */
function exactDType(args: readonly Untyped[]): DType {
  const wide = (['i64', 'u64'] as const).find((dtype) => args.every((arg) => isExactIn(dtype, arg)));
  return wide ?? defaultAmong(args);
}

/** A deferred part, or a branch of one, cast to `dtype`. Numbers saturate as floats do, and bigints and bits wrap. */
function converted(value: Untyped, dtype: DType): Typed | Primitive {
  if (value.kind === 'choice') {
    const [ifTrue, ifFalse] = value.args.map((arg) => converted(arg, dtype));
    return choose(value.condition, ifTrue, ifFalse, dtype);
  }
  if (value.kind === 'constant') return castConstant(value, dtype);
  const isBits = value.defaultDType === 'i64' || ['bits', 'integer'].includes(ELEMENTWISE[value.op].accepts);
  if (isFloat(dtype) && !isBits) return typed(value, dtype);
  const wide = exactDType([value]);
  const exact = typed(value, wide);
  if (isBits || !isInteger(dtype) || !isInteger(wide)) return exact.cast(dtype);
  const limits = integerRange(dtype).map((limit, end) => (canHold(wide, limit) ? limit : integerRange(wide)[end]));
  return applied('clamp', [exact, ...limits.map(constant)], wide).cast(dtype);
}

function callCast(dtype: DType, value: Value): Typed {
  // A plain constant must fit, as in `k.u8(300)`.
  if (!isUntyped(value) || !value.isComputed) return typed(value, dtype).cast(dtype);
  const result = converted(value, dtype);
  return isPrimitive(result) ? constantOf(dtype, result) : result;
}

function callWhere([test, ...args]: readonly Value[]): Value {
  const condition = operandOf(test, dtypeOf([test]));
  checkCondition(condition);
  if (!isPrimitive(condition) && args.every(isUntyped)) {
    return { kind: 'choice', defaultDType: defaultAmong(args), isComputed: true, condition, args };
  }
  const dtype = dtypeOf(args);
  return choose(condition, operandOf(args[0], dtype), operandOf(args[1], dtype), dtype);
}

function callElementwise(op: ElementwiseOp, args: readonly Value[]): Value {
  if (!args.every(isUntyped)) return applied(op, args, dtypeOf(args));
  const result = args.every((arg) => arg.kind === 'constant') ? folded(op, args) : undefined;
  if (result !== undefined) return typeof result === 'boolean' ? constantOf('bool', result) : result;
  const { accepts, result: gives } = ELEMENTWISE[op];
  if (gives === 'bool') return applied(op, args, accepts === 'float' ? dtypeOf(args) : exactDType(args));
  return { kind: 'call', defaultDType: defaultAmong(args), isComputed: true, op, args };
}

/** Calls `where`, a dtype or an elementwise operation by its name. */
export function call(name: string, args: readonly Value[]): Value {
  if (name === 'where') {
    checkCount(name, 3, args.length);
    return callWhere(args);
  }
  if (Object.hasOwn(DTYPES, name)) {
    checkCount(name, 1, args.length);
    return callCast(checkedDType('expr', name), args[0]);
  }
  if (!Object.hasOwn(ELEMENTWISE, name)) {
    const remedy = /^(min|max)$/.test(name) ? `${name}imum` : "where, a dtype, or a method's name such as exp";
    throw new KenazError('VALUE', `there is no operation ${name}. Use ${remedy}.`);
  }
  const op = name as ElementwiseOp;
  checkCount(op, ELEMENTWISE[op].arity, args.length);
  return callElementwise(op, args);
}
