/*
 * Cuts reductions and scans that have too few rows to fill the device into chunks that run in parallel. For a reduction
 * this is Halide's `rfactor`, or split-K in a matmul. For a scan it is reduce-then-scan.
 *
 *   out = Σr x[r]   →   partial[c] = Σr x[c·L + r];  out = Σc partial[c]
 */
import type { Reduction } from '../emit/folds.js';
import { fixed, indexOf, type LoopVar, loopVar, positionOf, volumeOf, weighted } from '../nest/index-expr.js';
import { type MapNest, mapNest, type Nest, type ScanNest, type Store } from '../nest/nest.js';
import { combining, type Replacement, Rewrite, zip } from '../nest/rewrite.js';
import { type Buffer, findAll, fold, load, type Operator, state, type Term } from '../nest/term.js';
import type { Target } from '../target.js';
import { tuningOf } from '../tuning.js';
import { type Contraction, findContraction } from './contraction.js';
import { threshold } from './cpu/blocks.js';
import { PAGE_ELEMENTS } from './cpu/lanes.js';
import { bandsToSweep, LARGE_MATRIX } from './cpu/sweep.js';
import { analyseReductions, byFold, isLong } from './reductions.js';
import { ceilDiv, clamp, roundUp } from './sizes.js';
import { workOf } from './start.js';
import { runsAcross } from './strides.js';

/** Longer reductions are always split, which also keeps their rounding errors small. */
const LONGEST_UNSPLIT = 2 ** 22;
const LONGEST_CHUNK = 2 ** 16;
const MAX_CHUNKS = 4096;
/** Less work than this is done before a second core could start. */
const SMALL_WORK = 2 ** 17;
/** Chunks start on a multiple of this, and none is shorter than a quarter of it, so each holds whole vectors. */
const CHUNK_ALIGNMENT = 64;
const BANDS_PER_UNIT = 4;
const [FEW_RESULTS, FEWEST_PIECES] = [2 ** 15, 6];
/** The fewest results that a work-item or group takes, when they are adjacent in memory and when they are tiled. */
const RESULTS_ACROSS = 32;
const RESULTS_IN_TILE = 64 * 64;

export function split(nest: Nest, target: Target): Nest[] {
  if (nest.kind === 'map') return splitFolds(nest, target);
  return nest.kind === 'scan' ? splitScan(nest, target) : [nest];
}

function chunksWanted(nest: Nest, target: Target, length: number, rows: number, resultsPerGroup: number): number {
  const { itemsPerUnit, groupsPerUnit } = tuningOf(target);
  const isCpu = target.family === 'cpu';
  const groups = ceilDiv(rows, resultsPerGroup);
  const isIdle = isCpu ? groups < target.computeUnits && workOf(nest) > SMALL_WORK : groups < 2 * target.computeUnits;
  if (!isIdle && length <= LONGEST_UNSPLIT) return 1;
  const filling = ceilDiv(target.computeUnits * (isCpu ? itemsPerUnit : groupsPerUnit), groups);
  const shortest = resultsPerGroup === 1 ? 4096 : 256;
  return clamp(Math.max(filling, length / LONGEST_CHUNK), 1, Math.min(MAX_CHUNKS, Math.floor(length / shortest)));
}

/** A reduction cut into chunks that keep its order: the loop variables over the chunks, and those within one. */
interface Chunking extends Pick<Reduction, 'over' | 'limit'> {
  readonly chunks: readonly LoopVar[];
  readonly rewrite: Rewrite;
}

/** The length of the chunks that cut an axis into about `count`. */
export function chunkLength(extent: number, count: number): number {
  let length = roundUp(extent / count, CHUNK_ALIGNMENT);
  while (length < extent && extent % length > 0 && extent % length < CHUNK_ALIGNMENT / 4) length += CHUNK_ALIGNMENT;
  return Math.min(length, extent);
}

function chunk(over: readonly LoopVar[], count: number): Chunking | undefined {
  const axis = over.findIndex((_, i) => volumeOf(over.slice(0, i + 1)) >= count);
  if (count < 2 || axis < 0) return undefined;
  const [whole, cut, rest] = [over.slice(0, axis), over[axis], over.slice(axis + 1)];
  const wanted = count / volumeOf(whole);
  const length = rest.length > 0 ? Math.ceil(cut.extent / wanted) : chunkLength(cut.extent, wanted);
  const [which, within] = [loopVar('chunk', ceilDiv(cut.extent, length)), loopVar(cut.name, length)];
  const parallel = whole.map(({ extent }) => loopVar('chunk', extent));
  const chunks = [...parallel, which].filter(({ extent }) => extent > 1);
  if (chunks.length === 0) return undefined;
  const replacements: Replacement[] = [
    ...parallel.map((made) => ({ index: indexOf(made), loopVars: [] })),
    { index: positionOf([which, within]), loopVars: [within] },
  ];
  return {
    chunks,
    over: length > 1 ? [within, ...rest] : rest,
    limit: length > 1 ? weighted([fixed(cut.extent), indexOf(which)], [1, -length]) : undefined,
    rewrite: new Rewrite({ loopVars: zip([...whole, cut], replacements) }),
  };
}

function buffersFor(terms: readonly Term[], layout: readonly LoopVar[]): Buffer[] {
  return terms.map(({ dtype }) => ({ dtype, length: volumeOf(layout), role: 'result' }));
}

