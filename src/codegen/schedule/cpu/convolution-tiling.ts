/*
 * Chooses how a cpu convolution is cut into tiles, and emits nothing. A tile is a band of rows of one image, with all
 * its channels, and stays in the second-level cache while the filters go by.
 *
 *   64 channels of 56 × 56, 3 × 3:     bands of 14 rows, staged as 16 rows of 58
 *   3 of 224 × 224, 7 × 7, stride 2:   bands of 7 rows, staged as 2 × 2 phases of 10 rows of 115
 */
import { DTYPES } from '../../../core/dtype.js';
import { type LoopVar, loopVar, volumeOf } from '../../nest/index-expr.js';
import type { MapNest } from '../../nest/nest.js';
import type { Target } from '../../target.js';
import type { Contraction } from '../contraction.js';
import { ceilDiv, minBy, powerBelow, roundUp } from '../sizes.js';
import { workOf } from '../start.js';
import { overlaps, stencilIn, type Window } from '../windows.js';
import { itemsFor, LINE_BYTES } from './blocks.js';
import { chooseRowPacking, countsUpTo, longestShare, type RowPacking } from './matmul-tiling.js';
import { nativeLanes, stepCycles, type TileShape, tileShapes } from './register-tile.js';

/** The most bytes for a staged tile, and the most steps and columns that one has. */
const IMAGE_BYTES = 2 ** 19;
const MOST_STEPS = 4608;
const MOST_COLUMNS = 1024;
/** A band of whole rows is cut into chunks if fewer rows than this would fit. */
const FEWEST_ROWS = 4;
/** The cycles to stage a vector and to start a row, to fetch a vector of `a`, and to start and end a tile of sums. */
const CYCLES = { staged: 6, stagedRow: 20, rowInPlace: 4, rowPacked: 32, tile: 60 };

/** A contraction whose `b` slides along its last two columns. An axis that has no window has one of a single cell. */
export interface Convolution extends Contraction {
  readonly down: Window;
  readonly across: Window;
  /** The other columns, and the rest of the depth. */
  readonly images: readonly LoopVar[];
  readonly channels: readonly LoopVar[];
}

/** Offsets that are a stride apart see the same cells, so each of the first ones has a plane. */
export function phasesOf({ offset, stride }: Window): number {
  return Math.min(stride, offset.extent);
}

/** How many more cells a plane has than there are positions. */
export function haloOf({ offset, stride, dilation }: Window): number {
  return Math.floor((offset.extent - 1) / stride) * dilation;
}

export function findConvolution(contraction: Contraction): Convolution | undefined {
  const { fold, b, batch, columns, depth, limit } = contraction;
  const stencil =
    fold.args[0].kind === 'product' && !limit ? stencilIn([b], [...batch, ...columns], new Set(depth)) : undefined;
  if (!stencil?.sliding.includes(b)) return undefined;
  const [down, across] = [columns.at(-2) ?? loopVar('line', 1), columns[columns.length - 1]].map(
    (position): Window =>
      stencil.windows.find((window) => window.position === position && overlaps(window)) ?? {
        position,
        offset: loopVar('tap', 1),
        stride: 1,
        dilation: 1,
      },
  );
  if (![down, across].some(overlaps)) return undefined;
  const channels = depth.filter((each) => each !== down.offset && each !== across.offset);
  return { ...contraction, down, across, images: [...batch, ...columns.slice(0, -2)], channels };
}

/** What the code depends on. */
interface Layout extends TileShape, RowPacking {
  /** The width of the vectors that stage and store a row, which may be shorter than a register. */
  readonly unitLanes: number;
  /** The room in local memory: for steps of the depth, for a staged tile, and for the sums of one filter. */
  readonly capacity: number;
  readonly imageCells: number;
  readonly sumColumns: number;
}

export interface ConvolutionTiling extends Layout {
  /** The positions of a tile, down and across, and the filters that one work-item takes. */
  readonly band: number;
  readonly chunk: number;
  readonly blockRows: number;
  /** How far apart the planes of a channel lie, and the channels. */
  readonly planeCells: number;
  readonly channelCells: number;
  readonly items: number;
  /** For the core that takes longest. */
  readonly cycles: number;
}

