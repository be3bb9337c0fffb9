import type { Reduction } from '../../emit/folds.js';
import { SMALL_STRIDE } from '../../emit/indices.js';
import { SHORT_FOLD } from '../../fuse/estimate.js';
import { costOf, ROUTINE_COST } from '../../nest/cost.js';
import { type Bindings, type Counter, type Index, strideOf, volumeOf } from '../../nest/index-expr.js';
import type { Store } from '../../nest/nest.js';
import { findAll, type Load, type Term, termsOf } from '../../nest/term.js';
import type { Target } from '../../target.js';
import { tuningOf } from '../../tuning.js';
import { best, powerBelow, roundUp, sum } from '../sizes.js';
import { reachOf } from '../strides.js';
import type { Vectoring } from './blocks.js';

/** Below this many elements, a program that suits more sizes is worth more than a faster one. */
export const LARGE = 4096;
export const FEWEST_LANES = 4;
const PAGE_ELEMENTS = 1024;
const LONG_ROW = 128;
/** The code that the copies of a body for several points may add up to. */
const UNROLLED_CODE = 400;
/** The same for channels, where it also turns scattered stores into whole vectors. */
const CHANNEL_CODE = 1000;
/** What it costs to combine the lanes of a vector. */
const HORIZONTAL_COST = 12;

/** The widest vector that fits along a counter. Only large work is worth a program with narrower ones. */
export function lanesAlong(
  { extent }: Counter,
  elements: number,
  { vectorWidth }: Pick<Target, 'vectorWidth'>,
): number {
  if (extent >= vectorWidth) return vectorWidth;
  return elements >= LARGE && extent >= FEWEST_LANES ? powerBelow(extent) : 1;
}

/** Instructions for one vector's load or store. */
function accessCost(index: Index, counter: Counter, lanes: number): number {
  const stride = strideOf(index, counter);
  if (lanes === 1 || stride === 0 || stride === 1) return 1;
  if (stride === undefined) return lanes / 2 + 2;
  return Math.abs(stride) <= SMALL_STRIDE ? 1.5 * Math.abs(stride) + 1 : 1.5 * lanes;
}

/** Instructions for each element, if `terms` are evaluated in vectors along `counter`. */
function costAlong(terms: readonly Term[], counter: Counter, lanes: number, known: readonly Term[] = []): number {
  const skipped = new Set(termsOf(known));
  const loads = findAll('load', terms).filter((load) => !skipped.has(load));
  const cost = costOf(terms, { known }) + sum(loads.map(({ index }) => accessCost(index, counter, lanes) - 1));
  return ((cost + 1) / lanes) * (roundUp(counter.extent, lanes) / counter.extent);
}

export interface Choice {
  readonly vectoring: Vectoring;
  readonly cost: number;
}

export interface Body {
  readonly terms: readonly Term[];
  readonly stores: readonly Store[];
  /** Terms that are computed already. */
  readonly known?: readonly Term[];
  /** How many times the terms are evaluated for each time that the stores are. */
  readonly repeats?: number;
  /** How many times the terms are evaluated in all. */
  readonly elements: number;
  /** Counters that the length of a loop depends on, which all lanes must share. */
  readonly pinned?: Bindings;
}

