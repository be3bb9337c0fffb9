import type { Device, Storage } from './backend.js';
import type { DType, Element } from './dtype.js';
import type { Border, Expr, Lambda } from './expr.js';
import type { Shape } from './shape.js';

/** One array in the graph: an output of an operation until it is computed, and stored data from then on. */
export interface Node {
  readonly dtype: DType;
  readonly shape: Shape;
  /** Where the user put it or what it was made from; `undefined` leaves the choice to the settings. */
  readonly device: Device | undefined;
  /** Which of its operation's outputs it is. */
  readonly position: number;
  source: Operation | Input;
  /** How many tensors, reads and held nodes need it. The runtime counts them, so that `dispose` can free early. */
  holders: number;
}

export interface Input {
  readonly kind: 'input';
  readonly storage: Storage;
}

interface Common {
  readonly inputs: readonly Node[];
  /** What the `uniform` expressions of this operation stand for. */
  readonly uniforms: readonly Element[];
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

/** A constant border is filled with `uniforms[0]`. Only a constant border pads an empty axis. */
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
 * index names it, in any order; an index out of range is dropped. Scatters are built on this.
 */
export interface HistogramOp extends Common {
  readonly kind: 'histogram';
  readonly monoid: Monoid;
}

/** A stable sort along the last axis, with NaN largest and the zeros equal. Gives the values, or their `i32` positions. */
export interface SortOp extends Common {
  readonly kind: 'sort';
  readonly descending: boolean;
  readonly gives: 'values' | 'positions';
}

export type Operation =
  MapOp | ViewOp | ReshapeOp | PadOp | ConcatOp | ReduceOp | ContractOp | ScanOp | HistogramOp | SortOp;

export function outputDTypes(operation: Operation): DType[] {
  if (operation.kind === 'map') return operation.body.results.map((result) => result.dtype);
  if ('monoid' in operation) return operation.monoid.neutral.map((neutral) => neutral.dtype);
  return [operation.kind === 'sort' && operation.gives === 'positions' ? 'i32' : operation.inputs[0].dtype];
}

/** The nodes for an operation's outputs. The caller has checked its arguments. */
export function outputsOf(operation: Operation, device?: Device): Node[] {
  const placed = device ?? operation.inputs.find((input) => input.device)?.device;
  const { shape } = operation;
  return outputDTypes(operation).map((dtype, position) => ({
    dtype,
    shape,
    device: placed,
    position,
    source: operation,
    holders: 0,
  }));
}
