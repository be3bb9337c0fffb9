// Indices that may leave their axis: whether they do, and which cell a border shows there.
import { DTYPES, type DType, integerRange, isInteger } from '../../core/dtype.js';
import type { Border } from '../../core/expr.js';
import { computed, fixed, type Index, weighted } from '../nest/index-expr.js';
import { apply, border, cast, literal, mayBeOutOfBounds, position, select, size, type Term } from '../nest/term.js';

/** Up to here, twice a size still fits 32 bits. */
const NARROW_LIMIT = 2 ** 30;
/** An index that takes more operations than this to write is treated as data. */
const DEEPEST_AFFINE = 6;

/** An integer to index an axis with, and its form in the loop variables if it has one, which gives its range. */
export interface AxisIndex {
  readonly term: Term;
  readonly axis: number;
  readonly index?: Index;
}

export function axisIndexAt(index: Index, axis: number): AxisIndex {
  return { term: position(index, Math.max(-index.min, index.max) < NARROW_LIMIT ? 'i32' : 'i64'), axis, index };
}

export function axisIndexOf(term: Term, axis: number): AxisIndex {
  const index = affineForm(term, DEEPEST_AFFINE);
  return index ? axisIndexAt(index, axis) : { term, axis };
}

/** A term as a sum of multiples of loop variables, if it is one and cannot wrap. */
function affineForm(term: Term, depth: number): Index | undefined {
  if (term.kind === 'position') return term.index;
  if (!isInteger(term.dtype) || depth === 0) return undefined;
  if (term.kind === 'literal')
    return Math.abs(Number(term.value)) < NARROW_LIMIT ? fixed(Number(term.value)) : undefined;
  const op = term.kind === 'apply' ? term.op : term.kind;
  if (!['cast', 'neg', 'add', 'sub', 'mul'].includes(op)) return undefined;
  const [a, b] = term.args.map((arg) => affineForm(arg, depth - 1));
  let index: Index | undefined;
  if (a && term.args.length === 1) index = op === 'neg' ? weighted([a], [-1]) : a;
  else if (a && b && op !== 'mul') index = weighted([a, b], [1, op === 'add' ? 1 : -1]);
  else if (a && b?.parts.length === 0) index = weighted([a], [b.constant]);
  const [low, high] = integerRange(term.dtype);
  return index && index.min >= low && index.max <= Math.min(Number(high), Number.MAX_SAFE_INTEGER) ? index : undefined;
}

/** `term` in a dtype that holds both its own values and twice `extent`. */
function widened(term: Term, extent: number): Term {
  const isNarrow = (term.dtype === 'i32' || DTYPES[term.dtype].bytes < 4) && extent < NARROW_LIMIT;
  const dtype: DType = isNarrow ? 'i32' : term.dtype === 'u64' ? 'u64' : 'i64';
  return cast(term, dtype);
}

function roleOf(what: string, axis: number): string {
  return `${what}_${'ijklmn'[axis] ?? 'z'}`;
}

export function allOf(conditions: readonly (Term | undefined)[]): Term | undefined {
  return conditions.reduce((all, next) => (all && next ? apply('and', all, next) : (all ?? next)), undefined);
}

/** Whether an index is within its axis, or `undefined` if it always is. */
export function isInside({ term, axis, index }: AxisIndex, extent: number): Term | undefined {
  const wide = widened(term, extent);
  const test = allOf([
    index && index.min >= 0 ? undefined : apply('ge', wide, literal(wide.dtype, 0)),
    index && index.max < extent ? undefined : apply('lt', wide, size(extent, wide.dtype, roleOf('extent', axis))),
  ]);
  return test && index ? border(index, extent, test) : test;
}

/** The cell of a non-empty axis that a border shows at an index. */
export function applyBorder(at: AxisIndex, extent: number, mode: Exclude<Border, 'constant'>): Index {
  if (at.index && !mayBeOutOfBounds(at.index, extent)) return at.index;
  const cell = cellShown(at, extent, mode);
  return computed(at.index ? border(at.index, extent, cell) : cell, extent - 1);
}

function cellShown({ term, axis, index }: AxisIndex, extent: number, mode: Exclude<Border, 'constant'>): Term {
  const wide = widened(term, extent);
  const { dtype } = wide;
  const zero = literal(dtype, 0);
  if (mode === 'edge') return apply('clamp', wide, zero, size(extent - 1, dtype, roleOf('last', axis)));

  const period = { wrap: extent, reflect: 2 * extent - 2, symmetric: 2 * extent }[mode];
  const length = size(period, dtype, roleOf('period', axis));
  // Division is slow, and the usual pad is less than one period wide.
  const isNear = index && index.min >= -period && index.max < 2 * period;
  const lowered = select(apply('lt', wide, length), wide, apply('sub', wide, length));
  const phase = isNear
    ? select(apply('lt', wide, zero), apply('add', wide, length), lowered)
    : apply('mod', wide, length);
  if (mode === 'wrap') return phase;
  const mirrored = apply('sub', mode === 'reflect' ? length : apply('sub', length, literal(dtype, 1)), phase);
  return apply('minimum', phase, mirrored);
}
