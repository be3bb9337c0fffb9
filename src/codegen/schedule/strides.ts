import { SMALL_STRIDE } from '../emit/indices.js';
import { type Index, type LoopVar, loopVarsIn, strideOf, volumeOf } from '../nest/index-expr.js';
import { findAll, type Load, type Term } from '../nest/term.js';
import { minBy, sum } from './sizes.js';

/** How many different elements an index reaches, at most. */
export function reachOf({ free }: Index): number {
  return volumeOf(loopVarsIn(free));
}

/** How badly neighbours along `loopVar` are scattered in the memory that some terms load. 0 is not at all. */
export function scatteringOf(terms: readonly Term[], loopVar: LoopVar | undefined): number {
  if (!loopVar) return Number.POSITIVE_INFINITY;
  return sum(
    findAll('load', terms).map(
      ({ index }) => reachOf(index) * Math.min(Math.max(Math.abs(strideOf(index, loopVar) ?? 2) - 1, 0), 8),
    ),
  );
}

/** Whether the elements of a reduction or a scan are neighbours along the kept loop variable rather than the walked one. */
export function runsAcross(elements: readonly Term[], walked: LoopVar | undefined, kept: LoopVar | undefined): boolean {
  return scatteringOf(elements, kept) < scatteringOf(elements, walked);
}

/** Loads that are far apart along a loop variable, and the other loop variable along which they are neighbours. */
export interface Crossing {
  readonly across: LoopVar;
  readonly loads: readonly Load[];
}

export function findCrossing(
  terms: readonly Term[],
  along: LoopVar,
  domain: readonly LoopVar[],
  near = SMALL_STRIDE,
): Crossing | undefined {
  const scattered = findAll('load', terms).filter(
    ({ index }) =>
      index.parts.every(({ atom }) => atom.kind === 'loopVar' && domain.includes(atom)) &&
      Math.abs(strideOf(index, along) ?? 0) > near,
  );
  const crossings = domain.map((across) => ({
    across,
    loads: scattered.filter(({ index }) => Math.abs(strideOf(index, across) ?? 0) === 1),
  }));
  return minBy(
    crossings.filter(({ loads }) => loads.length > 0),
    ({ loads }) => -sum(loads.map(({ index }) => reachOf(index))),
  );
}
