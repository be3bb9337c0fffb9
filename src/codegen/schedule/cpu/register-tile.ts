/*
 * The microkernel of a cpu matmul: a tile of sums that stays in registers. For 1024 × 1024 floats with 16 lanes it is 6
 * rows by 4 vectors.
 *
 *   for each step r: sums[row, vector] += broadcast(a[row, r]) × b[r, vector]
 */
import { DTYPES } from '../../../core/dtype.js';
import { Accumulator } from '../../emit/accumulator.js';
import type { Emitter } from '../../emit/emitter.js';
import { repeat } from '../../emit/points.js';
import { broadcast, type Code, load, type Memory, plus } from '../../ir/code.js';
import { volumeOf } from '../../nest/index-expr.js';
import { Rewrite } from '../../nest/rewrite.js';
import { state } from '../../nest/term.js';
import type { Target } from '../../target.js';
import { tuningOf } from '../../tuning.js';
import type { Contraction } from '../contraction.js';
import { ceilDiv, minBy, powerAbove, powerBelow } from '../sizes.js';
import { threshold } from './blocks.js';

/** The addresses of more rows than this would not stay in registers. */
export const MAX_HEIGHT = 8;
/** A core starts two multiply-adds in a cycle, and each takes four. */
const SUMS_IN_FLIGHT = 8;
/** Products below this all get one tile, since what they waste is less than one more program would cost. */
const SMALL_PRODUCT = 2 ** 21;

/** A tile is `vectors` of `lanes` wide, and `height` rows tall. */
export interface TileShape {
  readonly lanes: number;
  readonly vectors: number;
  readonly height: number;
}

export interface RegisterTile extends TileShape {
  /** The columns are cut into `units` of `unitLanes`. Where their runs are short, two units share a vector. */
  readonly units: number;
  readonly unitLanes: number;
  readonly unitsInPanel: number;
}

export function nativeLanes({ a }: Contraction, { vectorWidth }: Target): number {
  return Math.max(2, DTYPES[a.dtype].bytes === 8 ? vectorWidth / 2 : vectorWidth);
}

export function isSmall({ batch, rows, columns, depth }: Contraction, target: Target): boolean {
  // With very few rows or columns, the loads take the time.
  const [height, width] = [rows, columns].map((side) => Math.max(MAX_HEIGHT, volumeOf(side)));
  return height * width * volumeOf([...batch, ...depth]) < threshold(SMALL_PRODUCT, target);
}

/** The cycles for one step of the depth. A tile that loads less for each product is a little faster even so. */
export function stepCycles({ vectors, height }: TileShape): number {
  return Math.max(height * vectors, height + vectors, SUMS_IN_FLIGHT) / 2 + (height + 1.5 * vectors) / 8;
}

/** The shapes that fill the registers, the widest first. */
export function tileShapes(contraction: Contraction, target: Target): TileShape[] {
  const [rows, lanes] = [volumeOf(contraction.rows), nativeLanes(contraction, target)];
  const sums = target.tileSums ?? (target.vectorWidth >= 16 ? 24 : 12);
  const tallest = (vectors: number): number => Math.min(MAX_HEIGHT, Math.floor(sums / vectors));
  const { panelVectors } = tuningOf(target);
  if (isSmall(contraction, target)) return [{ lanes, vectors: panelVectors, height: tallest(panelVectors) }];
  // With few rows a wider tile may waste less: one strip of two, or two of four where eight do not fit in one.
  const wider = rows <= 2 ? [ceilDiv(sums, 3)] : rows > tallest(panelVectors) && rows <= MAX_HEIGHT ? [sums / 4] : [];
  const widths = [...repeat(panelVectors, (nth) => panelVectors - nth), ...wider];
  return widths.map((vectors) => ({ lanes, vectors, height: Math.min(tallest(vectors), powerAbove(rows)) }));
}

export function chooseRegisterTile(contraction: Contraction, target: Target): RegisterTile {
  const { rows, columns } = contraction;
  const { extent } = columns[columns.length - 1];
  const unitLanes = Math.min(nativeLanes(contraction, target), powerBelow(extent));
  const units = (volumeOf(columns) / extent) * ceilDiv(extent, unitLanes);
  const lanes = Math.min(nativeLanes(contraction, target), units > 1 ? 2 * unitLanes : unitLanes);
  const tiles = tileShapes(contraction, target).map(
    (shape): RegisterTile => ({ ...shape, lanes, units, unitLanes, unitsInPanel: (shape.vectors * lanes) / unitLanes }),
  );
  const cycles = (tile: RegisterTile): number =>
    ceilDiv(units, tile.unitsInPanel) * ceilDiv(volumeOf(rows), tile.height) * stepCycles(tile);
  return minBy(tiles, cycles) ?? tiles[0];
}

export interface TileWork {
  /** Where the tile goes, how far apart its rows lie there, and whether that holds the sums of earlier pieces. */
  readonly sums: Memory;
  readonly first: Code;
  readonly pitch: number;
  readonly resumes?: Code;
  readonly steps: Code;
  /** An element of `a` for each row, and the vectors of `b`, at one step. */
  readonly readRows: readonly ((step: Code) => Code)[];
  readColumns(step: Code): Code[];
}

export function multiplyTile(
  at: Emitter,
  { fold, a, b }: Contraction,
  { lanes, vectors, height }: TileShape,
  { sums, first, pitch, resumes, steps, readRows, readColumns }: TileWork,
): void {
  const { builder } = at;
  const [left, right] = [state(a.dtype), state(b.dtype)];
  const element = new Rewrite({
    terms: [
      [a, left],
      [b, right],
    ],
  }).term(fold.args[0]);
  const tile = repeat(height * vectors, () => new Accumulator(at, fold.operator, { lanes, points: 1 }));
  builder.for('step', 0, steps, 1, (step) => {
    const columns = readColumns(step).map((column) => builder.let('b', broadcast(column, lanes)));
    // Each element is loaded just before its use, as there is only one register to spare.
    for (const [row, read] of readRows.entries()) {
      const spread = builder.let('a', broadcast(read(step), lanes));
      for (const [vector, column] of columns.entries()) {
        tile[row * vectors + vector].add(
          at.given([
            [left, [spread]],
            [right, [column]],
          ]),
          [element],
        );
      }
    }
  });
  const cell = (nth: number): Code => plus(first, Math.floor(nth / vectors) * pitch + (nth % vectors) * lanes);
  if (resumes)
    builder.if(resumes, () => {
      for (const [nth, sum] of tile.entries()) sum.merge(0, [builder.let('earlier', load(sums, cell(nth), lanes))]);
    });
  for (const [nth, sum] of tile.entries()) builder.store(sums, cell(nth), sum.tuples[0][0]);
}
