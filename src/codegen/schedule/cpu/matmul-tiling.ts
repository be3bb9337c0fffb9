/*
 * Chooses how a cpu matmul is blocked for the caches and shared among work-items, and emits nothing. A block of `b` is
 * some panels wide and one piece deep, and stays in the second-level cache while the rows of `a` go by.
 *
 *   1024 × 1024 by 1024 × 1024:  1 panel of 64 columns, 1024 deep
 *   4096 × 64 by 64 × 1024:      16 panels, 64 deep, so that whole rows of results are written in order
 *   8 × 4096 by 4096 × 4096:     22 panels, 16 deep, and read in place, so that `b` streams from memory
 */
import { DTYPES } from '../../../core/dtype.js';
import { walkedAsOne } from '../../nest/coalesce.js';
import { coefficient, strideOf, volumeOf } from '../../nest/index-expr.js';
import { findAll, type Load } from '../../nest/term.js';
import type { Target } from '../../target.js';
import { tuningOf } from '../../tuning.js';
import type { Contraction } from '../contraction.js';
import { ceilDiv, minBy, roundUp } from '../sizes.js';
import { runsAcross } from '../strides.js';
import { itemsFor } from './blocks.js';
import { type ColumnLayout, chooseColumnLayout, FEW_STRIPS, isPlainLoad } from './column-layout.js';
import { chooseRegisterTile, MAX_HEIGHT, type RegisterTile, stepCycles, type TileShape } from './register-tile.js';

const MIN_DEPTH = 32;
/** A block of `b` takes up to this many bytes for each step of the deepest piece. */
const BLOCK_ROW_BYTES = 256;
/** The most memory for the sums that are kept between pieces. */
const SUMS_BYTES = 2 ** 18;
/** Rows packed at once where they are adjacent in memory: whole cache lines, and whole strips of any height. */
const ADJACENT_ROWS = 48;
/** How many rows of `b` the hardware can prefetch side by side. Several strips leave time for twice as many. */
const STREAMS = 16;
/** The cycles to move one vector. */
const CYCLES = {
  /** Into a block: from a matrix or from windows, and more for a gather, or if the rows are short runs. */
  packed: 3,
  window: 7,
  gatheredLane: 3,
  shortRun: 6,
  /** Of `a`. */
  rowInPlace: 2,
  rowPacked: 8,
  /** Of sums, out and in. */
  sum: 2,
};

export interface RowPacking {
  /** Whether `a` is read in place, or else how its copy in local memory is laid out. */
  readonly rowLayout: 'inPlace' | 'rowMajor' | 'depthMajor';
  /** How many rows are packed at once, and the cells that they take for each step of the depth. */
  readonly packedRows: number;
  readonly rowCells: number;
}

/** What the code depends on. It follows from the device and the form of the work, and hardly from its size. */
export interface Layout extends RegisterTile, RowPacking {
  readonly columnLayout: ColumnLayout;
  /** What it takes to pack one vector of `b`. */
  readonly packingCycles: number;
  /** The most steps in a piece, and the elements of local memory for a block of `b` and for sums. */
  readonly capacity: number;
  readonly blockCells: number;
  readonly sumCells: number;
  /** A piece of the depth's first loop variable is a multiple of this. */
  readonly pieceSpan: number;
}

/** What reaches the kernel as arguments. */
interface Blocking {
  readonly pieceLength: number;
  /** The most steps in one of these pieces. */
  readonly pieceSteps: number;
  readonly blockPanels: number;
  readonly blockRows: number;
  /** Whether there are several pieces, so that each tile of a block needs its own place for sums. */
  readonly keepsSums: boolean;
}

export interface Tiling extends Layout, Blocking {
  readonly panels: number;
  /** About how many work-items to share the blocks among. */
  readonly items: number;
  /** For the core that takes longest. */
  readonly cycles: number;
}

/**
 * Gives `undefined` if no useful panel fits in local memory, and `'joinDepth'` if one would fit once the depth is a
 * single loop variable, which can be cut anywhere. `work` is the nest's `workOf`.
 */
export function chooseTiling(contraction: Contraction, work: number, target: Target): Tiling | 'joinDepth' | undefined {
  const { a, depth, limit } = contraction;
  const tile = chooseRegisterTile(contraction, target);
  const packing = chooseRowPacking(contraction, tile);
  const { lanes, vectors, height } = tile;
  const [bytes, width] = [DTYPES[a.dtype].bytes, lanes * vectors];

  const cells = Math.floor((target.localBytes * 0.7) / bytes);
  const maxDepth = Math.min(tuningOf(target).panelDepth, Math.floor(cells / (width + packing.rowCells)) - 2 * lanes);
  if (maxDepth < MIN_DEPTH) return undefined;
  if (volumeOf(depth.slice(1)) > maxDepth) return limit ? undefined : 'joinDepth';

  const capacity = roundUp(maxDepth, lanes) + lanes;
  const layout: Layout = {
    ...tile,
    ...packing,
    columnLayout: chooseColumnLayout(contraction, tile, target),
    packingCycles: packingCyclesOf(contraction, lanes),
    capacity,
    blockCells: Math.min(Math.max(width, BLOCK_ROW_BYTES / bytes) * capacity, cells - packing.rowCells * capacity),
    sumCells: Math.max(height * width, Math.floor(Math.min(SUMS_BYTES, target.localBytes * 0.25) / bytes)),
    pieceSpan: depth.length === 1 && depth[0].extent >= lanes ? lanes : 1,
  };
  const items = itemsFor(target, (work / lanes) * (1 + FEW_STRIPS / volumeOf(contraction.rows)));
  const panels = ceilDiv(tile.units, tile.unitsInPanel);
  const cores = Math.min(items, target.computeUnits);
  const blockings = countsUpTo(panels, cores)
    .flatMap((count) => [count, ceilDiv(panels, count)])
    .flatMap((blockPanels) =>
      countsUpTo(items, cores).flatMap((parts) => blockingOf(contraction, layout, maxDepth, blockPanels, parts) ?? []),
    );
  const best = minBy(blockings, (blocking) => cyclesOf(contraction, layout, blocking, cores));
  return (
    best && { ...layout, ...best, panels, items, cycles: volumeOf(depth) * cyclesOf(contraction, layout, best, cores) }
  );
}

