// How the cpu matmul reads the columns of `b`: from panels that are computed into local memory, or in place.

import { divide } from '../../emit/division.js';
import type { Emitter } from '../../emit/emitter.js';
import { addressesOf, atPosition, indexValue } from '../../emit/indices.js';
import { type Coordinate, pick, repeat } from '../../emit/points.js';
import { TILED_REUSE } from '../../fuse/estimate.js';
import type { Builder } from '../../ir/builder.js';
import { broadcast, type Code, load, type Memory, min, minus, type Operand, plus, times } from '../../ir/code.js';
import { coefficient, type LoopVar, loopVarsIn, positionOf, volumeOf } from '../../nest/index-expr.js';
import { findAll } from '../../nest/term.js';
import type { Contraction } from '../contraction.js';
import { ceilDiv, minBy } from '../sizes.js';
import type { Range } from '../tiles.js';
import { forPieces, forSpans } from './blocks.js';
import type { Tiling } from './matmul-tiling.js';
import { findRegisterTranspose, forTransposedRows } from './transpose.js';

/** A block is packed this many rows of `b` at a time, so that each is read in order. */
const ROWS_AT_ONCE = 16;

/** One vector of columns: `at` has all their loop variables set but the last, which starts at `first`. */
interface ColumnUnit {
  readonly at: Emitter;
  readonly first: Code;
  /** The last unit of each run overlaps the one before by this many lanes. */
  readonly repeated: Code;
}

export function columnUnit(at: Emitter, columns: readonly LoopVar[], lanes: number, unit: Code): ColumnUnit {
  const { builder } = at;
  const along = columns[columns.length - 1];
  const inRun = (): Code[] => {
    const { quotient, remainder } = divide(builder, unit, ceilDiv(along.extent, lanes), 'run');
    return [quotient, remainder];
  };
  const [run, nth] = columns.length > 1 ? inRun() : [builder.index(0), unit];
  const next = builder.share('column', times(nth, lanes));
  const first = builder.share(along.name, min(next, minus(builder.extent(along), lanes)));
  return { at: atPosition(at, columns.slice(0, -1), run), first, repeated: minus(next, first) };
}

/** An emitter with a point for each unit of the panel that starts at `first`. Those past the end repeat the last. */
function atPanel(
  at: Emitter,
  { columns }: Contraction,
  { unitLanes, unitsInPanel }: Tiling,
  first: Code,
  end: Code,
): Emitter {
  const along = columns[columns.length - 1];
  const units = repeat(unitsInPanel, (nth) => columnUnit(at, columns, unitLanes, min(plus(first, nth), minus(end, 1))));
  const coordinatesOf = (of: LoopVar): Coordinate[] =>
    units.map((unit) =>
      of === along ? { base: unit.first, offset: 0, lanes: unitLanes } : unit.at.coordinatesOf(of)[0],
    );
  return columns.reduce((inner, of) => inner.atEach(of, coordinatesOf(of)), at);
}

/** For the panel that starts at a unit, gives its vectors of `b` at a step of the piece. */
type ColumnReader = (unit: Code) => (step: Code) => Code[];
type ColumnPacker = (at: Emitter, units: Range, piece: Range) => ColumnReader;

/** Gives the function that computes a piece of a block into its panels, unless it can be read in place. */
export function columnPacker(builder: Builder, contraction: Contraction, tiling: Tiling): ColumnPacker {
  const { b, depth, columns } = contraction;
  const { lanes, vectors, unitLanes, pieceSteps } = tiling;
  if (tiling.columnLayout !== 'packed' && b.kind === 'load') {
    return (at, units, piece) => (unit) => {
      const panel = atPanel(at, contraction, tiling, unit, units.end).at(depth[0], piece.start);
      const base = builder.memory(b.buffer, 'read');
      const addresses = addressesOf(panel, b.index);
      // Where no unit overlaps its neighbour one pointer serves them all, which leaves registers for the rows.
      const isWhole = columns.length === 1 && columns[0].extent % (lanes * vectors) === 0;
      const starts = addresses
        .slice(0, isWhole ? 1 : undefined)
        .map(({ start }) => builder.pointer('b_unit', b.dtype, { base, offset: start, isWritten: false }));
      const pitch = builder.size('pitch', coefficient(b.index, depth[0]));
      const isStreamed = tiling.height >= TILED_REUSE && tiling.columnLayout === 'streamed';
      return (step) =>
        repeat(vectors, (nth) => {
          const [start, offset] = isWhole ? [starts[0], nth * lanes] : [starts[nth], 0];
          const ahead = plus(times(plus(step, minus(piece.end, piece.start)), pitch), offset);
          if (isStreamed) builder.add({ kind: 'prefetch', memory: start, index: ahead, use: 'load' });
          return load(start, plus(times(step, pitch), offset), lanes);
        });
    };
  }
  const block = builder.array('panels', 'local', b.dtype, tiling.blockCells);
  return (at, units, piece) => {
    const unitCells = builder.arguments.size('unit_cells', pieceSteps * unitLanes, 'unit_cells');
    const startOf = (unit: Code): Code => builder.let('panel_at', times(minus(unit, units.start), unitCells));
    packBlock(at, contraction, tiling, { block, units, piece, startOf });
    return (unit) => {
      const start = startOf(unit);
      return (step) =>
        repeat(vectors, (vector) =>
          load(block, plus(plus(start, times(step, lanes * vectors)), vector * lanes), lanes),
        );
    };
  };
}

