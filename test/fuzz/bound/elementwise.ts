import { caster } from '../../../src/backend-reference/casts.js';
import { ruleFor } from '../../../src/backend-reference/elementwise.js';
import { type DType, type Element, isFloat } from '../../../src/core/dtype.js';
import { ELEMENTWISE, type ElementwiseOp } from '../../../src/core/elementwise.js';
import type { Expr } from '../../../src/core/expr.js';
import { EITHER_ZERO, formatOf, OUTWARDS, UNKNOWN } from './formats.js';

/** The reference's element, and its radius. */
export interface Ball {
  value: Element;
  radius: number;
}

/** The errors that OpenCL 1.2 allows, in ULPs. `sigmoid` is two `exp`s, a sum and a quotient. The rest are exact. */
export const ULPS: Partial<Record<ElementwiseOp, number>> = {
  ...{ div: 2.5, reciprocal: 2.5, sqrt: 3, rsqrt: 2, hypot: 4, pow: 16, erf: 16, sigmoid: 9 },
  ...{ exp: 3, expm1: 3, log: 3, log2: 3, log10: 3, log1p: 2 },
  ...{ sin: 4, cos: 4, tan: 5, asin: 4, acos: 4, atan: 5, atan2: 6 },
  ...{ sinh: 4, cosh: 4, tanh: 5, asinh: 4, acosh: 4, atanh: 5 },
};

/** The reference rounds a double to a single, and for doubles has the errors of JS's own functions. */
const REFERENCE_ULPS = { f32: 0.51, f64: 2 };

export function ulpsOf(op: ElementwiseOp, dtype: DType): number {
  const isRoundedCorrectly = dtype === 'f64' && ['div', 'reciprocal', 'sqrt'].includes(op);
  return isFloat(dtype) && ULPS[op] && !isRoundedCorrectly ? ULPS[op] + REFERENCE_ULPS[dtype] : 0;
}

type Rule = (a: Element, b: Element, c: Element) => Element;

/** Where a function that is monotonic on each side of zero takes its extremes within a ball. */
function extremesWithin({ value, radius }: Ball, round: (value: Element) => Element): Element[] {
  if (radius === 0) return [value];
  const [low, high] = [Number(value) - radius, Number(value) + radius];
  return low <= 0 && high >= 0 ? [round(low), round(high), -0, 0] : [round(low), round(high)];
}

/** How far such a function can stray from `centre`, while its float operands stay within their balls. */
function spreadOf(rule: Rule, centre: Element, operands: readonly Ball[], round: (value: Element) => Element): number {
  const [as, bs = [0], cs = [0]] = operands.map((operand) => extremesWithin(operand, round));
  let spread = 0;
  for (const a of as) {
    for (const b of bs) {
      for (const c of cs) {
        const corner = rule(a, b, c);
        if (Object.is(corner, centre)) continue;
        spread = Math.max(spread, Math.abs(Number(corner) - Number(centre)) * OUTWARDS, EITHER_ZERO);
      }
    }
  }
  return Number.isNaN(spread) ? UNKNOWN : spread;
}

const reaches = ({ value, radius }: Ball, point: number): boolean => Math.abs(Number(value) - point) <= radius;

/** Whether a function jumps or turns within these balls, in a way that their corners need not show. */
function isIrregular(op: ElementwiseOp, [a, b]: readonly Ball[]): boolean {
  if (op === 'eq' || op === 'ne')
    return reaches({ value: a.value, radius: 2 * (a.radius + b.radius) }, Number(b.value));
  if (op === 'pow') return b.radius > 0 && Number(a.value) <= a.radius;
  if (op === 'tan') return Math.abs(Math.cos(Number(a.value))) <= 2 * a.radius;
  if (op !== 'mod' && op !== 'rem') return false;
  const quotient = (x: Element, y: Element): number => Math.floor(Number(x) / Number(y));
  const centre = quotient(a.value, b.value);
  return Math.abs(centre) > 2 ** 20 || spreadOf(quotient, centre, [a, b], Number) > EITHER_ZERO;
}

/** The radius of the result of an `apply`, a `cast` or a `bitcast`, given its value and its operands. */
export function radiusRuleFor(expr: Expr): (value: Element, operands: readonly Ball[]) => number {
  const from = expr.args[0].dtype;
  const isSure = (operands: readonly Ball[]): boolean => operands.every(({ radius }) => radius === 0);
  // A NaN's payload is not specified.
  if (expr.kind === 'bitcast') return (_, [a]) => (a.radius > 0 || Number.isNaN(a.value) ? UNKNOWN : 0);
  if (!isFloat(from)) return (_, operands) => (isSure(operands) ? 0 : UNKNOWN);

  const op = expr.kind === 'apply' ? expr.op : undefined;
  const rule = op ? ruleFor(op, from) : caster(from, expr.dtype);
  const round = caster('f64', from);
  const carried = (value: Element, operands: readonly Ball[]): number => {
    if (isSure(operands)) return 0;
    if (operands.some(({ radius }) => radius === UNKNOWN) || (op && isIrregular(op, operands))) return UNKNOWN;
    // Their slope is at most 1.
    if (op === 'sin' || op === 'cos') return operands[0].radius;
    const spread = spreadOf(rule, value, operands, round);
    return spread > 0 && !isFloat(expr.dtype) ? UNKNOWN : spread;
  };
  const ulps = op && ELEMENTWISE[op].result === 'same' ? ulpsOf(op, from) : 0;
  if (ulps === 0) return carried;

  const { roundoff, least, largest } = formatOf(from);
  return (value, operands) => {
    const spread = carried(value, operands);
    if (!Number.isFinite(value)) return spread > 0 ? UNKNOWN : 0;
    const size = Math.abs(Number(value)) + spread;
    // A corner has the reference's error too.
    const radius = spread + (ulps + (spread > 0 ? REFERENCE_ULPS[from] : 0)) * Math.max(2 * roundoff * size, least);
    return size + radius > largest ? UNKNOWN : radius;
  };
}