function layoutOf(convolution: Convolution, tile: TileShape, target: Target): Layout {
  const packing = chooseRowPacking(convolution, tile);
  const { bytes } = DTYPES[convolution.b.dtype];
  const cells = Math.floor((0.9 * target.localBytes) / bytes);
  const sumColumns = Math.min(MOST_COLUMNS, powerBelow(cells / 8 / tile.height));
  // A step takes a cell of the table of offsets, and those of its packed rows.
  const stepCells = Math.ceil(8 / bytes) + packing.rowCells;
  const capacity = Math.floor(Math.min(MOST_STEPS, cells / 4 / stepCells) / tile.lanes) * tile.lanes;
  return {
    ...tile,
    ...packing,
    unitLanes: Math.min(tile.lanes, powerBelow(convolution.across.position.extent)),
    capacity,
    sumColumns,
    imageCells: Math.min(IMAGE_BYTES / bytes, cells - sumColumns * tile.height - capacity * stepCells),
  };
}

/** Gives `undefined` if such a tile does not fit. */
function tilingOf(
  convolution: Convolution,
  layout: Layout,
  { band, chunk, parts, items, cores }: Record<'band' | 'chunk' | 'parts' | 'items' | 'cores', number>,
): ConvolutionTiling | undefined {
  const { b, rows, depth, down, across, images, channels } = convolution;
  const { lanes, vectors, height, unitLanes, rowLayout } = layout;
  // A remainder that is shorter than a vector joins the last chunk.
  const longest = Math.min(across.position.extent, chunk + unitLanes - 1);
  const [pitch, lines, planes] = [longest + haloOf(across), band + haloOf(down), phasesOf(down) * phasesOf(across)];
  const columns = Math.max((band - 1) * pitch + longest, lanes * vectors);
  // An odd number of cache lines, so that the channels fall into different sets.
  const line = LINE_BYTES / DTYPES[b.dtype].bytes;
  const channelCells = (ceilDiv(planes * lines * pitch, line) | 1) * line;
  if (columns > layout.sumColumns || volumeOf(channels) * channelCells + lanes * vectors > layout.imageCells) {
    return undefined;
  }

  const [steps, blockRows] = [volumeOf(depth), roundUp(volumeOf(rows) / parts, height)];
  const cycles =
    volumeOf(channels) * planes * lines * (CYCLES.stagedRow + CYCLES.staged * ceilDiv(pitch, unitLanes)) +
    (blockRows / lanes) * steps * (rowLayout === 'inPlace' ? CYCLES.rowInPlace : CYCLES.rowPacked) +
    (blockRows / height) * ceilDiv(columns, lanes * vectors) * (steps * stepCycles(layout) + CYCLES.tile);
  const tiles =
    volumeOf(images) *
    ceilDiv(down.position.extent, band) *
    ceilDiv(across.position.extent - unitLanes + 1, chunk) *
    ceilDiv(volumeOf(rows), blockRows);
  const planeCells = lines * pitch;
  return {
    ...layout,
    band,
    chunk,
    blockRows,
    planeCells,
    channelCells,
    items,
    cycles: cycles * longestShare(tiles, cores),
  };
}

/** Gives `undefined` if no tile fits in local memory. */
export function chooseConvolutionTiling(
  nest: MapNest,
  convolution: Convolution,
  target: Target,
): ConvolutionTiling | undefined {
  const { down, across, depth } = convolution;
  const [tall, wide] = [down.position.extent, across.position.extent];
  const items = itemsFor(target, workOf(nest) / nativeLanes(convolution, target));
  const cores = Math.min(items, target.computeUnits);
  const tilings = tileShapes(convolution, target).flatMap((tile) => {
    const layout = layoutOf(convolution, tile, target);
    const { unitLanes, capacity } = layout;
    if (haloOf(across) > unitLanes || volumeOf(depth) > capacity) return [];
    const sizes = { band: Math.min(tall, FEWEST_ROWS), parts: 1, items, cores };
    const chunks = countsUpTo(wide / unitLanes, cores).map((count) => roundUp(wide / count, unitLanes));
    const fitting = chunks.filter((chunk) => tilingOf(convolution, layout, { ...sizes, chunk }));
    const bands = new Set(countsUpTo(tall, cores).flatMap((count) => [count, ceilDiv(tall, count)]));
    return fitting
      .toSorted((a, b) => b - a)
      .slice(0, tall < FEWEST_ROWS ? undefined : 1)
      .flatMap((chunk) =>
        [...bands].flatMap((band) =>
          [1, cores].flatMap((parts) => tilingOf(convolution, layout, { ...sizes, band, chunk, parts }) ?? []),
        ),
      );
  });
  return minBy(tilings, ({ cycles }) => cycles);
}
