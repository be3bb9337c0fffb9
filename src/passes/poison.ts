// Which values may hold a poisoned element: one that a failed check made, and that is an error only if it is used.
import type { Expr } from '../core/expr.js';
import { isLayout, type Operation, type Step, type ValueId } from '../core/graph.js';

/** Whether an expression can poison its value by itself. */
export function canFail(expr: Expr): boolean {
  return expr.kind === 'check' || (expr.kind === 'read' && !expr.border && expr.args.length > 0);
}

/** Whether a step's outputs may be poisoned, given which of its inputs may. Other steps report what enters them. */
export function mayPoison(step: Step, isPoisonable: (input: ValueId) => boolean): boolean {
  if (step.kind === 'map' && step.body.exprs.some(canFail)) return true;
  return carriesPoison(step) && step.inputs.some(isPoisonable);
}

/** Whether a poisoned element passes through an operation. Entering any other, it is an error. */
export function carriesPoison(operation: Operation): boolean {
  return operation.kind === 'map' || operation.kind === 'call' || isLayout(operation);
}
