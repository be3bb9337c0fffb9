/*
 * Writes into an array in place, with a work-item for each write. Where the last of equal indices must win, the writes
 * first bid for their cells, in scratch memory of which only those cells are ever touched:
 *
 *   atomic_min(bids[at[i]], -1);   atomic_max(bids[at[i]], i);   if (bids[at[i]] == i) out[at[i]] = x[i]
 */
import { indexValue } from '../../emit/indices.js';
import { emitStores } from '../../emit/stores.js';
import type { Scheduled } from '../../ir/builder.js';
import { fixed, positionOf, volumeOf } from '../../nest/index-expr.js';
import { isOrderFree, type Nest, type ScatterNest, wholeRowOf } from '../../nest/nest.js';
import { Rewrite } from '../../nest/rewrite.js';
import { apply, type Buffer, literal, load, type Operator, position, state, type Term } from '../../nest/term.js';
import type { Target } from '../../target.js';
import { hasAtomics, updateAtomically } from './histogram.js';
import { schedulePoints } from './map.js';

/** One work-item does this many writes sooner than three launches would. */
const FEW_WRITES = 32;

/** Gives `undefined` for writes that are best done, or can only be done, one after another. */
export function scheduleScatter(nest: ScatterNest, target: Target): Scheduled | Nest[] | undefined {
  const { guard, stores, combine, domain } = nest;
  const [{ buffer, index, value }] = stores;
  if (isOrderFree(nest)) {
    return schedulePoints('scatter', nest, target, (at) =>
      at.builder.if(at.single(guard), () => emitStores(at, stores)),
    );
  }
  if (volumeOf(domain) <= FEW_WRITES || volumeOf(domain) >= 2 ** 31) return undefined;
  if (!combine) return withBids(nest);
  if (!hasAtomics(buffer.dtype, target)) return undefined;
  return schedulePoints('scatter', nest, target, (at) =>
    at.builder.if(at.single(guard), () => {
      const cell = at.builder.let('cell', indexValue(at, index)[0]);
      updateAtomically(at, combine, at.builder.memory(buffer, 'write'), cell, at.single(value));
    }),
  );
}

function withBids(nest: ScatterNest): Nest[] {
  const [{ buffer, index }] = nest.stores;
  // All of a row's cells go with its first.
  const row = wholeRowOf(nest);
  const domain = row ? nest.domain.slice(0, -1) : nest.domain;
  const cell = row ? new Rewrite({ loopVars: [[row, { index: fixed(0), loopVars: [] }]] }).index(index) : index;
  const bids: Buffer = { dtype: 'i32', length: buffer.length, role: 'result' };
  const [own, none] = [position(positionOf(domain), 'i32'), literal('i32', -1)];
  const [left, right] = [state('i32'), state('i32')];
  const keeping = (op: 'minimum' | 'maximum', neutral: Term): Operator => ({
    left: [left],
    right: [right],
    combined: [apply(op, left, right)],
    neutral: [neutral],
    commutative: true,
  });
  const bidding = (value: Term): ScatterNest => ({
    ...nest,
    labels: ['bid'],
    domain,
    stores: [{ buffer: bids, index: cell, value }],
  });
  return [
    // Plain stores to one cell would race, even of one value. Whatever the cell held, it ends below every bid.
    { ...bidding(none), guard: literal('bool', 1), combine: keeping('minimum', literal('i32', 2 ** 31 - 1)) },
    { ...bidding(own), combine: keeping('maximum', none) },
    { ...nest, unique: true, guard: apply('and', nest.guard, apply('eq', load(bids, cell), own)) },
  ];
}
