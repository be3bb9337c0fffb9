import type { DType } from '../../core/dtype.js';
import type { ElementwiseOp } from '../../core/elementwise.js';
import { apply, bitcast, cast, type Expr, stopGradient } from '../../core/expr.js';
import { checkedBitcast, checkedDType } from '../arguments/checks.js';
import { toElement } from '../arguments/elements.js';
import { defineElementwise, operatorError, type ScalarElementwise } from '../tensor/methods.js';
import { openUniform } from './closure.js';
import { checkedCall, exprOf, ScalarHandle } from './operands.js';
import { currentScope, type Scope } from './scope.js';

export interface Scalar<out D extends DType = DType> extends ScalarElementwise<D> {}

/** One element inside a callback. It is symbolic: its methods record what each element will go through. */
// biome-ignore lint/suspicious/noUnsafeDeclarationMerging: defineElementwise adds what the interface declares
export class Scalar<out D extends DType = DType> extends ScalarHandle {
  /** The type of the element. */
  readonly dtype: D;

  /** Not for users: scalars come from callbacks, and from `k.f32` and the other constants. */
  constructor(expr: Expr, scope: Scope | undefined) {
    super(expr, scope);
    this.dtype = expr.dtype as D;
  }

  /** Converts the value. Floats saturate into integers, with NaN as 0, and integers wrap. */
  cast<E extends DType>(dtype: E): Scalar<E> {
    return resultOf('cast', cast(exprOf('cast', this), checkedDType('cast', dtype)));
  }

  /** The same bits as another numeric dtype of the same width. */
  bitcast<E extends DType>(dtype: E): Scalar<E> {
    return resultOf('bitcast', bitcast(exprOf('bitcast', this), checkedBitcast(this.dtype, dtype)));
  }

  /** The same value, which derivatives take for a constant. */
  stopGradient(): Scalar<D> {
    return resultOf('stopGradient', stopGradient(exprOf('stopGradient', this)));
  }

  /** Its dtype. A scalar has no value to show while it is traced. */
  override toString(): string {
    return `Scalar<${this.dtype}>`;
  }

  [Symbol.toPrimitive](hint: string): string {
    if (hint === 'string') return this.toString();
    throw operatorError('a traced scalar');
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

export function applyToScalars(asked: ElementwiseOp, given: readonly unknown[]): Scalar {
  const { op, operands, dtype } = checkedCall(asked, given);
  return resultOf(op, apply(op, ...operands.map((operand) => exprOf(op, operand, dtype))));
}
