/*
 * Packing for the cpu matmul: operands are computed into local memory, in the order that the inner loop reads them.
 */
import type { Emitter } from '../../emit/emitter.js';
import { atPosition } from '../../emit/indices.js';
import { pick } from '../../emit/points.js';
import type { Builder } from '../../ir/builder.js';
import { broadcast, type Code, load, type Memory, min, minus, plus, times } from '../../ir/code.js';
import { type LoopVar, loopVarsIn, volumeOf } from '../../nest/index-expr.js';
import type { Contraction } from '../contraction.js';
import { powerBelow } from '../sizes.js';
import type { Range } from '../tiles.js';
import { forSpans } from './blocks.js';
import type { Tiling } from './matmul-tiling.js';
import { findRegisterTranspose, forTransposedRows } from './transpose.js';

const MAX_UNROLLED = 16;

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

/**
 * Copies a piece of `b` into `panel`, with the vectors that `columns` gives side by side for each step of the depth.
 */
export function packPanel(
  columns: readonly ColumnVector[],
  { b, depth, columns: loopVars }: Contraction,
  { lanes, vectors }: Tiling,
  piece: Range,
  panel: Memory,
  allColumns: Emitter,
): void {
  const { builder } = allColumns;
  const along = loopVars[loopVars.length - 1];
  const cell = (position: Code, vector: number): Code => plus(times(position, lanes * vectors), vector * lanes);
  const transposed =
    depth.length === 1 && depth[0].extent >= lanes ? findRegisterTranspose([b], along, loopVarsIn(b.free)) : undefined;
  if (transposed?.across !== depth[0]) {
    forDepth(allColumns, depth, piece, 1, (at, position) => {
      const values = at.value(b);
      for (let vector = 0; vector < vectors; vector++)
        builder.store(panel, cell(position, vector), broadcast(pick(values, vector), lanes));
    });
    return;
  }
  for (const [vector, { at, first }] of columns.entries()) {
    forSpans(builder, depth[0].name, piece, lanes, (firstAcross) => {
      forTransposedRows(at, transposed, { along, firstAlong: first, firstAcross, lanes }, (here, row) => {
        builder.store(panel, cell(minus(row, piece.start), vector), broadcast(here.single(b), lanes));
      });
    });
  }
}

/** One vector of columns: `at` has all their loop variables set but the last, which starts at `first`. */
export interface ColumnVector {
  readonly at: Emitter;
  readonly first: Code;
}

/** For the rows of a strip, gives their elements of `a` at a position in the piece. */
type RowReader = (rows: readonly Code[]) => (position: Code) => Code[];
type RowPacker = (at: Emitter, rows: Range, piece: Range) => RowReader;

/** Gives the function that computes some rows of `a` into a local tile, unless they can be read in place. */
export function rowPacker(builder: Builder, contraction: Contraction, tiling: Tiling): RowPacker {
  const { lanes, capacity, rowLayout, rowCells } = tiling;
  if (rowLayout === 'inPlace') return (at, _, piece) => inPlace(at, contraction, piece);
  const { a, rows, depth } = contraction;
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
    return (strip) => (position) => strip.map((row) => load(memory, cell(row, position)));
  };
}

function inPlace(at: Emitter, { a, rows, depth }: Contraction, piece: Range): RowReader {
  return (strip) => {
    const starts = strip.map((row) => atPosition(at, rows, row));
    // The depth is one run of memory, so its last loop variable can stand for the whole position.
    const skipped = at.builder.share(
      'skipped',
      times(piece.start, depth.length > 1 ? at.builder.size('inner', volumeOf(depth.slice(1))) : 1),
    );
    return (position) =>
      starts.map((start) =>
        depth
          .reduce(
            (inner, loopVar, axis) => inner.at(loopVar, axis === depth.length - 1 ? plus(skipped, position) : 0),
            start,
          )
          .single(a),
      );
  };
}
