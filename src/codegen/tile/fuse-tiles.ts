/*
 * Tile fusion, for the cpu family. Where a chain of nests is independent along some axes, one work-item takes a block
 * of rows through all of it, and the temporaries in between shrink to one block and stay in its cache. This is Halide's
 * `compute_at`. It gives attention with no buffer of scores, and an FFT whose passes never reach memory.
 *
 *   for i, j: t[i, j] = f(x[i, j])         rows in blocks of 16:
 *   for i, j: y[i, j] = Σr t[i, r] × …  →    for i < 16, j: t[i, j] = f(x[i, j])
 *                                            for i < 16, j: y[i, j] = Σr t[i, r] × …
 */
import { DTYPES } from '../../core/dtype.js';
import { bytesOf } from '../allocate.js';
import { coefficient, type LoopVar, loopVarsIn, volumeOf } from '../nest/index-expr.js';
import type { Nest } from '../nest/nest.js';
import type { BlockAxis, Program, RowBlocks } from '../nest/program.js';
import type { Buffer } from '../nest/term.js';
import { threshold } from '../schedule/cpu/blocks.js';
import { fitsArguments, uniformSlotsOf } from '../schedule/serial/choice.js';
import { ceilDiv, clamp, minBy, roundUp, sum } from '../schedule/sizes.js';
import { isLoop } from '../sequence.js';
import type { Target } from '../target.js';
import { inBlocks } from './blocks.js';
import { type ChainAxis, followAxis, type Link, linkOf } from './chains.js';

/** What a block's temporaries should take. */
const BLOCK_BYTES = 2 ** 17;
/** The most that they may take. Whole temporaries that are no larger need no blocks. */
const CACHE_BYTES = 2 ** 20;
/** Where the whole would fit no cache at all, a block may take this share of it, up to a core's part of the last level. */
const [LARGE_SHARE, LAST_LEVEL_BYTES] = [1 / 16, 2 ** 23];
/** What all rows read is read again by each block, so it may be at most this share of the block's own temporaries. */
const MOST_SHARED = 0.75;
const MOST_LINKS = 16;
/** Rows that lie side by side go in whole cache lines, and any other large block is made of whole vectors and strips. */
const ROW_MULTIPLE = 16;
/** If there is room they go in runs of this many, which the hardware can prefetch. */
const RUN = 64;

/** The first and last item of a program that uses each buffer. */
type Lifetimes = ReadonlyMap<Buffer, readonly [first: number, last: number]>;

interface Choice {
  readonly links: readonly Link[];
  readonly axes: readonly (ChainAxis & BlockAxis)[];
  readonly temporaries: readonly Buffer[];
}

export function fuseTiles(program: Program, outputs: readonly Buffer[], target: Target): Program {
  const links = program.map((item) => (item.kind === 'map' || item.kind === 'scan' ? linkOf(item) : undefined));
  const lifetimes = lifetimesIn(program, links, outputs);
  const fused: Program[number][] = [];
  for (let start = 0; start < program.length; ) {
    const next = links.slice(start, start + MOST_LINKS);
    const chain = next
      .slice(0, next.includes(undefined) ? next.indexOf(undefined) : undefined)
      .flatMap((link) => link ?? []);
    const choice = chooseChain(chain, start, lifetimes, target);
    fused.push(choice ? inBlocks(choice.links, choice.axes, choice.temporaries) : program[start]);
    start += choice?.links.length ?? 1;
  }
  return fused;
}

function buffersOf({ places, tables }: Link): Buffer[] {
  return [...places.map(({ buffer }) => buffer), ...tables];
}

function buffersOfOther(item: Nest | RowBlocks): Buffer[] {
  return item.kind === 'rows'
    ? [...[...item.windows.values()].map(({ whole }) => whole), ...item.shared]
    : buffersOf(linkOf(item));
}

function lifetimesIn(program: Program, links: readonly (Link | undefined)[], outputs: readonly Buffer[]): Lifetimes {
  const lifetimes = new Map<Buffer, readonly [number, number]>();
  const uses = program.map((item, at) => {
    const link = links[at];
    return link ? buffersOf(link) : isLoop(item) ? item.outer : buffersOfOther(item);
  });
  for (const [at, buffers] of [...uses, outputs].entries()) {
    for (const buffer of buffers) lifetimes.set(buffer, [lifetimes.get(buffer)?.[0] ?? at, at]);
  }
  return lifetimes;
}