/** 1, 2, 3, 4, 6, 8, 12 and so on, and those times the cores. */
export function countsUpTo(most: number, cores: number): number[] {
  const counts = [];
  for (let power = 1; power <= most; power *= 2) counts.push(power, 3 * power, power * cores, 3 * power * cores);
  return [...new Set(counts)].filter((count) => count <= most);
}

/** The deepest pieces that blocks of this width allow, with the rows cut into at least `parts`. */
function blockingOf(
  contraction: Contraction,
  layout: Layout,
  maxDepth: number,
  blockPanels: number,
  parts: number,
): Blocking | undefined {
  const { rows, depth } = contraction;
  const { lanes, vectors, height, columnLayout, blockCells, sumCells, pieceSpan } = layout;
  const packsColumns = columnLayout === 'packed';
  const [width, inner] = [blockPanels * vectors * lanes, volumeOf(depth.slice(1))];
  const room = packsColumns
    ? Math.floor(blockCells / width)
    : columnLayout === 'inPlace'
      ? maxDepth
      : STREAMS * (volumeOf(rows) > MAX_HEIGHT ? 2 : 1);
  // A remainder that is shorter than a span joins the last piece.
  const isOnePiece = volumeOf(depth) <= Math.min(room, maxDepth);
  const longest =
    Math.floor(Math.min(packsColumns ? room - pieceSpan + 1 : room, maxDepth) / inner / pieceSpan) * pieceSpan;
  if (!isOnePiece && longest < 1) return undefined;
  const { extent } = depth[0];
  const pieceLength = isOnePiece ? extent : roundUp(extent / ceilDiv(extent, longest), pieceSpan);
  const mostRows = isOnePiece ? Number.POSITIVE_INFINITY : Math.floor(sumCells / width / height) * height;
  if (mostRows === 0) return undefined;
  return {
    pieceLength,
    pieceSteps: Math.min(extent, pieceLength + pieceSpan - 1) * inner,
    blockPanels,
    blockRows: roundUp(volumeOf(rows) / Math.max(parts, ceilDiv(volumeOf(rows), mostRows)), height),
    keepsSums: !isOnePiece,
  };
}

/** For one step of the depth, on the core that takes longest. Work-items that share columns each pack them. */
function cyclesOf(contraction: Contraction, layout: Layout, blocking: Blocking, cores: number): number {
  const { batch, rows } = contraction;
  const { lanes, vectors, height, units, unitsInPanel, rowLayout } = layout;
  const { blockPanels, blockRows, pieceSteps, keepsSums } = blocking;
  const tile = stepCycles(layout) + (keepsSums ? (CYCLES.sum * height * vectors) / pieceSteps : 0);
  const block =
    blockPanels * (blockRows / height) * tile +
    vectors * (blockPanels * layout.packingCycles + CYCLES.shortRun) +
    (blockRows / lanes) * (rowLayout === 'inPlace' ? CYCLES.rowInPlace : CYCLES.rowPacked);
  const blocks = volumeOf(batch) * ceilDiv(units, blockPanels * unitsInPanel) * ceilDiv(volumeOf(rows), blockRows);
  return block * longestShare(blocks, cores);
}

/** The blocks of the core that takes longest. One may start late or be slowed, and others make up for it only in whole blocks. */
export function longestShare(blocks: number, cores: number): number {
  return ceilDiv(blocks, cores) + (cores > 1 ? 0.1 : 0);
}

function packingCyclesOf({ b, columns, depth }: Contraction, lanes: number): number {
  const isGathered = ({ index }: Load): boolean => strideOf(index, columns[columns.length - 1]) === undefined;
  if (findAll('load', [b]).some(isGathered)) return CYCLES.packed + CYCLES.gatheredLane * lanes;
  return depth.length > 1 ? CYCLES.window : CYCLES.packed;
}

/** Whether `a` is a stored matrix, whose rows run along the depth. */
export function hasRowsInPlace({ a, depth }: Contraction): boolean {
  return (
    isPlainLoad(a) &&
    coefficient(a.index, depth[depth.length - 1]) === 1 &&
    depth.slice(1).every((inner, i) => walkedAsOne([a.index], depth[i], inner))
  );
}

export function chooseRowPacking(contraction: Contraction, { lanes, height }: TileShape): RowPacking {
  if (hasRowsInPlace(contraction)) return { rowLayout: 'inPlace', packedRows: height, rowCells: 0 };
  const { a, rows, depth } = contraction;
  const [lastRow, lastDepth] = [rows[rows.length - 1], depth[depth.length - 1]];
  const areRowsAdjacent = rows.length === 1 && lastRow.extent >= lanes && runsAcross([a], lastDepth, lastRow);
  if (!areRowsAdjacent) return { rowLayout: 'rowMajor', packedRows: height, rowCells: height };
  const packedRows = roundUp(ADJACENT_ROWS, height);
  // The last vector overlaps the one before it, so it can start before the first packed row.
  return { rowLayout: 'depthMajor', packedRows, rowCells: roundUp(packedRows, lanes) + lanes };
}
