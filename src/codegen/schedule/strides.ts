import { SMALL_STRIDE } from '../emit/indices.js';
import { type Index, type LoopVar, loopVarsIn, strideOf, volumeOf } from '../nest/index-expr.js';
import { findAll, type Load, type Term } from '../nest/term.js';
import { minBy, sum } from './sizes.js';

/** How many different elements an index reaches, at most. */
export function reachOf({ free }: Index): number {
  return volumeOf(loopVarsIn(free));
}

/** A penalty for the strides along `loopVar` of the loads in some terms. It is 0 if all are contiguous. */
export function stridePenalty(terms: readonly Term[], loopVar: LoopVar | undefined): number {
  if (!loopVar) return Number.POSITIVE_INFINITY;
  return sum(
    findAll('load', terms).map(
      ({ index }) => reachOf(index) * Math.min(Math.max(Math.abs(strideOf(index, loopVar) ?? 2) - 1, 0), 8),
    ),
  );
}

/** Whether the elements of a reduction or a scan are more contiguous along `kept` than along `walked`. */
export function runsAcross(elements: readonly Term[], walked: LoopVar | undefined, kept: LoopVar | undefined): boolean {
  return stridePenalty(elements, kept) < stridePenalty(elements, walked);
}

/** Loads that have a large stride along one loop variable, and are contiguous along another, `across`. */
export interface TransposedLoads {
  readonly across: LoopVar;
  readonly loads: readonly Load[];
}

export function findTransposedLoads(
  terms: readonly Term[],
  along: LoopVar,
  domain: readonly LoopVar[],
  near = SMALL_STRIDE,
): TransposedLoads | undefined {
  const scattered = findAll('load', terms).filter(
    ({ index }) =>
      index.parts.every(({ atom }) => atom.kind === 'loopVar' && domain.includes(atom)) &&
      Math.abs(strideOf(index, along) ?? 0) > near,
  );
  const candidates = domain.map((across) => ({
    across,
    loads: scattered.filter(({ index }) => Math.abs(strideOf(index, across) ?? 0) === 1),
  }));
  return minBy(
    candidates.filter(({ loads }) => loads.length > 0),
    ({ loads }) => -sum(loads.map(({ index }) => reachOf(index))),
  );
}

/** Whether some array is loaded at several places, as by a stencil. */
export function readsNeighbours(terms: readonly Term[]): boolean {
  const loads = findAll('load', terms);
  return new Set(loads.map(({ buffer }) => buffer)).size < loads.length;
}
