import type { DType } from '../../core/dtype.js';
import { KenazError } from '../../core/errors.js';
import { select } from '../../core/expr.js';
import { Structure } from '../arguments/structure.js';
import { dtypeAmong, exprOf } from '../callbacks/operands.js';
import { resultOf, type Scalar } from '../callbacks/scalar.js';
import { sharedMap } from '../primitives/maps.js';
import { areElements, checkCondition, operandOf } from './elementwise.js';
import { type Tensor, tensorOf } from './tensor.js';

/** `k.where`, on scalars or on tensors. A branch that is a JS value takes `dtype`. */
export function choose(
  condition: unknown,
  ifTrue: unknown,
  ifFalse: unknown,
  dtype: DType = dtypeAmong([ifTrue, ifFalse]),
): Scalar | Tensor {
  checkCondition(condition);
  if (areElements([condition, ifTrue, ifFalse])) {
    const [a, b] = [exprOf('where', ifTrue, dtype), exprOf('where', ifFalse, dtype)];
    return resultOf('where', select(exprOf('where', condition), a, b));
  }
  const branches = [operandOf('where', ifTrue, dtype), operandOf('where', ifFalse, dtype)];
  return tensorOf(sharedMap('where', [operandOf('where', condition, 'bool'), ...branches], select));
}

/** `choose` for each pair of leaves of two trees. */
export function chooseTrees(condition: unknown, ifTrue: unknown, ifFalse: unknown): unknown {
  checkCondition(condition);
  const first = new Structure('where', 'b', ifTrue);
  const others = first.leavesOf(
    ifFalse,
    ({ place, expected, found }) =>
      new KenazError('VALUE', `where: ${place} is ${found}, where a has ${expected}. Give a and b one structure.`),
  );
  return first.holding(first.leaves.map((leaf, nth) => choose(condition, leaf, others[nth])));
}
