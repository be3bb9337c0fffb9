/*
 * Matmul in the manner of Goto and van de Geijn. Each work-item packs a block of `b` into panels, a few vectors wide,
 * and runs down the rows of `a` with a tile of sums in registers. A convolution packs its windows into the panels
 * (implicit GEMM), unless `convolution.ts` can read them in place for less.
 *
 *   out[i, j] = Σr a[i, r] × b[r, j]
 *     →   for each block of j, and piece of r: pack b;  for each strip of i, and panel: sums += a[strip, r] × panel[r]
 */
import type { Emitter } from '../../emit/emitter.js';
import { endOf } from '../../emit/folds.js';
import { atPosition } from '../../emit/indices.js';
import { repeat } from '../../emit/points.js';
import { emitStores } from '../../emit/stores.js';
import { SHALLOWEST_TILE, SHORT_FOLD } from '../../fuse/estimate.js';
import type { Scheduled } from '../../ir/builder.js';
import { type Code, call, equal, lessThan, load, type Memory, min, minus, plus, times } from '../../ir/code.js';
import { loopVar, strideOf, volumeOf } from '../../nest/index-expr.js';
import type { MapNest } from '../../nest/nest.js';
import { joining } from '../../nest/rewrite.js';
import { findAll } from '../../nest/term.js';
import type { Target } from '../../target.js';
import { type Contraction, findGeneralContraction, reusesBoth } from '../contraction.js';
import { isLong } from '../reductions.js';
import { roundUp } from '../sizes.js';
import { startKernel, workOf } from '../start.js';
import { stridePenalty } from '../strides.js';
import { type Range, rangeOf } from '../tiles.js';
import { cutInto, forPieces, takeBlock } from './blocks.js';
import { isRowMajor } from './column-layout.js';
import { emitConvolution } from './convolution.js';
import { chooseConvolutionTiling, findConvolution } from './convolution-tiling.js';
import { LARGE } from './lanes.js';
import { chooseTiling, hasRowsInPlace, type Tiling } from './matmul-tiling.js';
import { columnPacker, columnUnit } from './pack-columns.js';
import { rowPacker } from './pack-rows.js';
import { isSmall, multiplyTile, nativeLanes } from './register-tile.js';

/** Plain loops unroll a short fold, and keep up with tiles to this depth, unless they must gather `b` for each row. */
const DEEPEST_UNROLLED = 8;

function isShortFoldWorthTiling(contraction: Contraction, target: Target): boolean {
  const { b, batch, rows, columns, depth } = contraction;
  const along = columns[columns.length - 1];
  if (Math.min(volumeOf(rows), along.extent) < SHORT_FOLD) return false;
  if (stridePenalty([b], along) === 0) return volumeOf(depth) > DEEPEST_UNROLLED && !isSmall(contraction, target);
  return volumeOf(depth) >= SHALLOWEST_TILE && volumeOf([...batch, ...rows, ...columns]) >= LARGE;
}

/** A product with under four rows or columns gains only where a large matrix streams past, as it lies in memory. One row is a plain reduction. */
function isWorthTiling(contraction: Contraction, target: Target): boolean {
  const { fold, batch, rows, columns, depth } = contraction;
  if (!isLong(fold)) return isShortFoldWorthTiling(contraction, target);
  if (!reusesBoth(contraction)) {
    const streams =
      volumeOf(rows) < volumeOf(columns) ? volumeOf(rows) > 1 && isRowMajor(contraction) : hasRowsInPlace(contraction);
    return streams && depth.length === 1 && !isSmall(contraction, target);
  }
  return fold.args[0].kind === 'product'
    ? volumeOf([...batch, ...rows, ...columns, ...depth]) >= LARGE
    : !isSmall(contraction, target);
}

export function scheduleMatmul(nest: MapNest, target: Target): Scheduled | undefined {
  const contraction = findGeneralContraction(nest);
  if (!contraction || !isWorthTiling(contraction, target)) return undefined;
  const packed = planPacking(nest, contraction, target);
  const convolution = isSmall(contraction, target) ? undefined : findConvolution(contraction);
  const staged = convolution && chooseConvolutionTiling(nest, convolution, target);
  if (staged && staged.cycles < (packed?.tiling.cycles ?? Number.POSITIVE_INFINITY)) {
    return emitConvolution(nest, convolution, staged, target);
  }
  return packed && emitMatmul(packed, target);
}

interface Packing {
  readonly nest: MapNest;
  readonly contraction: Contraction;
  readonly tiling: Tiling;
}

/** It may join some of the nest's loop variables. */
function planPacking(nest: MapNest, contraction: Contraction, target: Target): Packing | undefined {
  const again = (joined: MapNest): Packing | undefined => {
    const found = findGeneralContraction(joined);
    return found && isWorthTiling(found, target) ? planPacking(joined, found, target) : undefined;
  };
  const joined = joinedColumns(nest, contraction, nativeLanes(contraction, target));
  if (joined) return again(joined);
  const tiling = chooseTiling(contraction, workOf(nest), target);
  if (tiling === 'joinDepth') return again(joining(contraction.depth).rewrite.nest(nest));
  return tiling && { nest, contraction, tiling };
}

