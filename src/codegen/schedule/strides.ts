import { SMALL_STRIDE } from '../emit/indices.js';
import { type Counter, countersIn, type Index, strideOf, volumeOf } from '../nest/index-expr.js';
import { findAll, type Load, type Term } from '../nest/term.js';
import { best, sum } from './sizes.js';

/** How many different elements an index reaches, at most. */
export function reachOf({ free }: Index): number {
  return volumeOf(countersIn(free));
}

/** How badly neighbours along `counter` are scattered in the memory that some terms load. 0 is not at all. */
export function scatteringOf(terms: readonly Term[], counter: Counter | undefined): number {
  if (!counter) return Number.POSITIVE_INFINITY;
  return sum(
    findAll('load', terms).map(
      ({ index }) => reachOf(index) * Math.min(Math.max(Math.abs(strideOf(index, counter) ?? 2) - 1, 0), 8),
    ),
  );
}

/** Whether the elements of a reduction or a scan are neighbours along the kept counter rather than the walked one. */
export function runsAcross(elements: readonly Term[], walked: Counter | undefined, kept: Counter | undefined): boolean {
  return scatteringOf(elements, kept) < scatteringOf(elements, walked);
}

/** Loads that are far apart along a counter, and the other counter along which they are neighbours. */
export interface Crossing {
  readonly across: Counter;
  readonly loads: readonly Load[];
}

export function findCrossing(
  terms: readonly Term[],
  along: Counter,
  domain: readonly Counter[],
  near = SMALL_STRIDE,
): Crossing | undefined {
  const scattered = findAll('load', terms).filter(
    ({ index }) =>
      index.parts.every(({ atom }) => atom.kind === 'counter' && domain.includes(atom)) &&
      Math.abs(strideOf(index, along) ?? 0) > near,
  );
  const crossings = domain.map((across) => ({
    across,
    loads: scattered.filter(({ index }) => Math.abs(strideOf(index, across) ?? 0) === 1),
  }));
  return best(
    crossings.filter(({ loads }) => loads.length > 0),
    ({ loads }) => -sum(loads.map(({ index }) => reachOf(index))),
  );
}
