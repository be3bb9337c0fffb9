/*
 * Chooses the tile sizes of a cpu matmul, and emits nothing. For 1024 × 1024 floats with 16 lanes, the register tile is
 * 6 rows by 4 vectors, and a panel holds 64 columns of the whole depth.
 */
import { DTYPES } from '../../../core/dtype.js';
import { repeat } from '../../emit/points.js';
import { walkedAsOne } from '../../nest/coalesce.js';
import { coefficient, volumeOf } from '../../nest/index-expr.js';
import type { Target } from '../../target.js';
import { tuningOf } from '../../tuning.js';
import type { Contraction } from '../contraction.js';
import { ceilDiv, clamp, minBy, powerBelow, roundUp } from '../sizes.js';
import { runsAcross } from '../strides.js';
import { itemsFor } from './blocks.js';

/** The addresses of more rows than this would not stay in registers. */
const MAX_HEIGHT = 8;
const MIN_DEPTH = 32;
const SMALL_PRODUCT = 2 ** 21;
/** Rows of sums that are kept between pieces of the depth. */
const ROWS_KEPT = 384;
/** Rows packed at once where they are adjacent in memory: whole cache lines, and whole strips of any height. */
const ADJACENT_ROWS = 48;

interface RegisterTile {
  readonly lanes: number;
  /** The tile is `vectors` wide and `height` rows tall. */
  readonly vectors: number;
  readonly height: number;
  /** How many vectors cover all the columns. */
  readonly units: number;
}

interface RowPacking {
  /** Whether `a` is read in place, or else how its copy in local memory is laid out. */
  readonly rowLayout: 'inPlace' | 'rowMajor' | 'depthMajor';
  /** How many rows are packed at once, and the cells that they take for each step of the depth. */
  readonly packedRows: number;
  readonly rowCells: number;
}

export interface Tiling extends RegisterTile, RowPacking {
  /** The depth's first loop variable is cut into `pieces` of `pieceLength`, a multiple of `pieceSpan`. */
  readonly pieces: number;
  readonly pieceLength: number;
  readonly pieceSpan: number;
  /** The most elements of the depth in a piece. */
  readonly capacity: number;
  /** Rows of sums in local memory. */
  readonly rowsKept: number;
  readonly panels: number;
  /** About how many work-items share the batch and the panels, and how many rows each takes. */
  readonly items: number;
  readonly blockRows: number;
}

export function nativeLanes({ a }: Contraction, { vectorWidth }: Target): number {
  return Math.max(2, DTYPES[a.dtype].bytes === 8 ? vectorWidth / 2 : vectorWidth);
}

/**
 * Gives `undefined` if no useful panel fits in local memory, and `'joinDepth'` if one would fit once the depth is a
 * single loop variable, which can be cut anywhere. `work` is the nest's `workOf`.
 */
export function chooseTiling(contraction: Contraction, work: number, target: Target): Tiling | 'joinDepth' | undefined {
  const { a, batch, rows, depth, limit } = contraction;
  const tile = chooseRegisterTile(contraction, target);
  const packing = chooseRowPacking(contraction, tile);
  const { lanes, vectors, height, units } = tile;
  const [bytes, width] = [DTYPES[a.dtype].bytes, lanes * vectors];

  const room = Math.floor((target.localBytes * 0.7) / bytes / (width + packing.rowCells)) - 2 * lanes;
  const maxDepth = Math.min(tuningOf(target).panelDepth, room);
  const innerDepth = volumeOf(depth.slice(1));
  if (maxDepth < MIN_DEPTH) return undefined;
  if (innerDepth > maxDepth) return limit ? undefined : 'joinDepth';

  const pieces = ceilDiv(depth[0].extent, Math.floor(maxDepth / innerDepth));
  const pieceSpan = depth.length === 1 && depth[0].extent >= lanes ? lanes : 1;
  const stripsThatFit = Math.floor((target.localBytes * 0.25) / bytes / width / height);
  const rowsKept = pieces === 1 ? height : clamp(stripsThatFit, 1, ROWS_KEPT / height) * height;

  // Work-items that share a panel each pack it, so the rows are divided only as far as the cores need.
  const panels = ceilDiv(units, vectors);
  const items = itemsFor(target, work / lanes);
  const rowBlocks = ceilDiv(Math.min(items, 2 * target.computeUnits), volumeOf(batch) * panels);
  const evenShare = roundUp(volumeOf(rows) / rowBlocks, height);
  return {
    ...tile,
    ...packing,
    pieces,
    pieceLength: roundUp(depth[0].extent / pieces, pieceSpan),
    pieceSpan,
    capacity: roundUp(maxDepth, lanes) + lanes,
    rowsKept,
    panels,
    items,
    blockRows: pieces === 1 ? evenShare : Math.min(evenShare, rowsKept),
  };
}

function chooseRegisterTile(contraction: Contraction, target: Target): RegisterTile {
  const { columns } = contraction;
  const { extent } = columns[columns.length - 1];
  const lanes = Math.min(nativeLanes(contraction, target), powerBelow(extent));
  const units = (volumeOf(columns) / extent) * ceilDiv(extent, lanes);
  const widths = repeat(tuningOf(target).panelVectors, (nth) => nth + 1).reverse();
  // A narrow tile loads more for each product, and a wide one may run past the last column.
  const best = minBy(widths, (width) => roundUp(units, width) * (1 + 0.5 / width)) ?? 1;
  // Small products all take the widest, since what they waste is less than one more program would cost.
  const products = units * lanes * volumeOf([...contraction.batch, ...contraction.rows, ...contraction.depth]);
  const vectors = products < SMALL_PRODUCT ? widths[0] : best;
  const registers = target.vectorWidth >= 16 ? 32 : 16;
  return { lanes, vectors, height: Math.min(MAX_HEIGHT, Math.floor((registers * 0.75) / vectors)), units };
}

/** `a` is read in place if it is a plain load that is contiguous along the depth. */
function chooseRowPacking({ a, rows, depth }: Contraction, { lanes, height }: RegisterTile): RowPacking {
  const [lastRow, lastDepth] = [rows[rows.length - 1], depth[depth.length - 1]];
  const isContiguous =
    a.kind === 'load' &&
    !a.guarded &&
    a.index.parts.every(({ atom }) => atom.kind === 'loopVar') &&
    coefficient(a.index, lastDepth) === 1 &&
    depth.slice(1).every((inner, i) => walkedAsOne([a.index], depth[i], inner));
  if (isContiguous) return { rowLayout: 'inPlace', packedRows: height, rowCells: 0 };

  const areRowsAdjacent = rows.length === 1 && lastRow.extent >= lanes && runsAcross([a], lastDepth, lastRow);
  if (!areRowsAdjacent) return { rowLayout: 'rowMajor', packedRows: height, rowCells: height };
  const packedRows = roundUp(ADJACENT_ROWS, height);
  // The last vector overlaps the one before it, so it can start before the first packed row.
  return { rowLayout: 'depthMajor', packedRows, rowCells: roundUp(packedRows, lanes) + lanes };
}