/** The start of `chain` whose blocks keep the most bytes out of memory, if any does. */
function chooseChain(chain: readonly Link[], start: number, lifetimes: Lifetimes, target: Target): Choice | undefined {
  const isTemporary = (buffer: Buffer): boolean => (lifetimes.get(buffer)?.[1] ?? 0) < start + chain.length;
  if (chain.length < 2 || sum([...chain[0].stored].filter(isTemporary).map(bytesOf)) < threshold(BLOCK_BYTES, target))
    return undefined;
  const allAxes = chain[0].nest.domain.map((_, position) => followAxis(chain, position));
  const choices = chain.flatMap((_, last): Choice[] => {
    const [links, axes] = [chain.slice(0, last + 1), allAxes.filter(({ loopVars }) => loopVars.length > last)];
    const isAlive = (buffer: Buffer, from: number, to: number): boolean => {
      const [born, dies] = lifetimes.get(buffer) ?? [0, 0];
      return born <= start + to && dies >= start + from;
    };
    const temporaries = [...new Set(links.flatMap(({ stored }) => [...stored]))].filter(
      (buffer) =>
        !isAlive(buffer, -1, -1) &&
        !isAlive(buffer, last + 1, last + 1) &&
        axes.every(({ strides }) => strides.get(buffer)),
    );
    const peak = Math.max(
      ...links.map((_, at) => sum(temporaries.filter((buffer) => isAlive(buffer, at, at)).map(bytesOf))),
    );
    if (peak <= threshold(CACHE_BYTES, target)) return [];
    const argumentCount =
      new Set(links.flatMap(buffersOf)).size + new Set(links.flatMap(({ nest }) => uniformSlotsOf(nest))).size;
    if (!fitsArguments(argumentCount, target)) return [];
    // Blocks along inner axes may share too much to pay, where whole rows of the outermost do not.
    const blocks = chooseBlocks(links, axes, peak, target) ?? chooseBlocks(links, axes.slice(0, 1), peak, target);
    return blocks ? [{ links, axes: blocks, temporaries }] : [];
  });
  return minBy(choices, ({ temporaries }) => -sum(temporaries.map(bytesOf)));
}

/** Outer axes go a row at a time, until the rest is small enough to cut into blocks. `bytes` is for all rows. */
function chooseBlocks(
  links: readonly Link[],
  axes: readonly ChainAxis[],
  bytes: number,
  target: Target,
): Choice['axes'] | undefined {
  const outer: (ChainAxis & BlockAxis)[] = [];
  for (const axis of axes) {
    const [{ extent }] = axis.loopVars;
    const others = outer.reduce((count, each) => count * each.extent, 1);
    const rowBytes = bytes / others / extent;
    if (rowBytes > 2 * BLOCK_BYTES && axis !== axes.at(-1)) {
      outer.push({ ...axis, extent, block: 1 });
      continue;
    }
    const isInLanes = liesSideBySide(links, axis);
    const least = Math.max(isInLanes ? ROW_MULTIPLE : 1, sharedBytes(links, axis, outer) / MOST_SHARED / rowBytes);
    const most = Math.min(
      clamp(bytes * LARGE_SHARE, CACHE_BYTES, LAST_LEVEL_BYTES) / rowBytes,
      extent / ceilDiv(2 * target.computeUnits, others),
    );
    if (least > most) return undefined;
    const wanted = Math.ceil(clamp(Math.max(BLOCK_BYTES / rowBytes, isInLanes ? RUN : 1), least, most));
    return [...outer, { ...axis, extent, block: evenBlock(extent, wanted) }];
  }
  return undefined;
}

/** Whether some array has these rows as its last axis. */
function liesSideBySide(links: readonly Link[], { loopVars }: ChainAxis): boolean {
  return links.some(({ places }, at) =>
    places.some(({ index }) => coefficient(index, loopVars[at]) === 1 && index.max >= 4 * loopVars[at].extent),
  );
}

/** A block of `wanted` rows or a few more. The last one overlaps the one before it, and that work is done twice. */
function evenBlock(extent: number, wanted: number): number {
  const unit = wanted >= ROW_MULTIPLE ? ROW_MULTIPLE : 1;
  const least = Math.min(extent, roundUp(wanted, unit));
  const sizes = [0, 1, 2, 3].map((more) => least + more * unit).filter((size) => size <= Math.min(extent, 1.5 * least));
  return minBy(sizes, (size) => roundUp(extent, size) * (1 + size / least / 50)) ?? least;
}

/** The bytes that every block of one axis reads alike. */
function sharedBytes(links: readonly Link[], axis: ChainAxis, outer: readonly ChainAxis[]): number {
  const reaches = new Map<Buffer, number>();
  for (const [at, { places }] of links.entries()) {
    const isWithinBlock = (loopVar: LoopVar): boolean => !outer.some(({ loopVars }) => loopVars[at] === loopVar);
    for (const { buffer, index } of places.filter((place) => !place.index.free.has(axis.loopVars[at]))) {
      const reach = (reaches.get(buffer) ?? 0) + volumeOf(loopVarsIn(index.free).filter(isWithinBlock));
      reaches.set(buffer, Math.min(reach, buffer.length));
    }
  }
  return sum([...reaches].map(([{ dtype }, reach]) => DTYPES[dtype].bytes * reach));
}