interface Block {
  readonly block: Memory;
  readonly units: Range;
  readonly piece: Range;
  /** Where the panel that starts at a unit lies in the block. */
  startOf(unit: Code): Code;
}

/** Within a panel, the units lie side by side for each step of the depth. */
function packBlock(
  at: Emitter,
  contraction: Contraction,
  tiling: Tiling,
  { block, units, piece, startOf }: Block,
): void {
  const { builder } = at;
  const { b, depth, columns } = contraction;
  const { unitLanes: lanes, unitsInPanel } = tiling;
  const along = columns[columns.length - 1];
  const put = (start: Code, step: Code, nth: Operand, value: Code): void =>
    builder.store(block, plus(start, times(plus(times(step, unitsInPanel), nth), lanes)), broadcast(value, lanes));
  const forPanels = (body: (unit: Code, start: Code) => void): void =>
    builder.for('unit', units.start, units.end, unitsInPanel, (unit) => body(unit, startOf(unit)));

  const transposed =
    depth.length === 1 && depth[0].extent >= lanes ? findRegisterTranspose([b], along, loopVarsIn(b.free)) : undefined;
  if (transposed?.across === depth[0]) {
    forPanels((unit, start) =>
      builder.for('nth', 0, unitsInPanel, 1, (nth) => {
        const own = columnUnit(at, columns, lanes, min(plus(unit, nth), minus(units.end, 1)));
        forSpans(builder, depth[0].name, piece, lanes, (firstAcross) =>
          forTransposedRows(own.at, transposed, { along, firstAlong: own.first, firstAcross, lanes }, (here, row) =>
            put(start, minus(row, piece.start), nth, here.single(b)),
          ),
        );
      }),
    );
    return;
  }
  // The innermost loop goes where no border changes, as through the channels of an image, so its masks stay in registers.
  const bordered = findAll('border', [b]);
  const innermost = minBy(depth.toReversed(), (each) =>
    bordered.some(({ free }) => free.has(each)) ? 0 : -each.extent,
  );
  const order = [...depth.filter((each) => each !== innermost), innermost ?? depth[0]];
  const skipped = builder.share(
    'skipped',
    times(piece.start, depth.length > 1 ? builder.size('inner', volumeOf(depth.slice(1))) : 1),
  );
  const packRows = (rows: Range): void =>
    forPanels((unit, start) => {
      const descend = (outer: Emitter, [loopVar, ...inner]: readonly LoopVar[]): void => {
        if (loopVar) {
          const range = loopVar === depth[0] ? rows : { start: builder.index(0), end: builder.extent(loopVar) };
          outer.hoist([b]);
          builder.for(loopVar.name, range.start, range.end, 1, (value) => descend(outer.at(loopVar, value), inner));
          return;
        }
        const [values, step] = [
          outer.value(b),
          builder.let('step', minus(indexValue(outer, positionOf(depth))[0], skipped)),
        ];
        for (let nth = 0; nth < unitsInPanel; nth++) put(start, step, nth, pick(values, nth));
      };
      descend(atPanel(at, contraction, tiling, unit, units.end), order);
    });
  if (depth.length > 1) packRows(piece);
  else forPieces(builder, 'some', piece, ROWS_AT_ONCE, 1, packRows);
}
