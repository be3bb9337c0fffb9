// A plan as it usually runs says only that some check has failed. The graph then runs again by an exact plan, which
// says which and why. That one may also succeed, as it follows poisoned elements further.
import type { Run } from '../core/backend.js';
import { checkError } from '../core/errors.js';
import type { Task } from '../core/task.js';
import type { Plan } from './plan.js';
import type { Target } from './target.js';

class SomeCheckFailed extends Error {}

/** The error for the failure words that a plan has left. */
export function failureOf({ checks }: Pick<Plan, 'checks'>, [position, low, high]: readonly number[]): Error {
  const check = checks[position - 1];
  if (!check) return new SomeCheckFailed();
  const bits = (BigInt(high) << 32n) | BigInt(low);
  return checkError(check, check.signed ? BigInt.asIntN(64, bits) : bits);
}

const exactTargets = new WeakMap<Target, Target>();

/** Calls `attempt`, and after a failed check calls it again for the exact plan. */
export function* withExactFaults<T>(run: Run, target: Target, attempt: (run: Run, target: Target) => Task<T>): Task<T> {
  try {
    return yield* attempt(run, target);
  } catch (error) {
    if (!(error instanceof SomeCheckFailed)) throw error;
  }
  const exact = exactTargets.get(target) ?? { ...target, exactFaults: true };
  exactTargets.set(target, exact);
  // Under a key of its own, the exact plan does not push the usual one out of the cache.
  return yield* attempt({ ...run, graph: { ...run.graph, key: `exact ${run.graph.key}` } }, exact);
}
