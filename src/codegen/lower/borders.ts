import { DTYPES, type DType } from '../../core/dtype.js';
import type { Border } from '../../core/expr.js';
import { computed, fixed, type Index } from '../nest/index-expr.js';
import { apply, cast, literal, mayBeOutOfBounds, position, select, size, type Term } from '../nest/term.js';

/** Up to here, twice a size still fits 32 bits. */
const NARROW_LIMIT = 2 ** 30;

/** An integer to index an axis with, and what is known of its range. */
export interface AxisIndex {
  readonly term: Term;
  readonly index?: Index;
}

export function axisIndexAt(index: Index): AxisIndex {
  return { term: position(index, Math.max(-index.min, index.max) < NARROW_LIMIT ? 'i32' : 'i64'), index };
}

export function axisIndexOf(term: Term): AxisIndex {
  if (term.kind === 'position') return axisIndexAt(term.index);
  const isKnown = term.kind === 'literal' && Math.abs(Number(term.value)) < NARROW_LIMIT;
  return isKnown ? { term, index: fixed(Number(term.value)) } : { term };
}

/** `term` in a dtype that holds both its own values and twice `extent`. */
function widened(term: Term, extent: number): Term {
  const isNarrow = (term.dtype === 'i32' || DTYPES[term.dtype].bytes < 4) && extent < NARROW_LIMIT;
  const dtype: DType = isNarrow ? 'i32' : term.dtype === 'u64' ? 'u64' : 'i64';
  return cast(term, dtype);
}

export function allOf(conditions: readonly (Term | undefined)[]): Term | undefined {
  return conditions.reduce((all, next) => (all && next ? apply('and', all, next) : (all ?? next)), undefined);
}

/** Whether a coordinate is within an axis, or `undefined` if it always is. */
export function isInside({ term, index }: AxisIndex, extent: number): Term | undefined {
  const wide = widened(term, extent);
  return allOf([
    index && index.min >= 0 ? undefined : apply('ge', wide, literal(wide.dtype, 0)),
    index && index.max < extent ? undefined : apply('lt', wide, size(extent, wide.dtype)),
  ]);
}

/** The cell of a non-empty axis that a border shows at a coordinate. */
export function applyBorder({ term, index }: AxisIndex, extent: number, border: Exclude<Border, 'constant'>): Index {
  if (index && !mayBeOutOfBounds(index, extent)) return index;
  const wide = widened(term, extent);
  const { dtype } = wide;
  const zero = literal(dtype, 0);
  if (border === 'edge') return computed(apply('clamp', wide, zero, size(extent - 1, dtype)), extent - 1);

  const period = { wrap: extent, reflect: 2 * extent - 2, symmetric: 2 * extent }[border];
  const length = size(period, dtype);
  // Division is slow, and the usual pad is less than one period wide.
  const isNear = index && index.min >= -period && index.max < 2 * period;
  const lowered = select(apply('lt', wide, length), wide, apply('sub', wide, length));
  const phase = isNear
    ? select(apply('lt', wide, zero), apply('add', wide, length), lowered)
    : apply('mod', wide, length);
  if (border === 'wrap') return computed(phase, extent - 1);
  const mirrored = apply('sub', size(border === 'reflect' ? period : period - 1, dtype), phase);
  return computed(apply('minimum', phase, mirrored), extent - 1);
}
