/*
 * The cost model for vectorising: which loop variable goes in the lanes, and how many points are computed side by side.
 *
 *   for i < 4096, c < 3: out[i, c] = x[i, c] × w[c]   →   16 lanes along i, with c unrolled as channels
 */
import { DTYPES } from '../../../core/dtype.js';
import type { Reduction } from '../../emit/folds.js';
import { SMALL_STRIDE } from '../../emit/indices.js';
import { alongShortRow, isWorthTransposing, mostColumns } from '../../emit/short-rows.js';
import { SHORT_FOLD } from '../../fuse/estimate.js';
import { costOf, ROUTINE_COST } from '../../nest/cost.js';
import { type Bindings, type LoopVar, loopVarsIn, strideOf, volumeOf } from '../../nest/index-expr.js';
import type { Place, ScanNest, Store } from '../../nest/nest.js';
import { findAll, type Load, type Term, termsOf } from '../../nest/term.js';
import type { Target } from '../../target.js';
import { tuningOf } from '../../tuning.js';
import { minBy, powerBelow, roundUp, sum } from '../sizes.js';
import { reachOf, readsNeighbours, runsAcross } from '../strides.js';
import { LINE_BYTES, type Vectoring } from './blocks.js';

/** Below this many elements, sharing one program between sizes matters more than speed. */
export const LARGE = 4096;
const MIN_LANES = 4;
export const PAGE_ELEMENTS = 1024;
const LONG_ROW = 128;
const FAR_ELEMENTS = 2 ** 21;
const [LIGHT_ROW_COST, MOST_ROWS] = [6, 8];
/** The limit on code size when a body is copied for several points. */
const UNROLLED_CODE = 400;
/** The same for channels, where it also turns scattered stores into whole vectors. */
const CHANNEL_CODE = 1000;
/** A stencil has so many addresses to work out that a single vector would spend most of its time on them. */
const STENCIL_POINTS = 2;
/** What it costs to combine the lanes of a vector. */
const HORIZONTAL_COST = 12;

/** The widest vector that fits along a loop variable. Only large work is worth a program with narrower ones. */
export function lanesAlong(
  { extent }: LoopVar,
  elements: number,
  { vectorWidth }: Pick<Target, 'vectorWidth'>,
): number {
  if (extent >= vectorWidth) return vectorWidth;
  return elements >= LARGE && extent >= MIN_LANES ? powerBelow(extent) : 1;
}

/** Instructions for one vector's load or store. */
function accessCost(
  { buffer, index }: Place,
  loopVar: LoopVar,
  lanes: number,
  isUnrolled: (each: LoopVar) => boolean,
): number {
  const stride = strideOf(index, loopVar);
  if (lanes === 1 || stride === 0 || stride === 1) return 1;
  if (stride === undefined) return lanes + 2;
  if (isWorthTransposing(buffer, volumeOf(alongShortRow(index, stride, isUnrolled)), stride))
    return 2 + Math.log2(lanes);
  return Math.abs(stride) <= SMALL_STRIDE ? 1.5 * Math.abs(stride) + 1 : 1.5 * lanes;
}

/** A nest's domain, and the part of that which is unrolled beside the lanes. */
interface Context extends Pick<Body, 'known' | 'repeats'> {
  readonly domain: readonly LoopVar[];
  readonly channels: readonly LoopVar[];
}

/** Instructions for each element, if `terms` are evaluated in vectors along `loopVar`. */
function costAlong(
  terms: readonly Term[],
  loopVar: LoopVar,
  lanes: number,
  { known = [], repeats = 1, domain, channels }: Context,
): number {
  const skipped = new Set(termsOf(known));
  const own = termsOf(terms).filter((term) => !skipped.has(term));
  const folded = new Set(own.flatMap((term) => (term.kind === 'fold' ? term.over : [])));
  const isUnrolled = (each: LoopVar): boolean => channels.includes(each) || !domain.includes(each);
  // A load is repeated by each fold that it depends on. Channels share one, and so do the steps of a loop around them all.
  const extraFor = (load: Load): number => {
    const { free } = load;
    const copies = volumeOf([...folded].filter((each) => free.has(each)));
    const isHoisted = loopVarsIn(free).every((each) => domain.includes(each) || folded.has(each));
    const sharers = volumeOf(channels.filter((each) => !free.has(each))) * (isHoisted ? repeats : 1);
    return ((accessCost(load, loopVar, lanes, isUnrolled) - 1) * copies) / sharers;
  };
  const cost = costOf(terms, { known }) + sum(own.filter((term) => term.kind === 'load').map(extraFor));
  return ((cost + 1) / lanes) * (roundUp(loopVar.extent, lanes) / loopVar.extent);
}