function storing(buffers: readonly Buffer[], layout: readonly LoopVar[], values: readonly Term[]): Store[] {
  return buffers.map((buffer, i) => ({ buffer, index: positionOf(layout), value: values[i] }));
}

function chunkTotals(chunking: Chunking, operator: Operator, elements: readonly Term[]): Term[] {
  return fold(chunking.over, operator, elements.map(chunking.rewrite.term), chunking.limit);
}

/** Where a core's columns of a large matrix would be under a page wide, it reads a band of the rows faster. */
function bandsOf(rows: number, columns: number, target: Target): number {
  const { family, computeUnits } = target;
  if (family !== 'cpu' || computeUnits === 1 || rows * columns < threshold(LARGE_MATRIX, target)) return 1;
  if (columns >= computeUnits * PAGE_ELEMENTS) return 1;
  return computeUnits * Math.min(BANDS_PER_UNIT, Math.floor(rows / CHUNK_ALIGNMENT / computeUnits));
}

/**
 * For a deep product of two large arrays with few results, as a weight's gradient is. Cores that shared out its results
 * would each read all of one operand, where with pieces of the depth they read each once.
 */
function piecesOf({ a, b, depth }: Contraction, results: number, target: Target): number {
  const isLarge = (operand: Term): boolean =>
    findAll('load', [operand]).some(({ buffer }) => buffer.length >= LARGE_MATRIX);
  const pieces = Math.min(MAX_CHUNKS, ceilDiv(volumeOf(depth), tuningOf(target).panelDepth));
  const suits = target.family === 'cpu' && results <= FEW_RESULTS && pieces >= FEWEST_PIECES;
  return suits && isLarge(a) && isLarge(b) ? pieces : 1;
}

function splitFolds(nest: MapNest, target: Target): Nest[] {
  const { outer, inner, stages } = analyseReductions(nest);
  const long = stages.filter(isLong);
  if (long.length === 0) return [nest];
  const contraction = findContraction(nest);
  const isTiled = contraction !== undefined;
  const isAcross = isTiled || runsAcross(long[0].elements, long[0].over.at(-1), outer.at(-1));
  const resultsPerGroup = isTiled ? RESULTS_IN_TILE : isAcross ? RESULTS_ACROSS : 1;
  const isDownColumns = isAcross && !isTiled && stages.length === 1 && outer.length === 1 && inner.length === 0;
  const fewest = Math.max(bandsToSweep(nest, target), contraction ? piecesOf(contraction, volumeOf(outer), target) : 1);

  const nests: Nest[] = [];
  const finished: [Term, Term][] = [];
  for (const stage of long) {
    const [length, rows] = [volumeOf(stage.over), volumeOf(outer)];
    const wanted = chunksWanted(nest, target, length, rows, resultsPerGroup);
    const chunking = chunk(stage.over, Math.max(wanted, fewest, isDownColumns ? bandsOf(length, rows, target) : 1));
    if (!chunking) continue;
    const earlier = new Rewrite({ terms: finished });
    const arranged = (chunks: readonly LoopVar[]): LoopVar[] =>
      isAcross ? [...chunks, ...outer] : [...outer, ...chunks];
    const [layout, again] = [arranged(chunking.chunks), loopVar('chunk', volumeOf(chunking.chunks))];
    const buffers = buffersFor(stage.elements, layout);
    const totals = stage.folds.flatMap(({ operator, args }) => chunkTotals(chunking, operator, args.map(earlier.term)));
    nests.push(mapNest(['chunks', ...nest.labels], layout, storing(buffers, layout, totals)));
    const partials = buffers.map((buffer) => load(buffer, positionOf(arranged([again]))));
    for (const [old, own] of byFold(stage, partials)) finished.push([old, fold([again], old.operator, own)[0].args[0]]);
  }
  return [...nests, new Rewrite({ terms: finished }).nest(nest)];
}

/** Chunk totals, a scan of those, and then each chunk's own scan on top of all before it. */
function splitScan(nest: ScanNest, target: Target): Nest[] {
  const { along, domain, elements, operator, labels } = nest;
  const isAcross = runsAcross(elements, along, domain.at(-1));
  const resultsPerGroup = !isAcross ? 1 : target.family === 'cpu' ? RESULTS_ACROSS : tuningOf(target).groupSize;
  const chunking = chunk([along], chunksWanted(nest, target, along.extent, volumeOf(domain), resultsPerGroup));
  if (!chunking) return [nest];

  const layout = isAcross ? [...chunking.chunks, ...domain] : [...domain, ...chunking.chunks];
  const loading = (buffers: readonly Buffer[]): Term[] => buffers.map((buffer) => load(buffer, positionOf(layout)));
  const [totals, carries] = [buffersFor(elements, layout), buffersFor(elements, layout)];
  const running = elements.map(({ dtype }) => state(dtype));
  const carried = new Rewrite({ terms: zip(nest.running, combining(operator, loading(carries), running)) });
  return [
    mapNest(['chunks', ...labels], layout, storing(totals, layout, chunkTotals(chunking, operator, elements))),
    {
      ...nest,
      labels: ['carries'],
      along: chunking.chunks[0],
      elements: loading(totals),
      stores: storing(carries, layout, nest.running),
      exclusive: true,
    },
    {
      ...carried.nest(chunking.rewrite.nest(nest)),
      domain: layout,
      along: chunking.over[0],
      limit: chunking.limit,
      running,
    },
  ];
}
