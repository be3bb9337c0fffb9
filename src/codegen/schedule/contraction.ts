/*
 * Recognises matrix products in a nest, from its indices alone.
 *
 *   out[n, i, j] = Σr a[n, i, r] × b[n, r, j]   →   batch: n, rows: i, columns: j, depth: r
 *
 * The sum may be any commutative reduction and the product any function of two operands, as in a table of distances.
 */
import { postOrder } from '../../core/walk.js';
import { TILED_REUSE } from '../fuse/estimate.js';
import { type Index, type LoopVar, volumeOf } from '../nest/index-expr.js';
import type { MapNest } from '../nest/nest.js';
import { childrenOf, type Fold, findAll, plainOperation, type Term } from '../nest/term.js';
import { isLong, outermostFolds } from './reductions.js';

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
  /** The fold's element is a function of these. `a` does not depend on the columns, nor `b` on the rows. */
  readonly a: Term;
  readonly b: Term;
}

/** The largest parts of an element that do not see `column`, and those that see none of the rows. */
function operandsIn(element: Term, domain: readonly LoopVar[], column: LoopVar): [Term, Term] | undefined {
  if (element.kind === 'product') {
    const [left, right] = element.args;
    return right.free.has(column) ? [left, right] : [right, left];
  }
  const inColumns = findAll('load', [element]).filter(({ free }) => free.has(column));
  const rows = domain.filter((loopVar) => !inColumns.some(({ free }) => free.has(loopVar)));
  const isMixed = ({ free }: Term): boolean => free.has(column) && rows.some((row) => free.has(row));
  const terms = postOrder<Term>([element], (term) => (isMixed(term) ? childrenOf(term) : []));
  if (!terms.filter(isMixed).every(({ kind }) => ['apply', 'select', 'cast'].includes(kind))) return undefined;
  const operands = terms.filter((term) => !isMixed(term) && term.free.size > 0);
  if (operands.length !== 2 || operands.some(({ dtype }) => dtype !== element.dtype)) return undefined;
  return operands[1].free.has(column) ? [operands[0], operands[1]] : [operands[1], operands[0]];
}

/** A nest's only long fold, or else its only fold, if each result has its own. */
function mainFoldOf(nest: MapNest): Fold | undefined {
  const all = outermostFolds(nest);
  const [fold, ...others] = all.some(isLong) ? all.filter(isLong) : all;
  return fold && others.length === 0 && nest.domain.every((each) => fold.free.has(each)) ? fold : undefined;
}

/** Any nest of that form, however few its rows, columns and steps. */
export function findGeneralContraction(nest: MapNest): Contraction | undefined {
  const [fold, last] = [mainFoldOf(nest), nest.domain.at(-1)];
  if (!fold || !last) return undefined;
  const [element, ...more] = fold.args;
  if (more.length > 0 || !fold.operator.commutative || ['bool', 'f16'].includes(element.dtype)) return undefined;
  // Tiling regroups the loop variables of the fold, so no other may share them.
  if (findAll('fold', [element]).some(({ over }) => over.some((loopVar) => fold.over.includes(loopVar))))
    return undefined;

  const operands = operandsIn(element, nest.domain, last);
  if (!operands) return undefined;
  const [a, b] = operands;
  const onlyIn = (own: Term, other: Term): LoopVar[] =>
    nest.domain.filter(
      (loopVar) => own.free.has(loopVar) && !other.free.has(loopVar) && !fold.index?.free.has(loopVar),
    );
  const [rows, columns] = [onlyIn(a, b), onlyIn(b, a)];
  if (!columns.includes(last)) return undefined;
  const batch = nest.domain.filter((loopVar) => !rows.includes(loopVar) && !columns.includes(loopVar));
  return { fold, batch, rows, columns, depth: fold.over, limit: fold.index, a, b };
}

/** Whether each operand is used often enough to be worth a tile. */
export function reusesBoth({ rows, columns }: Contraction): boolean {
  return Math.min(volumeOf(rows), volumeOf(columns)) >= TILED_REUSE;
}

/** A sum of products that is worth tiles of both operands. */
export function findContraction(nest: MapNest): Contraction | undefined {
  const found = findGeneralContraction(nest);
  const isPlain = found?.fold.args[0].kind === 'product' && plainOperation(found.fold.operator, 0) === 'add';
  return isPlain && isLong(found.fold) && reusesBoth(found) ? found : undefined;
}