/** Whether some inner loop variables are short enough to unroll `terms` for, beside lanes along an outer one. */
export function takesChannels(
  inner: readonly LoopVar[],
  terms: readonly Term[],
  known: readonly Term[] = [],
  most = SMALL_STRIDE,
): boolean {
  return volumeOf(inner) <= most && volumeOf(inner) * costOf(terms, { repeats: false, known }) <= CHANNEL_CODE;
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
  /** Loop variables that the length of a loop depends on, which all lanes must share. */
  readonly pinned?: Bindings;
}

/** The best of some loop variables to put in the lanes of vectors, if any beats scalars. */
export function chooseLanes(
  candidates: readonly LoopVar[],
  domain: readonly LoopVar[],
  body: Body,
  target: Target,
): Choice | undefined {
  const { terms, stores, known = [], repeats = 1, elements, pinned } = body;
  const choices = candidates.toReversed().flatMap((loopVar): Choice[] => {
    const lanes = lanesAlong(loopVar, elements, target);
    if (lanes === 1 || pinned?.has(loopVar)) return [];
    const after = domain.slice(domain.indexOf(loopVar) + 1);
    const areChannels =
      takesChannels(after, terms, known, mostColumns(volumeOf(domain))) && !after.some((each) => pinned?.has(each));
    const channels = areChannels ? after : [];
    const storing =
      sum(stores.map((store) => accessCost(store, loopVar, lanes, (each) => channels.includes(each)) * 1.1)) /
      lanes /
      repeats;
    const cost = costAlong(terms, loopVar, lanes, { known, repeats, domain, channels }) + storing;
    // Channels are independent chains already.
    const points = channels.length > 0 ? 1 : choosePoints(loopVar, { kind: 'vectors', body, lanes }, target);
    return [{ vectoring: { loopVar, lanes, points, channels }, cost }];
  });
  const choice = minBy(choices, ({ cost }) => cost);
  return choice && choice.cost < costOf(terms, { known }) + 1 + stores.length / repeats ? choice : undefined;
}

/** For a loop variable that is not in the lanes: several of its values at once, if that helps. */
export function interleaveScalars(
  loopVars: readonly LoopVar[],
  chains: Exclude<Chains, { kind: 'vectors' }>,
  pinned: Bindings | undefined,
  target: Target,
): Vectoring | undefined {
  const loopVar = loopVars.at(-1);
  if (!loopVar || pinned?.has(loopVar)) return undefined;
  const points = choosePoints(loopVar, chains, target);
  return points > 1 ? { loopVar, lanes: 1, points } : undefined;
}

/** The independent computations along a loop variable: vectors of a body, rows of a reduction, or columns of a scan. */
type Chains =
  | { readonly kind: 'vectors'; readonly body: Body; readonly lanes: number }
  | { readonly kind: 'rows'; readonly reduction: Reduction }
  | { readonly kind: 'columns'; readonly scan: ScanNest };

