import type { Evaluator } from '../../emit/evaluator.js';
import { digitsOf } from '../../emit/indices.js';
import type { Builder } from '../../ir/builder.js';
import { all, below, type Code, knownValue, least, plus, times } from '../../ir/code.js';
import type { Counter } from '../../nest/index-expr.js';
import { ceilDiv } from '../sizes.js';
import type { Range, Ranges } from '../tiles.js';
import { together } from './groups.js';

/** Gives each group one tile of the counters, `lengths` long on each. */
export function takeTile(
  builder: Builder,
  counters: readonly Counter[],
  lengths: readonly number[],
): { groups: number; ranges: Ranges } {
  const counts = counters.map(({ extent }, axis) => ceilDiv(extent, lengths[axis]));
  const radices = counters.map(({ name, key }, axis) =>
    axis === 0 ? builder.index(0) : builder.arguments.size(`tiles_${name}`, counts[axis], `tiles ${key}`),
  );
  const ranges = digitsOf(builder, builder.id('group'), radices).map((tile, axis): [Counter, Range] => {
    const counter = counters[axis];
    const start = builder.share(`${counter.name}_start`, times(tile, lengths[axis]));
    const next = plus(start, lengths[axis]);
    return [
      counter,
      {
        start,
        end: builder.share(`${counter.name}_end`, lengths[axis] === 1 ? next : least(next, builder.extent(counter))),
      },
    ];
  });
  return { groups: counts.reduce((product, count) => product * count, 1), ranges: new Map(ranges) };
}

export interface Side {
  readonly counter: Counter;
  readonly length: number;
  readonly range: Range;
}

/** The cell of a tile at a row-major position, the counters' values there, and whether those are in range. */
export function cellAt(
  builder: Builder,
  sides: readonly Side[],
  number: Code,
): { cell: Code[]; values: Code[]; inRange: Code } {
  const radices = sides.map(({ length }) => builder.index(length));
  const cell = digitsOf(builder, number, radices).map((digit, axis) =>
    sides[axis].length === 1 ? builder.index(0) : builder.share(`${sides[axis].counter.name}_in_tile`, digit),
  );
  const values = sides.map(({ counter, range }, axis) => builder.share(counter.name, plus(range.start, cell[axis])));
  const tests = sides.flatMap(({ range }, axis) =>
    knownValue(cell[axis]) === 0 ? [] : below(values[axis], range.end),
  );
  return { cell, values, inRange: all(...tests) };
}

export function atValues(at: Evaluator, sides: readonly Side[], values: readonly Code[]): Evaluator {
  return sides.reduce((inner, { counter }, axis) => inner.at(counter, values[axis]), at);
}

export function cellsIn(sides: readonly Side[]): number {
  return sides.reduce((cells, { length }) => cells * length, 1);
}

/** The group visits the cells of a tile that lie in range, with neighbouring work-items along the last side. */
export function forCells(
  at: Evaluator,
  sides: readonly Side[],
  groupSize: number,
  body: (at: Evaluator, cell: readonly Code[]) => void,
): void {
  const { builder } = at;
  together(builder, 'cell', cellsIn(sides), groupSize, (number) => {
    const { cell, values, inRange } = cellAt(builder, sides, number);
    builder.if(inRange, () => body(atValues(at, sides, values), cell));
  });
}
