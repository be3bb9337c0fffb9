/*
 * Division of an index by a size, as a multiplication and a shift (Granlund and Montgomery, 1994). That is what a C
 * compiler makes of a constant divisor. With the multiplier as an argument it is as fast, and other sizes share the code.
 */
import type { Builder } from '../ir/builder.js';
import { type Code, convert, div, minus, shr, times } from '../ir/code.js';

/** A kernel has 32-bit indices only if they all stay well below 2 to this power. */
const INDEX_BITS = 30;

interface Division {
  readonly quotient: Code;
  readonly remainder: Code;
}

/** `dividend` is not negative. `role` tells this divisor from others that happen to be equal. */
export function divide(builder: Builder, dividend: Code, divisor: number, role: string): Division {
  if (divisor === 1) return { quotient: dividend, remainder: builder.index(0) };
  return divideByCount(builder, dividend, divisor, role);
}

/** The same with no shortcut, for a count of tiles or groups: one that happens to be 1 needs no program of its own. */
export function divideByCount(builder: Builder, dividend: Code, divisor: number, role: string): Division {
  const value = builder.share('at', dividend);
  const argument = (hint: string, given: number): Code =>
    builder.arguments.size(`${hint}_${role}`, given, `${hint} ${role} ${divisor}`);
  const byMultiplier = (): Code => {
    const shift = INDEX_BITS + Math.ceil(Math.log2(divisor));
    const multiplier = Number(((1n << BigInt(shift)) + BigInt(divisor - 1)) / BigInt(divisor));
    const wide = (narrow: Code): Code => convert(convert(narrow, 'u32'), 'u64');
    return convert(
      shr(times(wide(value), wide(argument('inverse', multiplier))), wide(argument('shift', shift))),
      'i32',
    );
  };
  // 64-bit indices would need a product of 128 bits. Arrays so large are few, and each may have its own program.
  const isNarrow = builder.indexType === 'i32';
  const quotient = builder.share('quotient', isNarrow ? byMultiplier() : div(value, divisor));
  const multiple = (): Code => times(quotient, isNarrow ? argument('divisor', divisor) : divisor);
  return {
    quotient,
    get remainder() {
      return minus(value, multiple());
    },
  };
}
