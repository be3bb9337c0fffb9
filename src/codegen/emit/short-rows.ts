/*
 * Vectors that go down the columns of short rows, where unrolled loops use every column. A square of rows moves whole, and
 * is transposed in registers by Eklundh's exchanges of blocks. The columns share those, since equal values are named once.
 *
 *   x[13i + 0], x[13i + 1], … in 16 lanes along i   →   rows = x[13i:16], x[13i + 13:16], …;  columns = transpose(rows)
 */
import type { Builder } from '../ir/builder.js';
import { type Code, load, minus, plus, shuffle, times } from '../ir/code.js';
import { coefficient, type Index, indexOf, type LoopVar, shifted, volumeOf, weighted } from '../nest/index-expr.js';
import type { Buffer, Load } from '../nest/term.js';
import type { Emitter } from './emitter.js';
import { addressesOf, SMALL_STRIDE, strideCode } from './indices.js';
import { type Coordinate, pick } from './points.js';

const LONGEST_SHORT_ROW = 16;
/** With fewer columns it is quicker to pick each out of the vectors that cover the rows, or else to gather it. */
const [FEWEST_PICKED, FEWEST_GATHERED] = [6, 3];
/** A transpose is much code, which differs for each length of row, so a small array goes without. */
const FEWEST_ELEMENTS = 4096;

/** The most columns that may be unrolled beside lanes that go down the rows of so many elements. */
export function mostColumns(elements: number): number {
  return elements >= FEWEST_ELEMENTS ? LONGEST_SHORT_ROW : SMALL_STRIDE;
}

export function isWorthTransposing({ length }: Buffer, columns: number, step: number): boolean {
  return length >= FEWEST_ELEMENTS && columns >= (step > SMALL_STRIDE ? FEWEST_GATHERED : FEWEST_PICKED);
}

/** The loop variables that run along a short row, from the innermost, where rows are `step` apart. */
export function alongShortRow({ parts }: Index, step: number, isUnrolled = (_: LoopVar): boolean => true): LoopVar[] {
  const along: LoopVar[] = [];
  for (;;) {
    const length = volumeOf(along);
    const atom = parts.find(({ by }) => by === length)?.atom;
    if (atom?.kind !== 'loopVar' || length * atom.extent > Math.min(step, LONGEST_SHORT_ROW) || !isUnrolled(atom))
      return along;
    along.push(atom);
  }
}

/** Row `nth` of the transpose of a square, once the blocks of `side` and larger have changed places. */
function transposed(builder: Builder, lanes: number, rowAt: (nth: number) => Code, nth: number, side = 1): Code {
  if (side === lanes) return rowAt(nth);
  const pair = [nth & ~side, nth | side].map((each) => transposed(builder, lanes, rowAt, each, 2 * side));
  const laneAt = (lane: number): number => (lane & side ? lanes : 0) + ((lane & ~side) | (nth & side));
  return builder.share('v', shuffle(pair, lanes, laneAt));
}

/** The first column of the square that holds `column`. The last square overlaps the one before it. */
function squareOf(column: number, columns: number, lanes: number): number {
  return Math.min(column - (column % lanes), Math.max(0, columns - lanes));
}

/** The load at one point, if it is a column of short rows. It reads nothing before the first row or after the last. */
export function loadColumn(at: Emitter, { buffer, index }: Load, point: number, step: number): Code | undefined {
  const { builder } = at;
  const coordinateOf = (each: LoopVar): Coordinate => pick(at.coordinatesOf(each), point);
  const along = alongShortRow(index, step, (each) => !coordinateOf(each).base && coordinateOf(each).lanes === 1);
  if (!isWorthTransposing(buffer, volumeOf(along), step)) return undefined;

  const rest = weighted([index, ...along.map(indexOf)], [1, ...along.map((each) => -coefficient(index, each))]);
  // Loads of different parts of the buffer's own rows share one square, if each takes the rows whole.
  const isWhole =
    step <= LONGEST_SHORT_ROW &&
    buffer.length % step === 0 &&
    rest.parts.every(({ by }) => by % step === 0) &&
    rest.constant >= 0 &&
    (rest.constant % step) + volumeOf(along) <= step;
  const [skipped, columns] = isWhole ? [rest.constant % step, step] : [0, volumeOf(along)];
  const column = along.reduce((sum, each) => sum + coefficient(index, each) * coordinateOf(each).offset, skipped);
  const { start, lanes } = pick(addressesOf(at, shifted(rest, -skipped)), point);
  const memory = builder.memory(buffer, 'read');
  const first = squareOf(column, columns, lanes);
  const rowAt = (nth: number): Code => {
    const excess = Math.max(0, first + lanes - columns - (lanes - 1 - nth) * step);
    const from = minus(plus(plus(start, first), times(strideCode(builder, step), nth)), excess);
    const row = builder.share('row', load(memory, from, lanes));
    return excess === 0
      ? row
      : builder.share(
          'row',
          shuffle([row], lanes, (lane) => (lane + excess) % lanes),
        );
  };
  return transposed(builder, lanes, rowAt, column - first);
}

/** The vectors that hold the rows of these columns, end to end. */
export function joinColumns(builder: Builder, columns: readonly Code[]): Code[] {
  const [{ lanes }, { length }] = [columns[0], columns];
  const holderOf = (element: number): [vector: Code, lane: number] => {
    const first = squareOf(element % length, length, lanes);
    const columnAt = (nth: number): Code => columns[Math.min(first + nth, length - 1)];
    return [transposed(builder, lanes, columnAt, Math.floor(element / length)), (element % length) - first];
  };
  return columns.map((_, nth) => {
    const holders = Array.from({ length: lanes }, (_, lane) => holderOf(nth * lanes + lane));
    const [[head]] = holders;
    // Each further row is merged in by itself, since a shuffle of two vectors is one instruction.
    return [...new Set(holders.map(([vector]) => vector))].reduce((joined, vector) => {
      const laneAt = (lane: number): number => (holders[lane][0] === vector ? lanes + holders[lane][1] : lane);
      return builder.let('v', shuffle([joined, vector], lanes, laneAt));
    }, head);
  });
}
