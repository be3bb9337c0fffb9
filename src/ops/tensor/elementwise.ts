import type { DType } from '../../core/dtype.js';
import type { ElementwiseOp } from '../../core/elementwise.js';
import { KenazError } from '../../core/errors.js';
import type { Node } from '../../core/node.js';
import { inputFrom } from '../../runtime/index.js';
import { checkAccepts, checkSameDType, describe } from '../arguments/checks.js';
import { isPrimitive, uniformOf } from '../arguments/elements.js';
import { Handle, nodeOf } from '../arguments/handle.js';
import { fromNested } from '../arguments/nested.js';
import { nodeOfScalar } from '../callbacks/callbacks.js';
import { checkedCall, ScalarHandle } from '../callbacks/operands.js';
import { elementwise, filled, isNode, type MapOperand } from '../primitives/maps.js';

/** Whether operands are single elements: a scalar is among them, and no tensor has an axis. */
export function areElements(operands: readonly unknown[]): boolean {
  return (
    operands.some((operand) => operand instanceof ScalarHandle) &&
    operands.every((operand) => !(operand instanceof Handle) || operand.rank === 0)
  );
}

/** Whether a value is a tensor or a scalar. */
export function isTraced(value: unknown): value is Handle | ScalarHandle {
  return value instanceof Handle || value instanceof ScalarHandle;
}

/** The node of a tensor, or of a scalar that belongs to no callback. */
export function nodeOfTraced(caller: string, value: unknown): Node {
  return value instanceof ScalarHandle ? nodeOfScalar(caller, value) : nodeOf(value, caller);
}

export function operandOf(caller: string, operand: unknown, dtype: DType): MapOperand {
  if (isPrimitive(operand)) return uniformOf(caller, dtype, operand);
  const node = nodeOfTraced(caller, operand);
  checkSameDType(caller, dtype, node.dtype);
  return node;
}

/** A tensor, a constant scalar or a JS value, as a node of `dtype`. */
export function nodeLike(caller: string, value: unknown, dtype: DType): Node {
  const operand = operandOf(caller, value, dtype);
  return isNode(operand) ? operand : filled([], operand);
}

export function applyToTensors(asked: ElementwiseOp, given: readonly unknown[]): Node {
  const { op, operands, dtype } = checkedCall(asked, given);
  return elementwise(op, ...operands.map((operand) => operandOf(op, operand, dtype)));
}

/** Refuses a condition of `k.where` that is not a `bool` tensor or scalar. */
export function checkCondition(condition: unknown): void {
  if (!isTraced(condition)) {
    throw new KenazError(
      'TRACE',
      `where: the condition is ${describe(condition)}, not a tensor or a scalar. Compare with x.eq(y), not x === y.`,
    );
  }
  checkAccepts('where', condition.dtype, 'bool', 'the condition');
}

/** A copy of nested arrays or of a typed array. */
export function nodeOfValues(caller: string, values: unknown, dtype: DType): Node {
  const { shape, elements } = fromNested(caller, values, dtype);
  return inputFrom(dtype, shape, elements);
}

/** Indices given as a tensor, or as a plain list. */
export function indicesOf(caller: string, indices: unknown): Node {
  return Array.isArray(indices) ? nodeOfValues(caller, indices, 'i32') : nodeOfTraced(caller, indices);
}

/** The indices along each leading axis. A list with no tensor in it is the indices along axis 0. */
export function indicesPerAxis(caller: string, indices: unknown): Node[] {
  if (!Array.isArray(indices) || !indices.some(isTraced)) return [indicesOf(caller, indices)];
  return Array.from(indices, (each) =>
    typeof each === 'number' ? nodeLike(caller, each, 'i32') : indicesOf(caller, each),
  );
}
