/*
 * A poisoned element is an error once it is stored, although a later `where` may have dropped it. So after such a
 * failure, what lies between a checked read and its guard stays lazy, and the runtime stores what is around it.
 *
 *   g = x.take(at); h = g.exp(); y = k.where(ok, h, 0)    stores x or y, but never g or h
 */
import type { Pending } from '../../core/capture.js';
import { graphsIn, type Operation } from '../../core/graph.js';
import type { Node } from '../../core/node.js';
import { canFail, carriesPoison } from '../../passes/poison.js';

/** Whether an operation may give poison that has passed no guard, given whether it takes any. */
function givesPoison(operation: Operation, takesPoison: boolean): boolean {
  if (operation.kind === 'map') {
    const { exprs } = operation.body;
    return exprs.some(canFail) || (takesPoison && !exprs.some(({ kind }) => kind === 'select'));
  }
  const steps = graphsIn(operation).flatMap((graph) => graph.steps);
  return carriesPoison(operation) && steps.reduce((poisoned, step) => givesPoison(step, poisoned), takesPoison);
}

/** Keeps the unguarded nodes among `pending` from being stored ahead of need. Tells whether that changed anything. */
export function leaveUnguardedLazy(pending: readonly Pending[]): boolean {
  const unguarded = new Set<Node>();
  for (const node of pending) {
    const takesPoison = node.source.inputs.some((input) => unguarded.has(input));
    if (givesPoison(node.source, takesPoison)) unguarded.add(node);
  }
  const fresh = [...unguarded].filter(({ history }) => !history.staysLazy);
  for (const { history } of fresh) history.staysLazy = true;
  return fresh.length > 0;
}
