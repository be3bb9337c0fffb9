import { KenazError } from '../../core/errors.js';
import { indexDTypeFor } from '../../core/expr.js';
import type { Node } from '../../core/node.js';
import { computeSync, release, retain } from '../../runtime/index.js';
import { checkAccepts, checkRank } from '../arguments/checks.js';
import { Handle } from '../arguments/handle.js';
import { map } from '../callbacks/callbacks.js';
import type { ScalarFactory } from '../callbacks/operands.js';
import { cumsum } from '../primitives/reductions.js';
import { compact } from '../primitives/scatters.js';
import { item } from '../results/results.js';
import { slice } from '../tensor/slice-specs.js';

/** Counts the kept elements first, since the result's shape is needed to make it. `hold` makes its tensor. */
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

  const counts = cumsum(keeps, 0, { dtype: indexDTypeFor(node.shape[0]) });
  retain(counts);
  try {
    computeSync([counts]);
    const kept = compact(node, counts, Number(item(slice(counts, [-1]))));
    const held = hold(kept);
    computeSync([kept]);
    return held;
  } finally {
    release(counts);
  }
}
