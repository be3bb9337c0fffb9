/*
 * Strength reduction of a position's divisions: nested loop variables are kept as the digits of a counter, and a step
 * is an addition with carries.
 *
 *   c = k / 9;  y = k / 3 % 3;  x = k % 3;  k += 16   →   x += 1;  y += 2;  c += 1,  each with the carry of the last
 */
import { valuesAt } from '../../emit/indices.js';
import type { Builder } from '../../ir/builder.js';
import { atLeast, type Code, minus, plus, select } from '../../ir/code.js';
import { type LoopVar, volumeOf } from '../../nest/index-expr.js';

/** The values of nested loop variables at a row-major position that moves by `step`. */
export class Counter {
  private readonly digits: readonly Code[];

  constructor(
    private readonly builder: Builder,
    private readonly loopVars: readonly LoopVar[],
    start: Code,
    private readonly step: number,
  ) {
    this.digits = valuesAt(builder, loopVars, start).map((value, axis) =>
      builder.variable(`next_${loopVars[axis].name}`, value),
    );
  }

  /** Gives the values, and moves on. */
  next(): Code[] {
    const { builder, loopVars, digits } = this;
    const values = digits.map((digit, axis) => builder.let(loopVars[axis].name, digit));
    let carry = builder.index(0);
    for (let axis = loopVars.length - 1; axis > 0; axis--) {
      const extent = builder.extent(loopVars[axis]);
      const moved = builder.let('moved', plus(plus(values[axis], this.stepOf(axis)), carry));
      const wraps = builder.let('wraps', atLeast(moved, extent));
      builder.assign(digits[axis], select(wraps, minus(moved, extent), moved));
      carry = select(wraps, builder.index(1), 0);
    }
    builder.assign(digits[0], plus(plus(values[0], this.stepOf(0)), carry));
    return values;
  }

  /** One digit of the step. */
  private stepOf(axis: number): Code {
    const { builder, loopVars, step } = this;
    const { name, key, extent } = loopVars[axis];
    const whole = Math.floor(step / volumeOf(loopVars.slice(axis + 1)));
    return builder.arguments.size(`step_${name}`, axis === 0 ? whole : whole % extent, `step ${key} ${step}`);
  }
}