/** How many points along `loopVar` to compute side by side: the factor of unroll-and-jam. */
function choosePoints(loopVar: LoopVar, chains: Chains, target: Target): number {
  const { extent } = loopVar;
  const { vectorsInFlight } = tuningOf(target);
  switch (chains.kind) {
    // Several vectors hide the latency of a chain of dependent operations, unless too many lanes are computed twice.
    case 'vectors': {
      const { body, lanes } = chains;
      const { terms, known = [], repeats = 1, elements } = body;
      const code = costOf(terms, { repeats: false, known });
      const hasLongChain =
        repeats > 1 ||
        code >= 2 * ROUTINE_COST ||
        termsOf(terms).some((term) => (term.kind === 'fold' || term.kind === 'loop') && !known.includes(term));
      if (elements < LARGE || !(hasLongChain || readsNeighbours(terms))) return 1;
      // Where each step of a long reduction is on a new page, the more that it reads there the better.
      const isMatrix = ({ index }: Load): boolean =>
        strideOf(index, loopVar) === 1 && reachOf(index) >= repeats * extent;
      const stepsOverPages =
        extent >= Math.max(PAGE_ELEMENTS, target.computeUnits * lanes * lanes) &&
        terms.length === 1 &&
        repeats > SHORT_FOLD &&
        findAll('load', terms).some(isMatrix);
      const isWasteful = (span: number): boolean =>
        span > extent || roundUp(extent, span) > 1.15 * roundUp(extent, lanes);
      let points = hasLongChain ? vectorsInFlight * (stepsOverPages ? Math.max(2, lanes / 4) : 1) : STENCIL_POINTS;
      while (points > 1 && (points * code > UNROLLED_CODE || isWasteful(points * lanes))) points /= 2;
      return points;
    }
    // Long rows that all read one operand, as in a matrix-vector product, share its loads.
    case 'rows': {
      const { over, operator, elements } = chains.reduction;
      const isShared = ({ free }: Load): boolean => !free.has(loopVar) && over.some((reduced) => free.has(reduced));
      if (!operator.commutative || volumeOf(over) < LONG_ROW || !findAll('load', elements).some(isShared)) return 1;
      const code = costOf([...elements, ...operator.combined], { repeats: false });
      const fits = (rows: number): boolean => extent >= 4 * rows * target.computeUnits && rows * code <= UNROLLED_CODE;
      // More rows are more streams from memory, if the arithmetic is as light as a product.
      return [...(code <= LIGHT_ROW_COST ? [MOST_ROWS] : []), vectorsInFlight].find(fits) ?? 1;
    }
    // Columns too few for a vector still go side by side, so that their chains overlap.
    case 'columns': {
      const { domain, along, elements } = chains.scan;
      const isLarge = volumeOf(domain) * along.extent >= LARGE;
      return extent < MIN_LANES && isLarge && runsAcross(elements, along, loopVar) ? extent : 1;
    }
  }
}

/**
 * Whether vectors as wide as a cache line would walk rows that do not start on one, in an array beyond a core's own cache.
 * Each would then wait for two lines. Vectors of half the width are a quarter faster there.
 */
export function straddlesLines(terms: readonly Term[], along: LoopVar, lanes: number): boolean {
  return findAll('load', terms).some(
    ({ buffer, index }) =>
      lanes * DTYPES[buffer.dtype].bytes === LINE_BYTES &&
      buffer.length >= FAR_ELEMENTS &&
      strideOf(index, along) === 1 &&
      index.parts.some(({ by }) => by >= along.extent && by % lanes !== 0),
  );
}

/** The best of a reduction's own loop variables to put in the lanes, for a nest with `rows` of them. */
export function chooseFoldLanes(
  { over, operator, elements }: Reduction,
  rows: number,
  target: Target,
): Choice | undefined {
  const length = volumeOf(over);
  const choices = (operator.commutative ? over.toReversed() : over.slice(-1)).flatMap((loopVar): Choice[] => {
    const widest = lanesAlong(loopVar, rows * length, target);
    if (widest === 1) return [];
    const code = costOf([...elements, ...operator.combined], { repeats: false });
    const isStream = code <= LIGHT_ROW_COST && loopVar.extent >= 2 * widest;
    const lanes = isStream && straddlesLines(elements, loopVar, widest) ? widest / 2 : widest;
    const combining = (HORIZONTAL_COST * costOf(operator.combined)) / (operator.commutative ? length : lanes);
    const isLong = operator.commutative && loopVar.extent >= 8 * lanes && rows * length >= LARGE;
    const points = isLong ? Math.min(tuningOf(target).vectorsInFlight, powerBelow(UNROLLED_CODE / code)) : 1;
    return [
      {
        vectoring: { loopVar, lanes, points },
        cost: costAlong(elements, loopVar, lanes, { domain: over, channels: [] }) + combining,
      },
    ];
  });
  const choice = minBy(choices, ({ cost }) => cost);
  return choice && choice.cost < costOf([...elements, ...operator.combined]) + 1 ? choice : undefined;
}