function emitMatmul({ nest, contraction, tiling }: Packing, target: Target): Scheduled {
  const { a, depth, limit } = contraction;
  const { lanes, vectors, height, unitsInPanel, blockPanels, keepsSums } = tiling;
  const [width, innerDepth] = [lanes * vectors, volumeOf(depth.slice(1))];
  const { builder, root } = startKernel(nest, target);
  const size = (hint: string, value: number): Code => builder.arguments.size(hint, value, hint);
  const batch = loopVar('batch', volumeOf(contraction.batch));
  const block = loopVar('block', Math.ceil(tiling.panels / blockPanels));
  const row = loopVar('row', volumeOf(contraction.rows));
  const rowBlocks = Math.ceil(row.extent / tiling.blockRows);
  const { items, ranges } = takeBlock(builder, [
    ...cutInto(Math.max(1, tiling.items / rowBlocks), [batch, block], () => 1),
    { loopVar: row, length: tiling.blockRows, span: 1 },
  ]);
  const [batches, blocks, rows] = [batch, block, row].map((each) => rangeOf(root, ranges, each));
  const sums = builder.array('sums', 'local', a.dtype, tiling.sumCells);
  const [packRows, packColumns] = [rowPacker(builder, contraction, tiling), columnPacker(builder, contraction, tiling)];

  /** Multiplies the work-item's rows by one piece of a block, whose columns are `units`. */
  const multiplyPiece = (at: Emitter, units: Range, piece: Range, isLast: Code): void => {
    const inner = innerDepth > 1 ? builder.size('inner', innerDepth) : 1;
    const steps = builder.let('steps', times(minus(piece.end, piece.start), inner));
    const columnReader = packColumns(at, units, piece);
    forPieces(builder, 'rows', rows, tiling.packedRows, 1, (packed) => {
      const rowReader = packRows(at, packed, piece);
      forPieces(builder, 'strip', packed, height, 1, (strip) => {
        const readRows = repeat(height, (nth) =>
          rowReader(builder.let('row', min(plus(strip.start, nth), minus(strip.end, 1))), nth === 0),
        );
        forPieces(builder, 'panel', units, unitsInPanel, 1, (panel) => {
          const readColumns = columnReader(panel.start);
          const first = builder.let(
            'kept',
            plus(
              times(minus(strip.start, rows.start), size('row_sums', keepsSums ? blockPanels * width : 0)),
              times(minus(panel.start, units.start), size('unit_sums', keepsSums ? height * tiling.unitLanes : 0)),
            ),
          );
          const work = { sums, first, pitch: width, steps, readRows, readColumns, resumes: lessThan(0, piece.start) };
          builder.outline('multiply_tile', () => multiplyTile(at, contraction, tiling, work));
          builder.if(isLast, () =>
            storeTile(at, nest, contraction, tiling, { sums, first, strip, panel, block: units }),
          );
        });
      });
    });
  };

  builder.for('batch', batches.start, batches.end, 1, (nth) => {
    const at = atPosition(root, contraction.batch, nth);
    const wholeDepth = { start: builder.index(0), end: endOf(at, depth[0], limit) };
    builder.for('block', blocks.start, blocks.end, 1, (number) => {
      const length = size('block_units', blockPanels * unitsInPanel);
      const start = builder.let('units_start', times(number, length));
      const units = { start, end: builder.let('units_end', min(plus(start, length), size('units', tiling.units))) };
      forPieces(builder, 'depth', wholeDepth, size('piece', tiling.pieceLength), tiling.pieceSpan, (piece) =>
        multiplyPiece(at, units, piece, builder.let('is_last', equal(piece.end, wholeDepth.end))),
      );
    });
  });
  return builder.finish('matmul', items);
}

/** Joins the rows of an image into one run of columns, if that keeps the strides constant or saves many idle lanes. */
function joinedColumns(nest: MapNest, { columns }: Contraction, lanes: number): MapNest | undefined {
  const pair = columns.slice(-2);
  const { extent } = pair[pair.length - 1];
  if (pair.length < 2 || extent % lanes === 0 || pair[0] !== nest.domain.at(-2)) return undefined;
  const { joined, rewrite } = joining(pair);
  const result = rewrite.nest(nest);
  const indices = [
    ...findAll(
      'load',
      result.stores.map(({ value }) => value),
    ),
    ...result.stores,
  ].map(({ index }) => index);
  const isFree = indices.every((index) => strideOf(index, joined) !== undefined);
  return isFree || extent < 0.7 * roundUp(extent, lanes) ? result : undefined;
}

interface FinishedTile {
  readonly sums: Memory;
  readonly first: Code;
  readonly strip: Range;
  /** Its own units, and those of its block. */
  readonly panel: Range;
  readonly block: Range;
}

/** Applies the fused epilogue to a finished tile, and stores it. */
function storeTile(
  at: Emitter,
  { stores }: MapNest,
  { fold, rows, columns }: Contraction,
  { unitLanes, unitsInPanel }: Tiling,
  { sums, first, strip, panel, block }: FinishedTile,
): void {
  const { builder } = at;
  const along = columns[columns.length - 1];
  builder.for('unit', panel.start, panel.end, 1, (unit) => {
    const vector = columnUnit(at, columns, unitLanes, unit);
    const forRows = (lane: Code, width: number): void =>
      builder.for('row', strip.start, strip.end, 1, (row) => {
        const here = atPosition(vector.at, rows, row).at(along, plus(vector.first, lane), width);
        const place = plus(times(minus(row, strip.start), unitsInPanel), minus(unit, panel.start));
        here.supply(fold, [[builder.let('sum', load(sums, plus(plus(first, times(place, unitLanes)), lane), width))]]);
        emitStores(here, stores);
      });
    // The lanes that a unit repeats belong to its neighbour, which another work-item may have.
    const isShared = call('and', lessThan(0, vector.repeated), equal(unit, block.start));
    builder.if(
      isShared,
      () => builder.for('lane', vector.repeated, unitLanes, 1, (lane) => forRows(lane, 1)),
      () => forRows(builder.index(0), unitLanes),
    );
  });
}
