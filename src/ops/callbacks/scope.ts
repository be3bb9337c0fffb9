import { isPromise } from 'node:util/types';
import { KenazError } from '../../core/errors.js';

/** One run of a callback. A scalar belongs to the scope that it was made in, and is valid in those nested within it. */
export interface Scope {
  readonly caller: string;
  /** Only a loop's callbacks have a parent: an operation's callback becomes a kernel of its own. */
  readonly parent: Scope | undefined;
  /** Booleans that nothing has used yet, with where each came from. JS's `if` silently treats a scalar as true. */
  readonly unusedConditions: Map<object, string>;
}

let current: Scope | undefined;

export function currentScope(): Scope | undefined {
  return current;
}

/** The scope of the running callback, for operations that only make sense in one. */
export function requireScope(caller: string, remedy: string): Scope {
  if (current) return current;
  throw new KenazError('TRACE', `${caller}: works only inside a callback, such as that of map or tabulate. ${remedy}`);
}

export function isVisible(scope: Scope): boolean {
  for (let open = current; open; open = open.parent) if (open === scope) return true;
  return false;
}

/** Runs `trace` in a new scope, and then checks that it used each condition that it made. */
export function inScope<T>(caller: string, parent: Scope | undefined, trace: () => T): T {
  const outer = current;
  const scope: Scope = { caller, parent, unusedConditions: new Map() };
  current = scope;
  try {
    const result = trace();
    for (const origin of scope.unusedConditions.values()) {
      throw new KenazError(
        'TRACE',
        `${caller}: the callback never uses ${origin}. JS's if, ?:, && and || cannot see a traced value, and take ` +
          'it for true. Choose with k.where(condition, a, b), and combine conditions with and, or and not.',
      );
    }
    return result;
  } finally {
    current = outer;
  }
}

/** Runs `action` as if no callback were running. */
export function outsideScopes<T>(action: () => T): T {
  const outer = current;
  current = undefined;
  try {
    return action();
  } finally {
    current = outer;
  }
}

/** Calls a user's callback, once. */
export function invoke(caller: string, callback: unknown, args: readonly unknown[]): unknown {
  if (typeof callback !== 'function') {
    throw new KenazError('VALUE', `${caller}: the callback is not a function. Give one, such as (x) => x.mul(2).`);
  }
  const result: unknown = callback(...args);
  if (!isPromise(result)) return result;
  // The rest of it will fail on its stale scalars, and that must not end the process.
  result.catch(() => {});
  throw new KenazError(
    'TRACE',
    `${caller}: the callback is async, but it is traced at once. Await what it needs before the call.`,
  );
}
