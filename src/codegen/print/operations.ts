import type { ElementwiseOp } from '../../core/elementwise.js';
import {
  floatRemainder,
  flooredFloatQuotient,
  flooredFloatRemainder,
  multiplyAdd,
  reciprocalRoot,
  rounding,
} from './floats.js';
import {
  flooredQuotient,
  flooredRemainder,
  integerPower,
  shift,
  truncatedQuotient,
  truncatedRemainder,
  wrapping,
} from './integers.js';
import { math } from './math.js';
import type { CType } from './types.js';
import { any } from './vectors.js';

/** `t` is the operands' type. Each operand is a name, or is in brackets. */
type PrintRule = (t: CType, a: string, b: string, c: string) => string;

const arithmetic =
  (operator: string): PrintRule =>
  (t, a, b) =>
    t.isFloat ? `${a} ${operator} ${b}` : wrapping(t, a, operator, b);
const bitwise =
  (operator: string): PrintRule =>
  (t, a, b) =>
    t.narrowed(`${a} ${operator} ${b}`);
const builtin =
  (name: string): PrintRule =>
  (_, a, b) =>
    `${name}(${b === undefined ? a : `${a}, ${b}`})`;
const byKind =
  (onFloats: PrintRule, onIntegers: PrintRule): PrintRule =>
  (t, a, b, c) =>
    (t.isFloat ? onFloats : onIntegers)(t, a, b, c);
/** True is -1 in a mask, which reverses the order. */
const comparison =
  (operator: string): PrintRule =>
  (t, a, b) =>
    t.scalar === 'bool' && t.isVector ? `${b} ${operator} ${a}` : t.asBool(`${a} ${operator} ${b}`);

/** OpenCL's `fmin` and `fmax` drop a NaN, which ours keep. With a literal NaN, the rest is one instruction of a CPU. */
function extreme(name: 'min' | 'max'): PrintRule {
  return (t, a, b) => {
    if (t.scalar === 'bool') return `${a} ${name === 'min' ? '&' : '|'} ${b}`;
    if (!t.isFloat) return `${name}(${a}, ${b})`;
    return t.routine(
      `${name}imum`,
      [a, b],
      () => `return a != a ? ${t.literal(Number.NaN)} : a ${name === 'min' ? '<' : '>'} b ? a : b;`,
    );
  };
}

export const OPERATIONS: Record<ElementwiseOp | 'multiplyAdd', PrintRule> = {
  add: arithmetic('+'),
  sub: arithmetic('-'),
  mul: arithmetic('*'),
  multiplyAdd: byKind(multiplyAdd, (t, a, b, c) => wrapping(t, `(${wrapping(t, a, '*', b)})`, '+', c)),
  neg: (t, a) => (t.isFloat ? `-${a}` : wrapping(t, t.literal(0), '-', a)),
  abs: byKind(builtin('fabs'), (t, a) => (t.isSigned ? `max(${a}, ${wrapping(t, t.literal(0), '-', a)})` : a)),
  sign: (t, a) =>
    t.routine('sign', [a], () => {
      const zero = t.literal(0);
      return `return a > ${zero} ? ${t.literal(1)} : a == ${zero} ? ${zero} : ${t.isFloat ? `a != a ? a : ${t.literal(-1)}` : t.isSigned ? t.literal(-1) : zero};`;
    }),
  square: (t, a, _, c) => OPERATIONS.mul(t, a, a, c),
  minimum: extreme('min'),
  maximum: extreme('max'),
  clamp: (t, a, b, c) => OPERATIONS.minimum(t, OPERATIONS.maximum(t, a, b, c), c, c),
  pow: byKind(
    (t, a, b) => math(t, 'pow', a, b),
    (t, a, b) => integerPower(t, a, b, any),
  ),

  div: arithmetic('/'),
  reciprocal: (t, a) => `${t.literal(1)} / ${a}`,
  sqrt: builtin('sqrt'),
  rsqrt: reciprocalRoot,
  exp: (t, a) => math(t, 'exp', a),
  expm1: (t, a) => math(t, 'expm1', a),
  log: (t, a) => math(t, 'log', a),
  log2: (t, a) => math(t, 'log2', a),
  log10: builtin('log10'),
  log1p: builtin('log1p'),
  sin: (t, a) => math(t, 'sin', a),
  cos: (t, a) => math(t, 'cos', a),
  tan: (t, a) => math(t, 'tan', a),
  asin: builtin('asin'),
  acos: builtin('acos'),
  atan: builtin('atan'),
  atan2: builtin('atan2'),
  sinh: builtin('sinh'),
  cosh: builtin('cosh'),
  tanh: (t, a) => math(t, 'tanh', a),
  asinh: builtin('asinh'),
  acosh: builtin('acosh'),
  atanh: builtin('atanh'),
  erf: (t, a) => math(t, 'erf', a),
  sigmoid: (t, a) => math(t, 'sigmoid', a),
  hypot: builtin('hypot'),
  floor: (t, a) => rounding(t, 'floor', a),
  ceil: (t, a) => rounding(t, 'ceil', a),
  round: (t, a) => rounding(t, 'rint', a),
  trunc: (t, a) => rounding(t, 'trunc', a),
  isNaN: (t, a) => t.asBool(`${a} != ${a}`),
  isFinite: (t, a) => t.asBool(`fabs(${a}) < ${t.literal(Number.POSITIVE_INFINITY)}`),

  floorDiv: byKind(flooredFloatQuotient, flooredQuotient),
  mod: byKind(flooredFloatRemainder, flooredRemainder),
  truncDiv: byKind((t, a, b) => rounding(t, 'trunc', `${a} / ${b}`), truncatedQuotient),
  rem: byKind(floatRemainder, truncatedRemainder),

  eq: comparison('=='),
  ne: comparison('!='),
  lt: comparison('<'),
  le: comparison('<='),
  gt: comparison('>'),
  ge: comparison('>='),

  and: bitwise('&'),
  or: bitwise('|'),
  xor: bitwise('^'),
  not: (t, a) => t.narrowed(`${t.scalar === 'bool' && !t.isVector ? '!' : '~'}${a}`),
  shl: (t, a, b) => shift(t, '<<', a, b),
  shr: (t, a, b) => shift(t, '>>', a, b),
};
