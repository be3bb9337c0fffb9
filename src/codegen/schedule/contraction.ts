import { TILED_REUSE } from '../fuse/estimate.js';
import { type Counter, type Index, volumeOf } from '../nest/index-expr.js';
import type { MapNest } from '../nest/nest.js';
import { type Fold, findAll, plainOperation, type Term } from '../nest/term.js';
import { analyse, isLong } from './reductions.js';

/**
 * A nest seen as a batch of matrix products. The roles come from which operand depends on which counter, so this fits
 * any views of the operands and of the result, and so convolutions.
 */
export interface Contraction {
  readonly fold: Fold;
  readonly batch: readonly Counter[];
  readonly rows: readonly Counter[];
  /** These hold the innermost counter of the results. */
  readonly columns: readonly Counter[];
  readonly depth: readonly Counter[];
  readonly limit: Index | undefined;
  /** `a` does not depend on the columns, nor `b` on the rows. */
  readonly a: Term;
  readonly b: Term;
}

export function findContraction(nest: MapNest): Contraction | undefined {
  const { folds, inner } = analyse(nest);
  const [fold, ...others] = folds.filter(isLong);
  const last = nest.domain.at(-1);
  if (!fold || !last || others.length > 0 || inner.length > 0) return undefined;
  const [product] = fold.args;
  if (product.kind !== 'product' || plainOperation(fold.operator, 0) !== 'add') return undefined;
  // Tiling regroups the counters of the fold, so no other may share them.
  if (findAll('fold', product.args).some(({ over }) => over.some((counter) => fold.over.includes(counter))))
    return undefined;

  const [a, b] = product.args[1].free.has(last) ? product.args : product.args.toReversed();
  const onlyIn = (own: Term, other: Term): Counter[] =>
    nest.domain.filter(
      (counter) => own.free.has(counter) && !other.free.has(counter) && !fold.index?.free.has(counter),
    );
  const [rows, columns] = [onlyIn(a, b), onlyIn(b, a)];
  if (!columns.includes(last) || Math.min(volumeOf(rows), volumeOf(columns)) < TILED_REUSE) return undefined;
  const batch = nest.domain.filter((counter) => !rows.includes(counter) && !columns.includes(counter));
  return { fold, batch, rows, columns, depth: fold.over, limit: fold.index, a, b };
}
