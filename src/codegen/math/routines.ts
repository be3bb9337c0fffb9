/*
 * Math routines in the kernel IR, for any printer. They have no tables and almost no branches, so every lane takes one
 * short path: CPU drivers' own are up to ten times slower. Each polynomial is a minimax fit of the relative error, and
 * docs/performance.md has the bounds. All but `sigmoid` are for `f32` only.
 */
import { ELEMENTWISE } from '../../core/elementwise.js';
import { BlockBuilder } from '../ir/block-builder.js';
import { type Code, code, type Type } from '../ir/code.js';
import type { Routine } from '../ir/kernel.js';
import { erf, exp, expm1, sigmoid, tanh } from './exponential.js';
import { log, log2 } from './logarithm.js';
import { pow } from './power.js';
import { cos, sin, tan } from './trigonometric.js';

const ROUTINES = { exp, expm1, tanh, erf, sigmoid, log, log2, sin, cos, tan, pow };

export type RoutineName = keyof typeof ROUTINES;

/** What `build` makes of operands of one type, which are named `a` and `b`. */
export function routineOf(
  build: (builder: BlockBuilder, a: Code, b: Code) => Code,
  arity: number,
  type: Type,
): Routine {
  const builder = new BlockBuilder(true);
  const [a, b] = ['a', 'b'].map((name): Code => code({ kind: 'name', name, mutable: false }, type));
  const result = build(builder, a, b);
  return { parameters: [a, b].slice(0, arity), body: builder.scope.statements, result };
}

export function buildRoutine(op: RoutineName, type: Type): Routine {
  return routineOf(ROUTINES[op], ELEMENTWISE[op].arity, type);
}
