/*
 * Legalisation: which expressions of the kernel IR have no instruction, and what takes their place.
 *
 *   clamp(x, low, high)   →   minimum(maximum(x, low), high)
 */
import { type Code, call, convert, max, min, select } from '../../codegen/ir/code.js';
import { erf, exp, expm1, scaleInHalves, sigmoid, tanh } from '../../codegen/math/exponential.js';
import { log, log2 } from '../../codegen/math/logarithm.js';
import { abs, add, divide, gt, lt, mul, ne, sub } from '../../codegen/math/operators.js';
import { pow } from '../../codegen/math/power.js';
import { cos, sin, tan } from '../../codegen/math/trigonometric.js';
import { integerRange, isFloat, isInteger } from '../../core/dtype.js';
import type { ElementwiseOp } from '../../core/elementwise.js';
import { instructionFor } from '../print/selection.js';
import * as doubles from './doubles.js';
import { byLane, type Expansion } from './expansion.js';
import * as floats from './floats.js';
import { packHalf, unpackHalf } from './halves.js';
import * as integers from './integers.js';
import { expandLoad } from './memory.js';

/** Picks by the operands' type. `undefined` leaves the operation to its instruction. */
type Rule = (operand: Code) => Expansion | undefined;

const native: Rule = () => undefined;
const always =
  (expansion: Expansion): Rule =>
  () =>
    expansion;
const byKind =
  (onFloats: Expansion | undefined, onIntegers: Expansion): Rule =>
  ({ scalar }) =>
    isFloat(scalar) ? onFloats : onIntegers;
const byWidth =
  (onSingles: Expansion, onDoubles: Expansion): Rule =>
  ({ scalar }) =>
    scalar === 'f32' ? onSingles : onDoubles;
const { library } = doubles;

const RULES: Record<ElementwiseOp | 'multiplyAdd', Rule> = {
  add: native,
  sub: native,
  mul: native,
  multiplyAdd: always((_, a, b, c) => add(mul(a, b), c)),
  neg: byKind(undefined, (_, a) => sub(0, a)),
  abs: byKind(undefined, integers.abs),
  sign: byKind(floats.sign, integers.sign),
  square: always((_, a) => mul(a, a)),
  minimum: byKind(floats.extreme(lt), (_, a, b) => min(a, b)),
  maximum: byKind(floats.extreme(gt), (_, a, b) => max(a, b)),
  clamp: always((_, x, low, high) => call('minimum', call('maximum', x, low), high)),
  pow: ({ scalar }) => (scalar === 'f32' ? pow : scalar === 'f64' ? doubles.pow : integers.pow),

  div: native,
  reciprocal: always((_, a) => divide(1, a)),
  sqrt: native,
  rsqrt: always((_, a) => divide(1, call('sqrt', a))),
  exp: byWidth(exp, doubles.exp),
  expm1: byWidth(expm1, library('expm1')),
  log: byWidth(log, doubles.log),
  log2: byWidth(log2, library('log2')),
  log10: always(library('log10')),
  log1p: always(library('log1p')),
  sin: byWidth(sin, library('sin')),
  cos: byWidth(cos, library('cos')),
  tan: byWidth(tan, library('tan')),
  asin: always(library('asin')),
  acos: always(library('acos')),
  atan: always(library('atan')),
  atan2: always(library('atan2')),
  sinh: always(library('sinh')),
  cosh: always(library('cosh')),
  tanh: byWidth(tanh, library('tanh')),
  asinh: always(library('asinh')),
  acosh: always(library('acosh')),
  atanh: always(library('atanh')),
  erf: byWidth(erf, doubles.erf),
  sigmoid: always(sigmoid),
  hypot: byWidth(floats.hypot, library('hypot')),
  floor: native,
  ceil: native,
  round: native,
  trunc: native,
  isNaN: always((_, a) => ne(a, a)),
  isFinite: always((_, a) => lt(abs(a), Number.POSITIVE_INFINITY)),

  floorDiv: byKind(floats.floorDiv, integers.floorDiv),
  mod: byKind(floats.mod, integers.mod),
  truncDiv: byKind((_, a, b) => call('trunc', divide(a, b)), integers.truncDiv),
  rem: byKind(floats.rem, integers.rem),

  eq: native,
  ne: native,
  lt: native,
  le: native,
  gt: native,
  ge: native,

  and: native,
  or: native,
  xor: native,
  not: always(integers.not),
  shl: always(integers.shiftLeft),
  shr: always(integers.shiftRight),
};

function expandCast({ scalar: to, args: [{ scalar: from }] }: Code): Expansion | undefined {
  if (to === 'bool') return (_, a) => ne(a, 0);
  if (!isFloat(from) || !isInteger(to) || !/8|16/.test(to)) return undefined;
  const [least, greatest] = integerRange(to).map(Number);
  return (_, a) => convert(min(max(convert(a, 'i32'), least), greatest), to);
}

export function expansionFor(value: Code): Expansion | undefined {
  switch (value.kind) {
    case 'apply':
      return RULES[value.op](value.args[0]);
    case 'arithmetic':
      if ((value.operator !== 'min' && value.operator !== 'max') || instructionFor(value)) return undefined;
      return (_, a, b) => select((value.operator === 'min' ? lt : gt)(a, b), a, b);
    case 'copySign':
      return value.lanes > 1 ? floats.copySign : undefined;
    case 'scale':
      return scaleInHalves;
    case 'library':
      return value.scalar === 'f32' ? library(value.op) : value.lanes > 1 ? byLane(value) : undefined;
    case 'convert':
      return expandCast(value);
    case 'packHalf':
      return packHalf;
    case 'unpackHalf':
      return unpackHalf;
    case 'load':
    case 'guardedLoad':
      return expandLoad(value);
    default:
      return undefined;
  }
}
