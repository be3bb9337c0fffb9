/*
 * Recognises matrix products in a nest, from its indices alone.
 *
 *   out[n, i, j] = Σr a[n, i, r] × b[n, r, j]   →   batch: n, rows: i, columns: j, depth: r
 */
import { TILED_REUSE } from '../fuse/estimate.js';
import { type Index, type LoopVar, volumeOf } from '../nest/index-expr.js';
import type { MapNest } from '../nest/nest.js';
import { type Fold, findAll, plainOperation, type Term } from '../nest/term.js';
import { analyseReductions, isLong } from './reductions.js';

/**
 * A nest seen as a batch of matrix products. The roles come from which operand depends on which loop variable, so
 * this fits any views of the operands and of the result, and so convolutions.
 */
export interface Contraction {
  readonly fold: Fold;
  readonly batch: readonly LoopVar[];
  readonly rows: readonly LoopVar[];
  /** These hold the innermost loop variable of the results. */
  readonly columns: readonly LoopVar[];
  readonly depth: readonly LoopVar[];
  readonly limit: Index | undefined;
  /** `a` does not depend on the columns, nor `b` on the rows. */
  readonly a: Term;
  readonly b: Term;
}

export function findContraction(nest: MapNest): Contraction | undefined {
  const { folds, inner } = analyseReductions(nest);
  const [fold, ...others] = folds.filter(isLong);
  const last = nest.domain.at(-1);
  if (!fold || !last || others.length > 0 || inner.length > 0) return undefined;
  const [product] = fold.args;
  if (product.kind !== 'product' || plainOperation(fold.operator, 0) !== 'add') return undefined;
  // Tiling regroups the loop variables of the fold, so no other may share them.
  if (findAll('fold', product.args).some(({ over }) => over.some((loopVar) => fold.over.includes(loopVar))))
    return undefined;

  const [a, b] = product.args[1].free.has(last) ? product.args : product.args.toReversed();
  const onlyIn = (own: Term, other: Term): LoopVar[] =>
    nest.domain.filter(
      (loopVar) => own.free.has(loopVar) && !other.free.has(loopVar) && !fold.index?.free.has(loopVar),
    );
  const [rows, columns] = [onlyIn(a, b), onlyIn(b, a)];
  if (!columns.includes(last) || Math.min(volumeOf(rows), volumeOf(columns)) < TILED_REUSE) return undefined;
  const batch = nest.domain.filter((loopVar) => !rows.includes(loopVar) && !columns.includes(loopVar));
  return { fold, batch, rows, columns, depth: fold.over, limit: fold.index, a, b };
}
