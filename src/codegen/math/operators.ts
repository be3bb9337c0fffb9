/* Short forms of the kernel IR for math routines. A JS number takes the type of the operands beside it. */
import type { ElementwiseOp } from '../../core/elementwise.js';
import type { BlockBuilder } from '../ir/block-builder.js';
import {
  broadcast,
  type Code,
  call,
  code,
  constant,
  type Operand,
  pair,
  recode,
  type ScalarType,
  select,
} from '../ir/code.js';

/** Adding this rounds a number to an integer, which is then in the low bits, because its last place is worth 1. */
export const ROUNDER = { f32: 1.5 * 2 ** 23, f64: 1.5 * 2 ** 52 };

function binary(op: ElementwiseOp): (a: Operand, b: Operand) => Code {
  return (a, b) => call(op, ...pair(a, b));
}

export const add = binary('add');
export const sub = binary('sub');
export const mul = binary('mul');
export const divide = binary('div');
export const eq = binary('eq');
export const ne = binary('ne');
export const lt = binary('lt');
export const gt = binary('gt');
export const and = binary('and');
export const or = binary('or');
export const copySign = (magnitude: Code, sign: Code): Code => code({ kind: 'copySign' }, magnitude, [magnitude, sign]);
export const scale = (a: Code, rounded: Code): Code => code({ kind: 'scale' }, a, [a, rounded]);
export const abs = (a: Code): Code => call('abs', a);
export const neg = (a: Code): Code => call('neg', a);
export const bitcast = (a: Code, scalar: ScalarType): Code => recode('reinterpret', a, scalar);

/** `value` with the type and lanes of `model`. */
export function like(model: Code, value: number): Code {
  return broadcast(constant(model.scalar, value), model.lanes);
}

/** `a × b + c`, rounded once if the builder `hasFma`. */
export function fma(a: Code, b: Operand, c: Operand): Code {
  return call('multiplyAdd', ...pair(a, b), pair(a, c)[1]);
}

/** A polynomial in `x` by Horner's rule. The coefficients rise in degree. */
export function horner(builder: BlockBuilder, name: string, x: Code, coefficients: readonly number[]): Code {
  const [top, ...rest] = coefficients.toReversed();
  const sum = builder.variable(name, like(x, top));
  for (const coefficient of rest) builder.assign(sum, fma(sum, x, coefficient));
  return sum;
}

/** `value` within bounds. A NaN stays a NaN. */
export function clamped(builder: BlockBuilder, value: Code, low: number | undefined, high: number): Code {
  const raised = builder.let('raised', low === undefined ? value : select(lt(value, low), low, value));
  return builder.let('x', select(gt(raised, high), high, raised));
}
