import { DTYPES, type DType, type FloatDType } from '../../core/dtype.js';
import { ELEMENTWISE, type ElementwiseOp } from '../../core/elementwise.js';
import { KenazError } from '../../core/errors.js';
import type { Shape } from '../../core/shape.js';
import type { BroadcastAll, CheckBroadcastAll } from '../../core/shape-types.js';
import { checkAccepts, checkCount, checkedDType, describe } from '../arguments/checks.js';
import { defaultDType, isPrimitive, type Primitive } from '../arguments/elements.js';
import { applyToScalars, constantOf, dtypeAmong, Scalar } from '../callbacks/scalar.js';
import { where } from '../functions/combinators.js';
import { applyToTensors, areElements, nodeLike } from '../tensor/elementwise.js';
import type { TensorLike } from '../tensor/methods.js';
import { Tensor, tensorOf } from '../tensor/tensor.js';
import { errorAt, type Formula, parse, type Template } from './parse.js';

type Value = TensorLike;

/** Plain numbers are combined in JS, so that `2 * PI` is still a number, which takes the dtype of what it meets. */
const FOLDS: Partial<Record<ElementwiseOp, (...values: number[]) => number>> = {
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
};
for (const name of ['abs', 'sqrt', 'exp', 'log', 'log2', 'log10', 'sin', 'cos', 'tan', 'floor', 'ceil'] as const) {
  FOLDS[name] = Math[name];
}

function typed(value: Value, dtype?: DType): Scalar | Tensor {
  return isPrimitive(value) ? constantOf(dtype ?? defaultDType(value), value) : value;
}

function call(name: string, args: readonly Value[]): Value {
  if (name === 'where') {
    checkCount(name, 3, args.length);
    return Reflect.apply(where, undefined, args);
  }
  if (Object.hasOwn(DTYPES, name)) {
    checkCount(name, 1, args.length);
    const dtype = checkedDType('expr', name);
    return typed(args[0], dtype).cast(dtype);
  }
  if (!Object.hasOwn(ELEMENTWISE, name)) {
    const remedy = /^(min|max)$/.test(name) ? `${name}imum` : "where, a dtype, or a method's name such as exp";
    throw new KenazError('VALUE', `there is no operation ${name}. Use ${remedy}.`);
  }
  const op = name as ElementwiseOp;
  checkCount(op, ELEMENTWISE[op].arity, args.length);
  const fold = FOLDS[op];
  if (fold && args.every((arg) => typeof arg === 'number')) return fold(...args);
  return args.every(isPrimitive) || areElements(args) ? applyToScalars(op, args) : tensorOf(applyToTensors(op, args));
}

function evaluate(text: string, formula: Formula, operands: readonly unknown[]): Value {
  if (formula.kind === 'constant') return formula.value;
  if (formula.kind === 'operand') {
    const operand = operands[formula.position];
    if (isPrimitive(operand) || operand instanceof Scalar || operand instanceof Tensor) return operand;
    throw errorAt(
      'VALUE',
      `${describe(operand)} is not an operand. Give a tensor, scalar or number.`,
      text,
      formula.at,
    );
  }
  const args = formula.args.map((arg) => evaluate(text, arg, operands));
  try {
    if (formula.kind === 'logic') checkAccepts(formula.name, dtypeAmong(args), 'bool', 'an operand of &&, || or !');
    return call(formula.name, args);
  } catch (error) {
    throw error instanceof KenazError ? errorAt(error.code, error.message, text, formula.at) : error;
  }
}

/** Each template literal in a program has one array of strings, so each is parsed once. */
const templates = new WeakMap<object, Template>();

type DTypesOf<Operand> = Operand extends { readonly dtype: infer D extends DType } ? D : never;
type Unless<T, Instead> = [T] extends [never] ? Instead : T;
type Main<D extends DType> = Unless<Extract<D, FloatDType>, Unless<Exclude<D, 'bool'>, D>>;
/** `Wanted` is inferred from where the result is used. */
type ResultDType<Operands extends readonly unknown[], Wanted extends DType> = [Wanted] extends ['bool']
  ? Wanted
  : Operands[number] extends Primitive
    ? 'f32'
    : Main<DTypesOf<Operands[number]>>;
type ShapesOf<Operands> = {
  [Position in keyof Operands]: Operands[Position] extends { readonly shape: infer S extends Shape } ? S : [];
};

/** A scalar if the operands are single elements with a scalar among them, and otherwise a tensor. */
type Result<Operand, D extends DType, S extends Shape> = [Operand] extends [{ readonly shape: unknown } | Primitive]
  ? Tensor<D, S>
  : S extends readonly []
    ? Scalar<D>
    : Tensor<D, S>;

/**
 * A formula in JS's notation, on tensors or scalars: ``k.expr`${a} * exp(-${b}) + 1` ``. The compiler cannot see into
 * the text, so it takes the result for the operands' dtype, or for `bool` where a condition is wanted. If it has
 * another, say so with `cast`, which then costs nothing.
 */
export function expr<Operands extends readonly TensorLike[], Wanted extends DType = DType>(
  strings: TemplateStringsArray & CheckBroadcastAll<ShapesOf<Operands>>,
  ...operands: Operands
): Result<Operands[number], ResultDType<Operands, Wanted>, BroadcastAll<ShapesOf<Operands>>>;
export function expr(strings: readonly string[], ...operands: unknown[]): Scalar | Tensor {
  if (!Array.isArray(strings) || strings.length !== operands.length + 1) {
    throw new KenazError(
      'VALUE',
      `expr: ${describe(strings)} is not a template. Write k.expr\`\${a} + 1\`, with no ().`,
    );
  }
  const template = templates.get(strings) ?? parse(strings);
  if (Object.isFrozen(strings)) templates.set(strings, template);
  const result = typed(evaluate(template.text, template.formula, operands));
  return result instanceof Tensor || areElements(operands) ? result : tensorOf(nodeLike('expr', result, result.dtype));
}
