/*
 * The derivative of each elementwise operation: for each operand, what its tangent adds to the tangent of the result.
 * A rule may only negate its tangent, or multiply or divide it by other things, since that is what can be transposed.
 * Where an operation has no slope, the rules follow PyTorch.
 */
import type { ElementwiseOp } from '../../core/elementwise.js';
import { apply, cast, type Expr, literal, select } from '../../core/expr.js';
import { guarded } from './guards.js';

/** The operands and the result of an operation. */
export interface Point {
  readonly a: Expr;
  readonly b: Expr;
  readonly c: Expr;
  readonly y: Expr;
}

type PartialRule = (tangent: Expr, at: Point) => Expr;

const like = ({ dtype }: Expr, value: number): Expr => literal(dtype, value);
const binary =
  (op: ElementwiseOp) =>
  (left: Expr, right: Expr | number): Expr =>
    apply(op, left, typeof right === 'number' ? like(left, right) : right);
const [add, sub, mul, div, eq] = (['add', 'sub', 'mul', 'div', 'eq'] as const).map(binary);
const neg = (x: Expr): Expr => apply('neg', x);
const square = (x: Expr): Expr => apply('square', x);
const sqrt = (x: Expr): Expr => apply('sqrt', x);
/** `1 - x²`, in the form that does not cancel near 1. */
const oneLessSquare = (x: Expr): Expr => mul(sub(like(x, 1), x), add(x, 1));

const same: PartialRule = (tangent) => tangent;
const times =
  (slope: (at: Point) => Expr): PartialRule =>
  (tangent, at) =>
    mul(tangent, slope(at));
const over =
  (divisor: (at: Point) => Expr): PartialRule =>
  (tangent, at) =>
    div(tangent, divisor(at));

/** The share of `own` in an extreme: none if it `loses`, and half at a tie. The loser gets 0 even of an infinity. */
function share(tangent: Expr, loses: 'lt' | 'gt', own: Expr, other: Expr): Expr {
  const isKept = cast(apply('not', apply(loses, own, other)), own.dtype);
  return guarded(mul(tangent, sub(isKept, mul(cast(eq(own, other), own.dtype), 0.5))));
}

const extreme = (loses: 'lt' | 'gt'): PartialRule[] => [
  (tangent, { a, b }) => share(tangent, loses, a, b),
  (tangent, { a, b }) => share(tangent, loses, b, a),
];

/** `y = a - n b` for a whole `n`, which is recovered from `y` so that it is the very one that was used. */
const REMAINDER: PartialRule[] = [same, times(({ a, b, y }) => apply('round', div(sub(y, a), b)))];

/** `x / (a² + b²)`, with no overflow on the way, and 0 if `x` is infinite. */
function overSquaredLength(x: Expr, { a, b }: Point): Expr {
  const nearness = apply('reciprocal', apply('hypot', a, b));
  return mul(guarded(mul(x, nearness)), nearness);
}

/** Flat between its jumps, or not an operation that gives floats. */
const FLAT: PartialRule[] = [];

export const PARTIALS: Readonly<Record<ElementwiseOp, readonly PartialRule[]>> = {
  add: [same, same],
  sub: [same, neg],
  mul: [times(({ b }) => b), times(({ a }) => a)],
  neg: [neg],
  abs: [times(({ a }) => apply('sign', a))],
  sign: FLAT,
  square: [times(({ a }) => add(a, a))],
  minimum: extreme('gt'),
  maximum: extreme('lt'),
  clamp: [
    (tangent, { a, b, c }) => share(share(tangent, 'lt', a, b), 'gt', apply('maximum', a, b), c),
    (tangent, { a, b, c }) => share(share(tangent, 'lt', b, a), 'gt', apply('maximum', a, b), c),
    (tangent, { a, b, c }) => share(tangent, 'gt', c, apply('maximum', a, b)),
  ],
  // a⁰ is 1 for every a, and 0ᵇ is 0 for every positive b, so both are flat although a factor is infinite.
  pow: [
    times(({ a, b }) => guarded(mul(b, apply('pow', a, sub(b, 1))))),
    times(({ a, b, y }) =>
      mul(y, apply('log', select(apply('and', eq(a, 0), apply('ge', b, like(b, 0))), like(a, 1), a))),
    ),
  ],

  div: [over(({ b }) => b), times(({ b, y }) => neg(div(y, b)))],
  reciprocal: [times(({ y }) => neg(square(y)))],
  sqrt: [over(({ y }) => add(y, y))],
  rsqrt: [times(({ y }) => mul(mul(y, -0.5), square(y)))],
  exp: [times(({ y }) => y)],
  expm1: [times(({ a }) => apply('exp', a))],
  log: [over(({ a }) => a)],
  log2: [over(({ a }) => mul(a, rounded(a, Math.LN2)))],
  log10: [over(({ a }) => mul(a, rounded(a, Math.LN10)))],
  log1p: [over(({ a }) => add(a, 1))],
  sin: [times(({ a }) => apply('cos', a))],
  cos: [times(({ a }) => neg(apply('sin', a)))],
  tan: [times(({ y }) => add(square(y), 1))],
  asin: [over(({ a }) => sqrt(oneLessSquare(a)))],
  acos: [over(({ a }) => neg(sqrt(oneLessSquare(a))))],
  atan: [over(({ a }) => add(square(a), 1))],
  atan2: [times((at) => overSquaredLength(at.b, at)), times((at) => neg(overSquaredLength(at.a, at)))],
  sinh: [times(({ a }) => apply('cosh', a))],
  cosh: [times(({ a }) => apply('sinh', a))],
  tanh: [times(({ y }) => oneLessSquare(y))],
  asinh: [over(({ a }) => apply('hypot', a, like(a, 1)))],
  acosh: [over(({ a }) => mul(sqrt(sub(a, 1)), sqrt(add(a, 1))))],
  atanh: [over(({ a }) => oneLessSquare(a))],
  erf: [times(({ a }) => mul(apply('exp', neg(square(a))), rounded(a, 2 / Math.sqrt(Math.PI))))],
  sigmoid: [times(({ y }) => mul(y, sub(like(y, 1), y)))],
  hypot: [times(({ a, y }) => div(a, y)), times(({ b, y }) => div(b, y))],
  floor: FLAT,
  ceil: FLAT,
  round: FLAT,
  trunc: FLAT,
  isNaN: FLAT,
  isFinite: FLAT,

  floorDiv: FLAT,
  mod: REMAINDER,
  truncDiv: FLAT,
  rem: REMAINDER,

  eq: FLAT,
  ne: FLAT,
  lt: FLAT,
  le: FLAT,
  gt: FLAT,
  ge: FLAT,
  and: FLAT,
  or: FLAT,
  xor: FLAT,
  not: FLAT,
  shl: FLAT,
  shr: FLAT,
};

/** A literal must be exact in its dtype. */
function rounded({ dtype }: Expr, value: number): number {
  return dtype === 'f64' ? value : Math.fround(value);
}
