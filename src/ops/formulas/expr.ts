import type { DType, FloatDType } from '../../core/dtype.js';
import { KenazError } from '../../core/errors.js';
import type { Shape } from '../../core/shape.js';
import type { BroadcastAll, CheckBroadcastAll } from '../../core/shape-types.js';
import { checkAccepts, describe } from '../arguments/checks.js';
import type { Primitive } from '../arguments/elements.js';
import { Scalar } from '../callbacks/scalar.js';
import { areElements, nodeLike } from '../tensor/elementwise.js';
import type { TensorLike } from '../tensor/methods.js';
import { Tensor, tensorOf } from '../tensor/tensor.js';
import { call, dtypeOf, typed, type Value } from './calls.js';
import { constant } from './constants.js';
import { errorAt, type Formula, parse, type Template } from './parse.js';

/** Runs `work`, and marks this place of the text in any error that it throws. */
function located<T>(text: string, at: number, work: () => T): T {
  try {
    return work();
  } catch (error) {
    throw error instanceof KenazError ? errorAt(error.code, error.message, text, at) : error;
  }
}

function evaluate(text: string, formula: Formula, operands: readonly unknown[]): Value {
  if (formula.kind === 'constant') return formula.value;
  if (formula.kind === 'operand') {
    const operand = operands[formula.position];
    if (typeof operand === 'number' || typeof operand === 'bigint') return constant(operand);
    if (typeof operand === 'boolean' || operand instanceof Scalar || operand instanceof Tensor) return operand;
    throw errorAt(
      'VALUE',
      `${describe(operand)} is not an operand. Give a tensor, scalar or number.`,
      text,
      formula.at,
    );
  }
  const args = formula.args.map((arg) => evaluate(text, arg, operands));
  return located(text, formula.at, () => {
    if (formula.kind === 'logic') checkAccepts(formula.name, dtypeOf(args), 'bool', 'an operand of &&, || or !');
    return call(formula.name, args);
  });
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
 * A formula in JS's notation, on tensors or scalars: ``k.expr`${a} * exp(-${b}) + 1` ``. `tsc` cannot see into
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
  const { text, formula } = template;
  const value = evaluate(text, formula, operands);
  const result = located(text, formula.at, () => typed(value));
  // A formula that is only an operand still gives a tensor of its own.
  const isReady = result instanceof Tensor ? !operands.includes(result) : areElements(operands);
  return isReady ? result : tensorOf(nodeLike('expr', result, result.dtype));
}
