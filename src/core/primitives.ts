// The kinds of operation that all others are made of. Each says what to do, and not to what: nodes and steps add that.
import type { Border, Expr, Lambda } from './expr.js';
import type { Shape } from './shape.js';

interface Common {
  /** The shape of every output. */
  readonly shape: Shape;
}

/**
 * An associative operator over tuples of `neutral.length` elements. Its parameters are the left tuple and then the
 * right. It may read the inputs that follow those which the operation combines.
 */
export interface Monoid {
  readonly combine: Lambda;
  /** Each is a `literal` or a `uniform`. */
  readonly neutral: readonly Expr[];
  readonly commutative: boolean;
}

/**
 * `body` at each position, with one output for each result. The first inputs, one for each parameter, are broadcast
 * to `shape`; `read` expressions reach any input. With no parameters this is `tabulate`.
 */
export interface MapOp extends Common {
  readonly kind: 'map';
  readonly body: Lambda;
}

/**
 * Slices, flips, transposes, broadcasts and windows. A step along output axis `j` moves `steps[j].by` cells along
 * the input's axis `steps[j].axis`, or nowhere if that is `null`. The first element is the input's at `origin`.
 */
export interface ViewOp extends Common {
  readonly kind: 'view';
  readonly origin: readonly number[];
  readonly steps: readonly ({ readonly axis: number; readonly by: number } | null)[];
}

export interface ReshapeOp extends Common {
  readonly kind: 'reshape';
}

/** A constant border is filled with `uniforms[0]`, or with 0 if there is no uniform. Only a constant border pads an empty axis. */
export interface PadOp extends Common {
  readonly kind: 'pad';
  readonly before: readonly number[];
  readonly border: Border;
}

export interface ConcatOp extends Common {
  readonly kind: 'concat';
  readonly axis: number;
}

/** Combines inputs of one shape over `axes` (ascending), in row-major order. `shape` lacks those axes. */
export interface ReduceOp extends Common {
  readonly kind: 'reduce';
  readonly axes: readonly number[];
  readonly monoid: Monoid;
}

/**
 * The sum over `axes` (ascending) of the product of two inputs of one rank and dtype (never `f16` or `bool`), which
 * broadcast against each other. `shape` lacks those axes. `matmul` and `conv2d` are this, over views.
 */
export interface ContractOp extends Common {
  readonly kind: 'contract';
  readonly axes: readonly number[];
}

/** Running combinations of inputs of one shape, from the start of `axis`. A reverse scan is this between flips. */
export interface ScanOp extends Common {
  readonly kind: 'scan';
  readonly axis: number;
  readonly exclusive: boolean;
  readonly monoid: Monoid;
}

/**
 * `inputs` is integer indices and then values, of one shape. Each bin of the rank-1 output combines the values whose
 * index names it, in any order; an index out of range is dropped.
 */
export interface HistogramOp extends Common {
  readonly kind: 'histogram';
  readonly monoid: Monoid;
}

/**
 * `inputs` is a destination of `shape`, values, and an integer array for each of the destination's first axes. Those
 * have one shape, and the values have that and then the destination's other axes. The result is the destination with
 * the values at those indices: of equal ones the last wins, and one out of range is dropped.
 */
export interface ScatterOp extends Common {
  readonly kind: 'scatter';
  /** Promises that no two indices are equal, so that the writes can go in any order. */
  readonly unique: boolean;
  /** Promises that no index is out of range. */
  readonly isInRange?: boolean;
  /** If given, each value is combined with its cell, in any order. It has no reads, and only passes set it. */
  readonly combine?: Monoid;
}

/** A stable sort along the last axis, with NaN largest and the zeros equal. Gives the values, or their `i32` positions. */
export interface SortOp extends Common {
  readonly kind: 'sort';
  readonly descending: boolean;
  readonly gives: 'values' | 'positions';
}

export type Primitive =
  MapOp | ViewOp | ReshapeOp | PadOp | ConcatOp | ReduceOp | ContractOp | ScanOp | HistogramOp | ScatterOp | SortOp;

/** Any operation: a primitive, or one that holds a graph. */
type Any = Primitive | { readonly kind: 'call' | 'loop' | 'vmap' };

/** The function of elements that an operation applies, if it has one. */
export function lambdaOf(operation: Any): Lambda | undefined {
  return operation.kind === 'map' ? operation.body : 'monoid' in operation ? operation.monoid.combine : undefined;
}
