import type { DType } from '../../core/dtype.js';
import { ELEMENTWISE, type ElementwiseOp } from '../../core/elementwise.js';
import { KenazError } from '../../core/errors.js';
import type { Expr } from '../../core/expr.js';
import { formatShape } from '../../core/shape.js';
import { retain } from '../../runtime/index.js';
import { checkAccepts, checkCount, checkSameDType } from '../arguments/checks.js';
import { defaultDType, uniformOf } from '../arguments/elements.js';
import { Handle, nodeOf } from '../arguments/handle.js';
import { openRead, openUniform } from './closure.js';
import { currentScope, isVisible, type Scope } from './scope.js';

let exprIn: (caller: string, scalar: ScalarHandle) => Expr;

/** The part of a `Scalar` that holds its expression, as `Handle` is for a `Tensor`. */
export abstract class ScalarHandle {
  abstract readonly dtype: DType;
  readonly #expr: Expr;
  readonly #scope: Scope | undefined;

  protected constructor(expr: Expr, scope: Scope | undefined) {
    this.#expr = expr;
    this.#scope = scope;
  }

  static {
    exprIn = (caller, scalar) => {
      const scope = scalar.#scope;
      if (scope && !isVisible(scope)) {
        throw new KenazError(
          'TRACE',
          `${caller}: this scalar belongs to a callback of ${scope.caller}, and is used outside it. Return it from ` +
            'that callback, or pass its tensor in as well, by k.map([a, b], …) or at. A scalar cannot meet a whole ' +
            'tensor: to work on tensors for each index or row, use k.vmap.',
        );
      }
      if (scalar.dtype === 'bool') scope?.unusedConditions.delete(scalar);
      return scalar.#expr;
    };
  }
}

/** Makes the scalars that a callback is given. It is passed in, because `Scalar` has methods that take a `Tensor`. */
export type ScalarFactory = (expr: Expr, origin?: string) => ScalarHandle;

/** The dtype that operands share: that of the first which has one. */
export function dtypeAmong(operands: readonly unknown[]): DType {
  for (const operand of operands)
    if (operand instanceof ScalarHandle || operand instanceof Handle) return operand.dtype;
  return defaultDType(operands[0]);
}

/** The expression for a scalar, a tensor of rank 0 or a JS value, which must have `dtype` or fit it. */
export function exprOf(caller: string, operand: unknown, dtype: DType = dtypeAmong([operand])): Expr {
  if (operand instanceof ScalarHandle) {
    checkSameDType(caller, dtype, operand.dtype);
    return exprIn(caller, operand);
  }
  if (!(operand instanceof Handle)) return openUniform(uniformOf(caller, dtype, operand));
  const node = nodeOf(operand, caller);
  if (node.shape.length > 0) {
    throw new KenazError(
      'TRACE',
      `${caller}: a tensor of shape ${formatShape(node.shape)} cannot stand for one element. ` +
        'Read it with at(…), or pass it to k.map([a, b], …). To work on tensors for each index or row, use k.vmap.',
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
