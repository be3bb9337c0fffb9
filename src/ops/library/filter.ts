import { KenazError } from '../../core/errors.js';
import { indexDTypeFor } from '../../core/expr.js';
import type { Node } from '../../core/node.js';
import { currentTracer } from '../../core/trace.js';
import { computeSync, release, retain } from '../../runtime/index.js';
import { checkAccepts, checkRank } from '../arguments/checks.js';
import { Handle } from '../arguments/handle.js';
import { map } from '../callbacks/callbacks.js';
import type { ScalarFactory } from '../callbacks/operands.js';
import { runningTotal } from '../primitives/reductions.js';
import { compact } from '../primitives/scatters.js';
import { item } from '../results/results.js';
import { slice } from '../tensor/slice-specs.js';

/** Refuses a node that has no values yet, where a result's length depends on them. */
export function checkComputable(caller: string, node: Node): void {
  if (!node.history.isSymbolic) return;
  throw new KenazError(
    'TRACE',
    `${currentTracer() ?? 'compute'}: ${caller}: the result's length depends on the data, which a traced tensor does not ` +
      'have, so it cannot be filtered. Call it outside the traced function, or keep the shape fixed and mask with k.where.',
  );
}

/** Computes a node, and keeps its elements for as long as `use` runs. */
export function whileComputed<T>(caller: string, node: Node, use: () => T): T {
  checkComputable(caller, node);
  retain(node);
  try {
    computeSync([node]);
    return use();
  } finally {
    release(node);
  }
}

/**
 * Counts where a vector of `bool` holds, since a result's shape is needed to make it. `use` gets a function that keeps
 * the elements of a vector at those places, and must compute what it makes with that.
 */
export function compacting<T>(caller: string, keeps: Node, use: (kept: (node: Node) => Node) => T): T {
  if (keeps.shape[0] === 0) return use((node) => node);
  const counts = runningTotal('cumsum', keeps, 0, { dtype: indexDTypeFor(keeps.shape[0]) });
  return whileComputed(caller, counts, () => {
    const count = Number(item(slice(counts, [-1])));
    return use((node) => compact(node, counts, count));
  });
}

/** `hold` makes the result's tensor. */
export function filter<Held>(
  scalarOf: ScalarFactory,
  node: Node,
  predicate: unknown,
  hold: (result: Node) => Held,
): Held {
  checkRank('filter', node.shape, 1, 'Flatten it with reshape([-1]).');
  if (predicate instanceof Handle) {
    throw new KenazError(
      'VALUE',
      'filter: takes a predicate such as (x) => x.gt(0), not a tensor. ' +
        'To select by a mask, use t.take(k.arange(mask.size).filter((i) => mask.at(i))).',
    );
  }
  const keeps = map(scalarOf, 'filter', [node], predicate);
  if (Array.isArray(keeps)) throw new KenazError('TRACE', 'filter: the predicate returned a tuple. Return one bool.');
  checkAccepts('filter', keeps.dtype, 'bool', "the predicate's result");
  if (node.shape[0] === 0) return hold(node);
  return compacting('filter', keeps, (kept) => {
    const result = kept(node);
    const held = hold(result);
    computeSync([result]);
    return held;
  });
}
