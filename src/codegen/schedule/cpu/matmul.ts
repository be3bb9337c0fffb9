/*
 * Matmul in the manner of Goto and van de Geijn. Each work-item packs a panel of `b`, a few vectors wide, and runs down
 * the rows of `a` with a tile of sums in registers. A convolution packs its windows into the panel (implicit GEMM), so
 * it needs no buffer for them.
 *
 *   out[i, j] = Σr a[i, r] × b[r, j]
 *     →   for each panel of j, and piece of r: pack b;  for each strip of i: sums += a[strip, r] × panel[r]
 */
import type { Emitter } from '../../emit/emitter.js';
import { endOf } from '../../emit/folds.js';
import { atPosition, digitsOf } from '../../emit/indices.js';
import { repeat } from '../../emit/points.js';
import { emitStores } from '../../emit/stores.js';
import type { Builder, Scheduled } from '../../ir/builder.js';
import {
  broadcast,
  type Code,
  call,
  constant,
  equal,
  lessThan,
  load,
  type Memory,
  min,
  minus,
  plus,
  registerOf,
  times,
} from '../../ir/code.js';
import { type LoopVar, loopVar, strideOf, volumeOf } from '../../nest/index-expr.js';
import type { MapNest } from '../../nest/nest.js';
import { joining } from '../../nest/rewrite.js';
import { findAll } from '../../nest/term.js';
import type { Target } from '../../target.js';
import { type Contraction, findContraction } from '../contraction.js';
import { ceilDiv, roundUp } from '../sizes.js';
import { startKernel, workOf } from '../start.js';
import { type Range, rangeOf } from '../tiles.js';
import { cutInto, forPieces, takeBlock } from './blocks.js';
import { LARGE } from './lanes.js';
import { chooseTiling, nativeLanes, type Tiling } from './matmul-tiling.js';
import { type ColumnVector, packPanel, rowPacker } from './pack.js';

export function scheduleMatmul(nest: MapNest, target: Target): Scheduled | undefined {
  const contraction = findContraction(nest);
  if (!contraction || volumeOf(nest.domain) * volumeOf(contraction.depth) < LARGE) return undefined;
  const joined = joinedColumns(nest, contraction, nativeLanes(contraction, target));
  if (joined) return scheduleMatmul(joined, target);
  const tiling = chooseTiling(contraction, workOf(nest), target);
  if (tiling === 'joinDepth') return scheduleMatmul(joining(contraction.depth).rewrite.nest(nest), target);
  return tiling && emitMatmul(nest, contraction, tiling, target);
}

