import type { DType } from '../../core/dtype.js';
import { ELEMENTWISE, type ElementwiseOp } from '../../core/elementwise.js';
import { KenazError } from '../../core/errors.js';
import { apply, bitcast, cast, type Expr } from '../../core/expr.js';
import { formatShape } from '../../core/shape.js';
import { retain } from '../../runtime/index.js';
import { checkAccepts, checkCount, checkedBitcast, checkedDType, checkSameDType } from '../arguments/checks.js';
import { defaultDType, toElement, uniformOf } from '../arguments/elements.js';
import { Handle, nodeOf } from '../arguments/handle.js';
import { defineElementwise, operatorError, type ScalarElementwise } from '../tensor/methods.js';
import { openRead, openUniform } from './closure.js';
import { currentScope, isVisible, type Scope } from './scope.js';

let exprIn: (caller: string, scalar: Scalar) => Expr;

export interface Scalar<out D extends DType = DType> extends ScalarElementwise<D> {}

/** One element inside a callback. It is symbolic: its methods record what each element will go through. */
// biome-ignore lint/suspicious/noUnsafeDeclarationMerging: defineElementwise adds what the interface declares
export class Scalar<out D extends DType = DType> {
  /** The type of the element. */
  readonly dtype: D;
  readonly #expr: Expr;
  readonly #scope: Scope | undefined;

  /** Not for users: scalars come from callbacks, and from `k.f32` and its like. */
  constructor(expr: Expr, scope: Scope | undefined) {
    this.dtype = expr.dtype as D;
    this.#expr = expr;
    this.#scope = scope;
  }

  /** Converts the value. Floats saturate into integers, with NaN as 0, and integers wrap. */
  cast<E extends DType>(dtype: E): Scalar<E> {
    return resultOf('cast', cast(exprIn('cast', this), checkedDType('cast', dtype)));
  }

  /** The same bits as another numeric dtype of the same width. */
  bitcast<E extends DType>(dtype: E): Scalar<E> {
    return resultOf('bitcast', bitcast(exprIn('bitcast', this), checkedBitcast(this.dtype, dtype)));
  }

  /** Its dtype. A scalar has no value to show while it is traced. */
  toString(): string {
    return `Scalar<${this.dtype}>`;
  }

  [Symbol.toPrimitive](hint: string): string {
    if (hint === 'string') return this.toString();
    throw operatorError('a traced scalar');
  }

  static {
    exprIn = (caller, scalar) => {
      const scope = scalar.#scope;
      if (scope && !isVisible(scope)) {
        throw new KenazError(
          'TRACE',
          `${caller}: this scalar belongs to a callback of ${scope.caller}, and is used outside it. Return it from ` +
            'that callback, or pass its tensor in as well, by k.map([a, b], …) or at.',
        );
      }
      if (scalar.dtype === 'bool') scope?.unusedConditions.delete(scalar);
      return scalar.#expr;
    };
  }
}

defineElementwise(Scalar.prototype, applyToScalars);

/** A scalar of the running callback. Where `origin` is given, a boolean must be used before the callback ends. */
export function scalarOf<D extends DType>(expr: Expr, origin?: string): Scalar<D> {
  const scope = currentScope();
  const scalar = new Scalar<D>(expr, scope);
  if (origin && expr.dtype === 'bool') scope?.unusedConditions.set(scalar, origin);
  return scalar;
}

export function resultOf<D extends DType>(caller: string, expr: Expr): Scalar<D> {
  return scalarOf(expr, expr.dtype === 'bool' ? `the result of ${caller}` : undefined);
}

/** A scalar that belongs to no callback, and so is valid in all. */
export function constantOf<D extends DType>(dtype: D, value: unknown): Scalar<D> {
  return new Scalar(openUniform({ dtype, value: toElement(dtype, dtype, value) }), undefined);
}

/** The dtype that operands share: that of the first which has one. */
export function dtypeAmong(operands: readonly unknown[]): DType {
  for (const operand of operands) if (operand instanceof Scalar || operand instanceof Handle) return operand.dtype;
  return defaultDType(operands[0]);
}

/** The expression for a scalar, a tensor of rank 0 or a JS value, which must have `dtype` or fit it. */
export function exprOf(caller: string, operand: unknown, dtype: DType = dtypeAmong([operand])): Expr {
  if (operand instanceof Scalar) {
    checkSameDType(caller, dtype, operand.dtype);
    return exprIn(caller, operand);
  }
  if (!(operand instanceof Handle)) return openUniform(uniformOf(caller, dtype, operand));
  const node = nodeOf(operand, caller);
  if (node.shape.length > 0) {
    throw new KenazError(
      'TRACE',
      `${caller}: a tensor of shape ${formatShape(node.shape)} cannot stand for one element. ` +
        'Read it with at(…), or pass it to k.map([a, b], …).',
    );
  }
  checkSameDType(caller, dtype, node.dtype);
  // Outside a callback the scalar may outlive the tensor's `dispose`.
  if (!currentScope()) retain(node);
  return openRead(caller, node, undefined, []);
}

interface Call {
  readonly op: ElementwiseOp;
  readonly operands: readonly unknown[];
  readonly dtype: DType;
}

/** An elementwise call on scalars or tensors, checked, with the dtype of its operands. `x ** 2` becomes a product. */
export function checkedCall(op: ElementwiseOp, operands: readonly unknown[]): Call {
  const { arity, accepts } = ELEMENTWISE[op];
  checkCount(op, arity - 1, operands.length - 1);
  const dtype = dtypeAmong(operands);
  checkAccepts(op, dtype, accepts);
  return op === 'pow' && operands[1] === 2 ? { op: 'square', operands: [operands[0]], dtype } : { op, operands, dtype };
}

export function applyToScalars(asked: ElementwiseOp, given: readonly unknown[]): Scalar {
  const { op, operands, dtype } = checkedCall(asked, given);
  return resultOf(op, apply(op, ...operands.map((operand) => exprOf(op, operand, dtype))));
}
