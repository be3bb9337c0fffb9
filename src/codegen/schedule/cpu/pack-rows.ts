// How the cpu matmul reads the rows of `a`: in place, or from a strip that is computed into local memory.
import type { Emitter } from '../../emit/emitter.js';
import { addressesOf, atPosition } from '../../emit/indices.js';
import type { Builder } from '../../ir/builder.js';
import { broadcast, type Code, load, type Memory, min, minus, plus, times } from '../../ir/code.js';
import { coefficient, type LoopVar, volumeOf } from '../../nest/index-expr.js';
import type { Load } from '../../nest/term.js';
import type { Contraction } from '../contraction.js';
import { powerBelow } from '../sizes.js';
import type { Range } from '../tiles.js';
import { forSpans } from './blocks.js';
import type { Tiling } from './matmul-tiling.js';

const MAX_UNROLLED = 16;

type RowTiling = Pick<Tiling, 'lanes' | 'height' | 'capacity' | 'rowLayout' | 'rowCells' | 'keepsSums'>;

/**
 * Loops over a piece of the depth's first loop variable and all of the others. `body` gets the position in the piece.
 */
function forDepth(
  at: Emitter,
  depth: readonly LoopVar[],
  piece: Range,
  lanes: number,
  body: (at: Emitter, position: Code) => void,
): void {
  const { builder } = at;
  const descend = (outer: Emitter, axis: number, position: Code): void => {
    if (axis === depth.length) {
      body(outer, position);
      return;
    }
    const loopVar = depth[axis];
    const span = axis === depth.length - 1 ? lanes : 1;
    const isShort = axis > 0 && volumeOf(depth.slice(axis)) <= MAX_UNROLLED;
    const before = times(position, isShort || axis === 0 ? loopVar.extent : builder.extent(loopVar));
    if (isShort && span === 1) {
      for (let value = 0; value < loopVar.extent; value++)
        descend(outer.at(loopVar, value), axis + 1, plus(before, value));
      return;
    }
    const range = axis === 0 ? piece : { start: builder.index(0), end: builder.extent(loopVar) };
    forSpans(builder, loopVar.name, range, span, (first) =>
      descend(outer.at(loopVar, first, span), axis + 1, plus(before, minus(first, range.start))),
    );
  };
  descend(at, 0, builder.index(0));
}

/** For a row, gives its element of `a` at a step of the piece. It reads through a pointer, which needs no arithmetic. */
type RowReader = (row: Code, isFirst: boolean) => (step: Code) => Code;
type RowPacker = (at: Emitter, rows: Range, piece: Range) => RowReader;

/** Gives the function that computes some rows of `a` into a local tile, unless they can be read in place. */
export function rowPacker(builder: Builder, contraction: Contraction, tiling: RowTiling): RowPacker {
  const { lanes, capacity, rowLayout, rowCells } = tiling;
  const { a, rows, depth } = contraction;
  if (rowLayout === 'inPlace' && a.kind === 'load') return (at, _, piece) => inPlace(at, contraction, tiling, a, piece);
  const [lastRow, lastDepth] = [rows[rows.length - 1], depth[depth.length - 1]];
  let tile: Memory | undefined;
  return (at, range, piece) => {
    tile ??= builder.array('rows', 'local', a.dtype, rowCells * capacity);
    const memory = tile;
    const cell = (row: Code, position: Code): Code =>
      rowLayout === 'depthMajor'
        ? plus(times(position, rowCells), plus(minus(row, range.start), lanes))
        : plus(times(minus(row, range.start), capacity), position);
    const fill = (here: Emitter, row: Code, position: Code, width: number): void =>
      builder.store(memory, cell(row, position), broadcast(here.single(a), width));
    if (rowLayout === 'depthMajor') {
      forDepth(at, depth, piece, 1, (step, position) => {
        builder.for('row_next', range.start, range.end, lanes, (next) => {
          const row = builder.let('row', min(next, minus(builder.extent(lastRow), lanes)));
          fill(step.at(lastRow, row, lanes), row, position, lanes);
        });
      });
    } else {
      const width = depth.length === 1 && lastDepth.extent < lanes ? 1 : Math.min(lanes, powerBelow(lastDepth.extent));
      builder.for('row', range.start, range.end, 1, (row) => {
        forDepth(atPosition(at, rows, row), depth, piece, width, (here, position) => fill(here, row, position, width));
      });
    }
    return (row) => {
      const start = builder.pointer('a_row', a.dtype, {
        base: memory,
        offset: cell(row, builder.index(0)),
        isWritten: false,
      });
      return (step) => load(start, times(step, rowLayout === 'depthMajor' ? rowCells : 1));
    };
  };
}

function inPlace(
  at: Emitter,
  { rows, depth }: Contraction,
  { height, keepsSums }: RowTiling,
  { buffer, index }: Load,
  piece: Range,
): RowReader {
  const { builder } = at;
  const first = depth.reduce((inner, loopVar, axis) => inner.at(loopVar, axis === 0 ? piece.start : 0), at);
  // The hardware is slow to prefetch many short rows side by side, so each step asks for a little of the next strip.
  const isDense = rows.length > 0 && coefficient(index, rows[rows.length - 1]) === volumeOf(depth) && !keepsSums;
  const ahead = builder.arguments.size('next_strip', isDense ? height * volumeOf(depth) : 0, 'next_strip');
  return (row, isFirst) => {
    const [{ start: offset }] = addressesOf(atPosition(first, rows, row), index);
    const start = builder.pointer('a_row', buffer.dtype, {
      base: builder.memory(buffer, 'read'),
      offset,
      isWritten: false,
    });
    return (step) => {
      if (isFirst)
        builder.add({ kind: 'prefetch', memory: start, index: plus(ahead, times(step, height)), use: 'load' });
      return load(start, step);
    };
  };
}
