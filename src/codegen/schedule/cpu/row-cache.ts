/*
 * Keeps an expensive term that both a reduction and the stores compute along a row, such as the `exp` of a softmax.
 *
 *   s = Σr exp(x[r]);  out[j] = exp(x[j]) / s   →   s = Σr (tile[r] = exp(x[r]));  out[j] = tile[j] / s
 */
import { postOrder } from '../../../core/walk.js';
import { costOf, ROUTINE_COST } from '../../nest/cost.js';
import { indexOf, volumeOf } from '../../nest/index-expr.js';
import { type MapNest, type Store, storedTerms } from '../../nest/nest.js';
import { Rewrite, zip } from '../../nest/rewrite.js';
import { type Buffer, childrenOf, load, type Term } from '../../nest/term.js';
import { valueNumbering } from '../../nest/value-numbering.js';
import type { Target } from '../../target.js';
import type { Reductions, Stage } from '../reductions.js';
import { LARGE } from './lanes.js';

/** One size serves all rows up to it, so that they share a program. Longer ones would leave the cache. */
const LONGEST_ROW = 2 ** 14;

/** What a reduction stores as it walks a row, and the nest's own stores, which load that. */
export interface RowCache {
  readonly fill: Store;
  readonly stores: readonly Store[];
}

export function cacheRow(
  nest: MapNest,
  { inner, folds }: Reductions,
  stage: Stage,
  target: Target,
): RowCache | undefined {
  const [[along], [column]] = [stage.over, inner];
  if (stage.over.length !== 1 || inner.length !== 1 || stage.limit || along.extent !== column.extent) return undefined;
  const length = Math.min(LONGEST_ROW, target.localBytes / 16);
  if (along.extent > length || volumeOf(nest.domain) < LARGE) return undefined;

  const outsideLoops = (roots: readonly Term[]): Term[] =>
    postOrder(roots, (term) => (term.kind === 'fold' || term.kind === 'loop' ? [] : childrenOf(term)));
  // Earlier stages bind the same loop variable, and must stay as they are.
  const renamed = new Rewrite({
    loopVars: [[along, { index: indexOf(column), loopVars: [] }]],
    terms: zip(folds, folds),
  });
  const identify = valueNumbering();
  const walked = outsideLoops(stage.elements).filter(({ free, kind }) => free.has(along) && kind === 'apply');
  const twins = new Map(walked.map((term) => [identify(renamed.term(term)), term]));
  const mapped = outsideLoops(storedTerms(nest.stores)).findLast((term) => twins.has(identify(term)));
  const twin = mapped && twins.get(identify(mapped));
  if (!twin || costOf([mapped], { known: folds }) < ROUTINE_COST) return undefined;

  const buffer: Buffer = { dtype: twin.dtype, length, role: 'tile' };
  return {
    fill: { buffer, index: indexOf(along), value: twin },
    stores: new Rewrite({ terms: [[mapped, load(buffer, indexOf(column))]] }).stores(nest.stores),
  };
}
