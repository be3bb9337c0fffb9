import { divideByCount } from '../../emit/division.js';
import type { Emitter } from '../../emit/emitter.js';
import { atValues, digitsOf } from '../../emit/indices.js';
import type { Builder } from '../../ir/builder.js';
import { all, type Code, knownValue, lessThan, min, plus, times } from '../../ir/code.js';
import type { LoopVar } from '../../nest/index-expr.js';
import { ceilDiv } from '../sizes.js';
import type { Range, Ranges } from '../tiles.js';
import { forCooperative } from './groups.js';

/** Gives each group one tile of the loop variables, `lengths` long on each. */
export function takeTile(
  builder: Builder,
  loopVars: readonly LoopVar[],
  lengths: readonly number[],
): { groups: number; ranges: Ranges } {
  const counts = loopVars.map(({ extent }, axis) => ceilDiv(extent, lengths[axis]));
  const tiles = [builder.id('group')];
  for (let axis = loopVars.length - 1; axis > 0; axis--) {
    const { quotient, remainder } = divideByCount(builder, tiles[0], counts[axis], `tiles${axis}`);
    tiles.splice(0, 1, quotient, remainder);
  }
  const ranges = loopVars.map((loopVar, axis): [LoopVar, Range] => {
    const start = builder.share(`${loopVar.name}_start`, times(tiles[axis], lengths[axis]));
    const next = plus(start, lengths[axis]);
    return [
      loopVar,
      {
        start,
        end: builder.share(`${loopVar.name}_end`, lengths[axis] === 1 ? next : min(next, builder.extent(loopVar))),
      },
    ];
  });
  return { groups: counts.reduce((product, count) => product * count, 1), ranges: new Map(ranges) };
}

export interface Side {
  readonly loopVar: LoopVar;
  readonly length: number;
  readonly range: Range;
}

/** The cell of a tile at a row-major position, the loop variables' values there, and whether those are in range. */
export function cellAt(
  builder: Builder,
  sides: readonly Side[],
  number: Code,
): { cell: Code[]; values: Code[]; inRange: Code } {
  const radices = sides.map(({ length }) => builder.index(length));
  const cell = digitsOf(builder, number, radices).map((digit, axis) =>
    sides[axis].length === 1 ? builder.index(0) : builder.share(`${sides[axis].loopVar.name}_in_tile`, digit),
  );
  const values = sides.map(({ loopVar, range }, axis) => builder.share(loopVar.name, plus(range.start, cell[axis])));
  const tests = sides.flatMap(({ range }, axis) =>
    knownValue(cell[axis]) === 0 ? [] : lessThan(values[axis], range.end),
  );
  return { cell, values, inRange: all(...tests) };
}

export function atCell(at: Emitter, sides: readonly Side[], values: readonly Code[]): Emitter {
  return atValues(
    at,
    sides.map(({ loopVar }) => loopVar),
    values,
  );
}

export function cellsIn(sides: readonly Side[]): number {
  return sides.reduce((cells, { length }) => cells * length, 1);
}

/** The group visits the cells of a tile that lie in range, with neighbouring work-items along the last side. */
export function forCells(
  at: Emitter,
  sides: readonly Side[],
  groupSize: number,
  body: (at: Emitter, cell: readonly Code[]) => void,
): void {
  const { builder } = at;
  forCooperative(builder, 'cell', cellsIn(sides), groupSize, (number) => {
    const { cell, values, inRange } = cellAt(builder, sides, number);
    builder.if(inRange, () => body(atCell(at, sides, values), cell));
  });
}
