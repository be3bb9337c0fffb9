/*
 * Recognises sliding windows in a nest, and stages their input in a tile with a halo (overlapped tiling).
 *
 *   out[i] = Σr f(x[i + r]) × w[r]   →   tile[c] = f(x[start + c]);  out[i] = Σr tile[i - start + r] × w[r]
 */
import { gcd } from '../../core/gcd.js';
import { postOrder } from '../../core/walk.js';
import { arrayBytes } from '../ir/builder.js';
import {
  type Binding,
  coefficient,
  fixed,
  flatten,
  type Index,
  indexOf,
  type LoopVar,
  loopVar,
  loopVarsIn,
  quotient,
  volumeOf,
  weighted,
} from '../nest/index-expr.js';
import { type MapNest, type Store, sumsOfTerms } from '../nest/nest.js';
import { type Replacement, Rewrite } from '../nest/rewrite.js';
import { type Buffer, childrenOf, findAll, load, type Term, termsOf } from '../nest/term.js';
import { outermostFolds } from './reductions.js';
import { minBy, roundUp, sum } from './sizes.js';

/** The longest stride or dilation that still counts as a window. */
const LONGEST_STEP = 16;
/** Local memory has this many banks. */
const BANKS = 32;

/** Some terms see two loop variables only as `stride × position + dilation × offset`. */
export interface Window {
  readonly position: LoopVar;
  readonly offset: LoopVar;
  readonly stride: number;
  readonly dilation: number;
}

/** Filters and pooling, found from the indices: the windows, and the largest terms that slide under them. */
export interface Stencil {
  readonly windows: readonly Window[];
  readonly sliding: readonly Term[];
}

export function findStencil(nest: MapNest): Stencil | undefined {
  const folds = outermostFolds(nest);
  if (folds.some(({ index }) => index)) return undefined;
  const elements = folds.flatMap(({ args }) => args);
  return stencilIn(elements, nest.domain, new Set(folds.flatMap(({ over }) => over)));
}

/** The same for some elements of reductions over `offsets`. */
export function stencilIn(
  elements: readonly Term[],
  domain: readonly LoopVar[],
  offsets: ReadonlySet<LoopVar>,
): Stencil | undefined {
  const sums = sumsOfTerms(elements);

  const windows: Window[] = [];
  for (const offset of [...offsets].reverse()) {
    const free = domain.filter((position) => !windows.some((taken) => taken.position === position));
    const candidates = free.flatMap((position) => sums.flatMap((index) => windowIn(index, position, offset) ?? []));
    const window = minBy(candidates, ({ stride, dilation }) => stride + dilation);
    if (window) windows.push(window);
  }

  const known = new Set<Binding>([...domain, ...offsets]);
  const slides = (term: Term): boolean =>
    windows.some(({ offset, position }) => term.free.has(offset) && term.free.has(position)) &&
    [...term.free].every((binding) => known.has(binding)) &&
    findAll('load', [term]).length > 0 &&
    termsOf([term]).every((part) => isSpeculatable(part, offsets)) &&
    sumsOfTerms([term]).every((index) => windows.every((window) => matchesWindow(index, window)));
  const verdicts = new Map<Term, boolean>();
  const sliding = postOrder(elements, (term) => {
    verdicts.set(term, slides(term));
    return verdicts.get(term) ? [] : childrenOf(term);
  }).filter((term) => verdicts.get(term));
  const used = windows.filter(({ offset }) => sliding.some(({ free }) => free.has(offset)));
  return sliding.length > 0 ? { windows: used, sliding } : undefined;
}

function windowIn(index: Index, position: LoopVar, offset: LoopVar): Window | undefined {
  const [a, b] = [coefficient(index, position), coefficient(index, offset)];
  if (a * b <= 0) return undefined;
  const [stride, dilation] = [Math.abs(a) / gcd(a, b), Math.abs(b) / gcd(a, b)];
  // Where one step of the offset passes all positions, the two are just nested axes.
  const isWindow = Math.max(stride, dilation) <= LONGEST_STEP && dilation < stride * position.extent;
  return isWindow ? { position, offset, stride, dilation } : undefined;
}

function matchesWindow(index: Index, { position, offset, stride, dilation }: Window): boolean {
  return coefficient(index, position) * dilation === coefficient(index, offset) * stride;
}

/** A tile has cells that no window touches, so computing one must have no effect. */
function isSpeculatable(term: Term, offsets: ReadonlySet<LoopVar>): boolean {
  if (term.kind !== 'fold') return term.kind !== 'report' && term.kind !== 'loop';
  return (
    !term.over.some((bound) => offsets.has(bound)) &&
    termsOf(term.operator.combined).every((part) => isSpeculatable(part, offsets))
  );
}

export function overlaps({ offset, stride, dilation }: Window): boolean {
  return (offset.extent - 1) * dilation >= stride;
}

/** One axis of a tile. For a block that is `n` long on `of`, the cells up to `(n - 1) × stride + halo` are needed. */
export interface TileAxis {
  readonly cell: LoopVar;
  readonly of: LoopVar;
  readonly stride: number;
  readonly halo: number;
}