function emitMatmul(nest: MapNest, contraction: Contraction, tiling: Tiling, target: Target): Scheduled {
  const { a, columns, depth, limit } = contraction;
  const { lanes, vectors, height, pieces } = tiling;
  const [width, innerDepth] = [lanes * vectors, volumeOf(depth.slice(1))];
  const { builder, root } = startKernel(nest, target);
  const batch = loopVar('batch', volumeOf(contraction.batch));
  const panelNumber = loopVar('panel', tiling.panels);
  const row = loopVar('row', volumeOf(contraction.rows));
  const { items, ranges } = takeBlock(builder, [
    ...cutInto(tiling.items, [batch, panelNumber], () => 1),
    { loopVar: row, length: tiling.blockRows, span: 1 },
  ]);
  const [batches, panels, block] = [batch, panelNumber, row].map((each) => rangeOf(root, ranges, each));
  const panel = builder.array('panel', 'local', a.dtype, width * tiling.capacity);
  const sums = builder.array('sums', 'local', a.dtype, width * tiling.rowsKept);
  const packRows = rowPacker(builder, contraction, tiling);

  /** Multiplies the block's rows by the packed panel. `finish` gets each strip of rows and where its sums start. */
  const multiplyRows = (at: Emitter, piece: Range, finish: (strip: Range, first: Code) => void): void => {
    const inner = innerDepth > 1 ? builder.size('inner', innerDepth) : 1;
    const steps = builder.let('steps', times(minus(piece.end, piece.start), inner));
    forPieces(builder, 'rows', block, tiling.packedRows, 1, (packed) => {
      const reader = packRows(at, packed, piece);
      forPieces(builder, 'strip', packed, height, 1, (strip) => {
        const read = reader(
          repeat(height, (nth) => builder.let('row', min(plus(strip.start, nth), minus(strip.end, 1)))),
        );
        const first =
          pieces === 1 ? builder.index(0) : builder.let('kept', times(minus(strip.start, block.start), width));
        const resumes = pieces === 1 ? undefined : lessThan(0, piece.start);
        builder.outline('multiply_strip', () =>
          multiplyStrip(builder, tiling, { panel, sums, first, steps, read, resumes }),
        );
        finish(strip, first);
      });
    });
  };

  builder.for('batch', batches.start, batches.end, 1, (nth) => {
    const at = atPosition(root, contraction.batch, nth);
    const wholeDepth = { start: builder.index(0), end: endOf(at, depth[0], limit) };
    builder.for('panel_number', panels.start, panels.end, 1, (number) => {
      const firstUnit = builder.let('unit', times(number, vectors));
      const unitCount = builder.size('units', tiling.units);
      const own = repeat(vectors, (vector) =>
        columnVector(at, columns, lanes, min(plus(firstUnit, vector), minus(unitCount, 1))),
      );
      forPieces(builder, 'depth', wholeDepth, builder.size('piece', tiling.pieceLength), tiling.pieceSpan, (piece) => {
        packPanel(own, contraction, tiling, piece, panel, sideBySide(at, columns, own, lanes));
        const isLastPiece = pieces === 1 ? constant('bool', 1) : equal(piece.end, wholeDepth.end);
        multiplyRows(at, piece, (strip, first) =>
          builder.if(isLastPiece, () => {
            const units = { start: firstUnit, end: builder.let('unit_end', min(plus(firstUnit, vectors), unitCount)) };
            storeStrip(at, nest, contraction, tiling, { sums, first, strip, units });
          }),
        );
      });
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

/** The columns are cut into units of one vector. The last of each run overlaps the one before by `repeated` lanes. */
function columnVector(
  at: Emitter,
  columns: readonly LoopVar[],
  lanes: number,
  unit: Code,
): ColumnVector & { repeated: Code } {
  const { builder } = at;
  const along = columns[columns.length - 1];
  const radices = [builder.index(0), builder.size('units_in_run', ceilDiv(along.extent, lanes))];
  const [run, nth] =
    columns.length > 1 ? digitsOf(builder, builder.share('unit', unit), radices) : [builder.index(0), unit];
  const next = builder.share('column', times(nth, lanes));
  const first = builder.share(along.name, min(next, minus(builder.extent(along), lanes)));
  return { at: atPosition(at, columns.slice(0, -1), run), first, repeated: minus(next, first) };
}

/** An emitter with a point for each vector of a panel. */
function sideBySide(
  at: Emitter,
  columns: readonly LoopVar[],
  vectors: readonly ColumnVector[],
  lanes: number,
): Emitter {
  const along = columns[columns.length - 1];
  const coordinates = (of: LoopVar) =>
    vectors.map((vector) => (of === along ? { base: vector.first, offset: 0, lanes } : vector.at.coordinatesOf(of)[0]));
  return columns.reduce((inner, of) => inner.atEach(of, coordinates(of)), at);
}

interface Strip {
  readonly panel: Memory;
  /** Where the tile of sums goes, and whether it holds those of earlier pieces. */
  readonly sums: Memory;
  readonly first: Code;
  readonly resumes: Code | undefined;
  readonly steps: Code;
  read(position: Code): Code[];
}

function multiplyStrip(
  builder: Builder,
  { lanes, vectors, height }: Tiling,
  { panel, sums, first, resumes, steps, read }: Strip,
): void {
  const zero = broadcast(constant(registerOf(panel.dtype), 0), lanes);
  const tile = repeat(height * vectors, () => builder.variable('sum', zero));
  builder.for('step', 0, steps, 1, (step) => {
    const columns = repeat(vectors, (vector) =>
      builder.let('b', load(panel, plus(times(step, lanes * vectors), vector * lanes), lanes)),
    );
    for (const [row, element] of read(step).entries()) {
      const spread = builder.let('a', broadcast(element, lanes));
      for (const [vector, column] of columns.entries()) {
        const sum = tile[row * vectors + vector];
        builder.assign(sum, call('multiplyAdd', spread, column, sum));
      }
    }
  });
  const cell = (nth: number): Code => plus(first, nth * lanes);
  if (resumes) {
    builder.if(resumes, () => {
      for (const [nth, sum] of tile.entries()) builder.assign(sum, call('add', load(sums, cell(nth), lanes), sum));
    });
  }
  for (const [nth, sum] of tile.entries()) builder.store(sums, cell(nth), sum);
}

/** Applies the fused epilogue to a finished tile, and stores it. */
function storeStrip(
  at: Emitter,
  { stores }: MapNest,
  { fold, rows, columns }: Contraction,
  { lanes, vectors }: Tiling,
  { sums, first, strip, units }: { sums: Memory; first: Code; strip: Range; units: Range },
): void {
  const { builder } = at;
  const along = columns[columns.length - 1];
  builder.for('unit', units.start, units.end, 1, (unit) => {
    const vector = columnVector(at, columns, lanes, unit);
    const forRows = (lane: Code, width: number): void =>
      builder.for('row', strip.start, strip.end, 1, (row) => {
        const here = atPosition(vector.at, rows, row).at(along, plus(vector.first, lane), width);
        const cell = plus(
          plus(first, times(plus(times(minus(row, strip.start), vectors), minus(unit, units.start)), lanes)),
          lane,
        );
        here.supply(fold, [[builder.let('sum', load(sums, cell, width))]]);
        emitStores(here, stores);
      });
    // The lanes that a vector repeats belong to its neighbour, which another work-item may have.
    const isShared = call('and', lessThan(0, vector.repeated), equal(unit, units.start));
    builder.if(
      isShared,
      () => builder.for('lane', vector.repeated, lanes, 1, (lane) => forRows(lane, 1)),
      () => forRows(builder.index(0), lanes),
    );
  });
}
