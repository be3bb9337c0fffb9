// What can be told of an index while it is traced, when the shapes and the user's numbers are at hand.
import { integerRange, isInteger } from '../../core/dtype.js';
import type { ElementwiseOp } from '../../core/elementwise.js';
import { type Expr, indexAlong, literal } from '../../core/expr.js';
import { type Shape, stridesOf } from '../../core/shape.js';
import { capturedBy } from './closure.js';

type Range = readonly [least: number, greatest: number];

/** An index that takes more operations than this to write is not looked into. */
const DEEPEST = 12;
/** Offsets and strides up to these are the shape of a stencil, and are made part of the program. */
const LARGEST_OFFSET = 16;
const LARGEST_STRIDE = 4;
/** From this stride on, neighbouring elements read from different cache lines. */
const FAR_STRIDE = 64;

const ranges = new WeakMap<Expr, Range>();
/** How much an expression grows from one element of a row to the next. NaN says that this is not constant. */
const slopes = new WeakMap<Expr, number>();

/** Notes that an index or a loop's counter runs from 0 to `count - 1`. */
export function countingTo(count: number, counter: Expr): Expr {
  ranges.set(counter, [0, count - 1]);
  return counter;
}

/** The indices of a `tabulate`. */
export function indicesOf(shape: Shape): Expr[] {
  return shape.map((size, axis) => {
    const index = countingTo(size, indexAlong(axis));
    slopes.set(index, axis === shape.length - 1 ? 1 : 0);
    return index;
  });
}

function hull(values: readonly number[]): Range {
  return [Math.min(...values), Math.max(...values)];
}

/** For an operation that rises or falls steadily in each operand, so that its extremes are at the corners. */
function atCorners(operate: (a: number, b: number) => number): (a: Range, b: Range) => Range {
  return (a, b) => hull(a.flatMap((left) => b.map((right) => operate(left, right))));
}

/** Interval arithmetic. A rule gives `undefined` where it cannot tell. */
const RULES: Partial<Record<ElementwiseOp, (a: Range, b: Range, c: Range) => Range | undefined>> = {
  add: atCorners((a, b) => a + b),
  sub: atCorners((a, b) => a - b),
  mul: atCorners((a, b) => a * b),
  minimum: atCorners(Math.min),
  maximum: atCorners(Math.max),
  neg: (a) => [-a[1], -a[0]],
  abs: (a) => [Math.max(0, a[0], -a[1]), Math.max(-a[0], a[1])],
  clamp: (a, low, high) => atCorners(Math.min)(atCorners(Math.max)(a, low), high),
  floorDiv: (a, b) => (b[0] > 0 ? atCorners((x, y) => Math.floor(x / y))(a, b) : undefined),
  mod: (_, b) => (b[0] > 0 ? [0, b[1] - 1] : undefined),
  and: (_, b) => (b[0] >= 0 ? [0, b[1]] : undefined),
};

function rangeOf(expr: Expr, depth: number): Range {
  if (!isInteger(expr.dtype)) return expr.dtype === 'bool' ? [0, 1] : [-Infinity, Infinity];
  const known = ranges.get(expr);
  if (known) return known;
  const [a, b, c] = depth > 0 && expr.kind !== 'result' ? expr.args.map((arg) => rangeOf(arg, depth - 1)) : [];
  const value = expr.kind === 'literal' ? expr.value : capturedBy(expr);
  let found: Range | undefined;
  if (value !== undefined) found = [Number(value), Number(value)];
  else if (a && expr.kind === 'apply') found = RULES[expr.op]?.(a, b, c);
  else if (a && expr.kind === 'cast') found = a;
  else if (a && expr.kind === 'select') found = hull([...b, ...c]);
  // A result that could wrap, or that a JS number cannot hold exactly, could be anything.
  const [least, greatest] = integerRange(expr.dtype).map(Number);
  const isSure = found?.every((end) => Number.isSafeInteger(end) && end >= least && end <= greatest);
  const range: Range = found && isSure ? found : [least, greatest];
  ranges.set(expr, range);
  return range;
}

/** Whether an index is sure to be within an axis, so that reading there needs no check. */
export function isWithin(index: Expr, extent: number): boolean {
  const [least, greatest] = rangeOf(index, DEEPEST);
  return least >= 0 && greatest < extent;
}

/**
 * `i + 1` or `2 * j - 1`, with its small numbers as literals, so that the compiler sees which cells are neighbours. Any
 * other index gives `undefined`.
 */
export function asStencilIndex(index: Expr, depth = 3): Expr | undefined {
  if (index.kind === 'index') return index;
  if (index.kind !== 'apply' || depth === 0 || !['add', 'sub', 'mul'].includes(index.op)) return undefined;
  const position = index.args.findIndex((arg) => capturedBy(arg) === undefined);
  const number = position >= 0 ? capturedBy(index.args[1 - position]) : undefined;
  const isSmall =
    number !== undefined && Math.abs(Number(number)) <= (index.op === 'mul' ? LARGEST_STRIDE : LARGEST_OFFSET);
  const inner = isSmall && asStencilIndex(index.args[position], depth - 1);
  if (!inner) return undefined;
  const args = [inner, literal(index.dtype, number)];
  return { ...index, args: index.op === 'sub' && position === 1 ? args.reverse() : args };
}

function slopeOf(expr: Expr, depth: number): number {
  const known = slopes.get(expr);
  if (known !== undefined) return known;
  if (expr.kind === 'variable' || depth === 0) return Number.NaN;
  const args = expr.args.map((arg) => slopeOf(arg, depth - 1));
  const [a, b] = args;
  const [left, right] = expr.args.map((arg) => Number(capturedBy(arg)));
  const linear: Record<string, number> = {
    add: a + b,
    sub: a - b,
    neg: -a,
    mul: a === 0 ? left * b : b === 0 ? a * right : Number.NaN,
    cast: a,
  };
  const slope = args.every((each) => each === 0)
    ? 0
    : (linear[expr.kind === 'apply' ? expr.op : expr.kind] ?? Number.NaN);
  slopes.set(expr, slope);
  return slope;
}

/** The distance between the cells of `shape` that neighbouring elements read, if it is constant and large. */
export function largeStrideOf(indices: readonly Expr[], shape: Shape): number | undefined {
  const strides = stridesOf(shape);
  const stride = Math.abs(indices.reduce((sum, index, axis) => sum + slopeOf(index, DEEPEST) * strides[axis], 0));
  return Number.isSafeInteger(stride) && stride >= FAR_STRIDE ? stride : undefined;
}