/** The best of some counters to put in the lanes of vectors, if any beats scalars. */
export function chooseLanes(
  candidates: readonly Counter[],
  domain: readonly Counter[],
  body: Body,
  target: Target,
): Choice | undefined {
  const { terms, stores, known = [], repeats = 1, elements, pinned } = body;
  const choices = candidates.toReversed().flatMap((counter): Choice[] => {
    const lanes = lanesAlong(counter, elements, target);
    if (lanes === 1 || pinned?.has(counter)) return [];
    const code = costOf(terms, { repeats: false, known });
    const after = domain.slice(domain.indexOf(counter) + 1);
    const areChannels =
      volumeOf(after) <= SMALL_STRIDE &&
      volumeOf(after) * code <= CHANNEL_CODE &&
      !after.some((each) => pinned?.has(each));
    const channels = areChannels ? after : [];
    const storing = sum(stores.map(({ index }) => accessCost(index, counter, lanes) * 1.1)) / lanes / repeats;
    const cost = costAlong(terms, counter, lanes, known) + storing;
    const isChained =
      repeats > 1 ||
      code >= 2 * ROUTINE_COST ||
      termsOf(terms).some((term) => (term.kind === 'fold' || term.kind === 'loop') && !known.includes(term));
    const most = tuningOf(target).vectorsInFlight * (walksColumns(body, counter, lanes, target) ? lanes / 4 : 1);
    // Channels are chains side by side already.
    const points =
      isChained && channels.length === 0 && elements >= LARGE ? pointsAlong(counter, lanes, code, most) : 1;
    return [{ vectoring: { counter, lanes, points, channels }, cost }];
  });
  const choice = best(choices, ({ cost }) => cost);
  return choice && choice.cost < costOf(terms, { known }) + 1 + stores.length / repeats ? choice : undefined;
}

/** Whether each step of a long reduction is on a new page, so that the more it reads there the better. */
function walksColumns({ terms, repeats = 1 }: Body, counter: Counter, lanes: number, target: Target): boolean {
  const isWide = counter.extent >= Math.max(PAGE_ELEMENTS, target.computeUnits * lanes * lanes);
  const isMatrix = ({ index }: Load): boolean =>
    strideOf(index, counter) === 1 && reachOf(index) >= repeats * counter.extent;
  return isWide && terms.length === 1 && repeats > SHORT_FOLD && findAll('load', terms).some(isMatrix);
}

/** Several vectors in flight hide the latency of a chain, unless too many lanes would be computed twice. */
function pointsAlong({ extent }: Counter, lanes: number, code: number, most: number): number {
  let points = most;
  const isWasteful = (): boolean =>
    points * lanes > extent || roundUp(extent, points * lanes) > 1.15 * roundUp(extent, lanes);
  while (points > 1 && (points * code > UNROLLED_CODE || isWasteful())) points /= 2;
  return points;
}

/** The best of a reduction's own counters to put in the lanes, for a nest with `rows` of them. */
export function chooseFoldLanes(
  { over, operator, elements }: Reduction,
  rows: number,
  target: Target,
): Choice | undefined {
  const length = volumeOf(over);
  const choices = (operator.commutative ? over.toReversed() : over.slice(-1)).flatMap((counter): Choice[] => {
    const lanes = lanesAlong(counter, rows * length, target);
    if (lanes === 1) return [];
    const combining = (HORIZONTAL_COST * costOf(operator.combined)) / (operator.commutative ? length : lanes);
    const code = costOf([...elements, ...operator.combined], { repeats: false });
    const isLong = operator.commutative && counter.extent >= 8 * lanes && rows * length >= LARGE;
    const points = isLong ? Math.min(tuningOf(target).vectorsInFlight, powerBelow(UNROLLED_CODE / code)) : 1;
    return [{ vectoring: { counter, lanes, points }, cost: costAlong(elements, counter, lanes) + combining }];
  });
  const choice = best(choices, ({ cost }) => cost);
  return choice && choice.cost < costOf([...elements, ...operator.combined]) + 1 ? choice : undefined;
}

/** Long rows that all read one operand, as in a matrix by a vector, are reduced a few at a time and share its loads. */
export function chooseRows(
  { over, operator, elements }: Reduction,
  outer: readonly Counter[],
  pinned: Bindings,
  target: Target,
): Vectoring | undefined {
  const counter = outer.at(-1);
  const points = tuningOf(target).vectorsInFlight;
  if (!counter || pinned.has(counter) || !operator.commutative) return undefined;
  const isShared = ({ free }: Load): boolean => !free.has(counter) && over.some((walked) => free.has(walked));
  const isWorthwhile =
    volumeOf(over) >= LONG_ROW &&
    counter.extent >= 4 * points * target.computeUnits &&
    points * costOf([...elements, ...operator.combined], { repeats: false }) <= UNROLLED_CODE &&
    findAll('load', elements).some(isShared);
  return isWorthwhile ? { counter, lanes: 1, points } : undefined;
}