export interface Staging {
  /** The nest, loading from the tiles. */
  readonly nest: MapNest;
  /** For each loop variable of the domain, one that the schedule sets to the start of its block. */
  readonly origins: readonly LoopVar[];
  readonly fills: readonly { readonly axes: readonly TileAxis[]; readonly store: Store }[];
  readonly bytes: number;
}

interface Layout {
  /** The most that a block spans of each loop variable of the domain. */
  readonly block: readonly number[];
  /** The loop variable whose axis goes last. By default the axes follow the memory that they come from. */
  readonly innermost?: LoopVar;
  /** Rows are extended to whole sectors of this many elements, if every row has the same alignment in that memory. */
  readonly sector?: number;
  readonly spreadBanks?: boolean;
}

/** Computes each sliding term once for a block of the domain and its halo, into a tile. */
export function stageWindows(nest: MapNest, stencil: Stencil, layout: Layout): Staging {
  const origins = nest.domain.map(({ name, extent }) => loopVar(`${name}_start`, extent));
  const tiles = stencil.sliding.map((term) => stageTerm(term, nest.domain, origins, stencil.windows, layout));
  return {
    nest: new Rewrite({ terms: tiles.map(({ reading }, i) => [stencil.sliding[i], reading]) }).nest(nest),
    origins,
    fills: tiles,
    bytes: sum(tiles.map(({ store }) => arrayBytes(store.buffer.dtype, store.buffer.length))),
  };
}

function stageTerm(
  term: Term,
  domain: readonly LoopVar[],
  origins: readonly LoopVar[],
  windows: readonly Window[],
  { block, innermost, sector = 1, spreadBanks = false }: Layout,
): { axes: TileAxis[]; store: Store; reading: Term } {
  const source = findAll('load', [term]).at(-1)?.index ?? fixed(0);
  const windowOf = (of: LoopVar): Window | undefined => windows.find(({ position }) => position === of);
  const apart = (of: LoopVar): number =>
    of === innermost ? -1 : Math.abs(coefficient(source, of)) / (windowOf(of)?.stride ?? 1);
  const loopVars = [...domain, ...loopVarsIn(term.free).filter((free) => !domain.includes(free))]
    .filter((of) => term.free.has(of) && !windows.some(({ offset }) => offset === of))
    .sort((a, b) =>
      source.parts.every(({ atom }) => atom.kind === 'loopVar') || a === innermost || b === innermost
        ? apart(b) - apart(a)
        : 0,
    );

  const replacements: [LoopVar, Replacement][] = [];
  const cells: Index[] = [];
  const axes = loopVars.map((of, axis): TileAxis => {
    const [window, nth] = [windowOf(of), domain.indexOf(of)];
    const { stride = 1, dilation = 0 } = window ?? {};
    const [origin, span] = nth < 0 ? [fixed(0), of.extent] : [indexOf(origins[nth]), block[nth]];
    const others = source.parts.filter(({ atom }) => atom !== of && atom !== window?.offset);
    const isAligned =
      window &&
      axis === loopVars.length - 1 &&
      coefficient(source, of) === stride &&
      others.every(({ by }) => by % sector === 0);
    const lead = isAligned ? source.constant - Math.floor(source.constant / sector) * sector : 0;
    const needed = (span - 1) * stride + (window ? (window.offset.extent - 1) * dilation : 0) + 1 + lead;
    const cell = loopVar(`${of.name}_cell`, isAligned ? roundUp(needed, sector) : needed);

    // Any position and offset with the right weighted sum will do, and Bézout's identity gives them.
    const [perPosition, perOffset] = window ? bezout(stride, dilation) : [1, 0];
    replacements.push([
      of,
      { index: weighted([origin, indexOf(cell)], [1, perPosition], -lead * perPosition), loopVars: [] },
    ]);
    if (window)
      replacements.push([
        window.offset,
        { index: weighted([indexOf(cell)], [perOffset], -lead * perOffset), loopVars: [] },
      ]);
    cells.push(
      weighted([indexOf(of), origin, window ? indexOf(window.offset) : fixed(0)], [stride, -stride, dilation], lead),
    );
    return { cell, of, stride, halo: cell.extent - (span - 1) * stride };
  });

  const shape = axes.map(({ cell }) => cell.extent);
  // Neighbours an even stride apart would share banks, so one cell of padding follows every `BANKS` cells.
  const isSkewed = spreadBanks && axes[axes.length - 1].stride % 2 === 0;
  const placed = (index: Index): Index => (isSkewed ? weighted([index, quotient(index, BANKS)], [1, 1]) : index);
  const volume = volumeOf(axes.map(({ cell }) => cell));
  const buffer: Buffer = {
    dtype: term.dtype,
    length: volume + (isSkewed ? Math.ceil(volume / BANKS) : 0),
    role: 'tile',
  };
  const value = new Rewrite({ loopVars: replacements, widens: true }).term(term);
  const store = {
    buffer,
    index: placed(
      flatten(
        axes.map(({ cell }) => indexOf(cell)),
        shape,
      ),
    ),
    value,
  };
  return { axes, store, reading: load(buffer, placed(flatten(cells, shape)), false) };
}

/** `[x, y]` with `a × x + b × y = 1`, for `a` and `b` with no common factor. */
function bezout(a: number, b: number): [number, number] {
  if (b === 0) return [1, 0];
  const [x, y] = bezout(b, a % b);
  return [y, x - Math.floor(a / b) * y];
}
