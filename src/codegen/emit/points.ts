import type { Code } from '../ir/code.js';

/** A value at each of an emitter's points. A shorter list repeats cyclically, so one entry serves all points. */
export type PerPoint = readonly Code[];

/** A loop variable's value at one point: `base + offset`, rising by one along `lanes`. */
export interface Coordinate {
  readonly base: Code | undefined;
  readonly offset: number;
  readonly lanes: number;
}

/** How many points a value has, and how many lanes each. */
export interface Spread {
  readonly points: number;
  readonly lanes: number;
}

export function maxSpread(spreads: readonly Spread[]): Spread {
  return {
    points: Math.max(1, ...spreads.map(({ points }) => points)),
    lanes: Math.max(1, ...spreads.map(({ lanes }) => lanes)),
  };
}

export function pick<T>(values: readonly T[], point: number): T {
  return values[point % values.length];
}

export function repeat<T>(count: number, make: (nth: number) => T): T[] {
  const made: T[] = [];
  for (let nth = 0; nth + 1 <= count; nth++) made.push(make(nth));
  return made;
}

export function zipPoints(operands: readonly PerPoint[], make: (...args: Code[]) => Code): PerPoint {
  const points = Math.max(...operands.map(({ length }) => length));
  return repeat(points, (point) => make(...operands.map((operand) => pick(operand, point))));
}
