/*
 * A poisoned element is an error once it is stored, although a later `where` may have dropped it. So after such a
 * failure, what lies between a checked read and its guard stays lazy, and the runtime stores what is around it.
 *
 *   g = x.take(at); h = g.exp(); y = k.where(ok, h, 0)    stores x or y, but never g or h
 *
 * Where poison passes from one checkpoint to the next there is nothing around it, so it is stored with its faults.
 */
import type { Pending } from '../../core/capture.js';
import { graphsIn, type Operation } from '../../core/graph.js';
import type { Node } from '../../core/node.js';
import { canFail, carriesPoison } from '../../passes/poison.js';
import { inspectsPoison, separateFaults } from './stored-faults.js';

/** Whether an operation may give poison that has passed no guard, given whether it takes any. */
function givesPoison(operation: Operation, takesPoison: boolean): boolean {
  if (operation.kind === 'map') {
    const { exprs } = operation.body;
    if (inspectsPoison(operation)) return false;
    return exprs.some(canFail) || (takesPoison && !exprs.some(({ kind }) => kind === 'select'));
  }
  const steps = graphsIn(operation).flatMap((graph) => graph.steps);
  return carriesPoison(operation) && steps.reduce((poisoned, step) => givesPoison(step, poisoned), takesPoison);
}

/**
 * After a failure to store `checkpoints`, keeps the unguarded nodes among `pending` from being stored as they are.
 * Tells whether that changed anything.
 */
export function avoidStoringPoison(pending: readonly Pending[], checkpoints: ReadonlySet<Node>): boolean {
  /** Each unguarded node, and whether its poison has passed a checkpoint, of this read or of an earlier one. */
  const unguarded = new Map<Node, boolean>();
  const states: Pending[] = [];
  for (const node of pending) {
    const poisoned = node.source.inputs.filter((input) => unguarded.has(input));
    if (!givesPoison(node.source, poisoned.length > 0)) continue;
    const isCarried = poisoned.some((input) => unguarded.get(input));
    if (isCarried && checkpoints.has(node) && node.holders > 0 && !node.history.staysLazy) states.push(node);
    unguarded.set(node, isCarried || checkpoints.has(node) || node.history.staysLazy);
  }
  const fresh = [...unguarded.keys()].filter(({ history }) => !history.staysLazy);
  for (const { history } of fresh) history.staysLazy = true;
  states.forEach(separateFaults);
  return fresh.length > 0;
}
