import { type Node, storageOf } from '../core/node.js';
import type { ViewOp } from '../core/primitives.js';
import { type Shape, sizeOf, stridesOf } from '../core/shape.js';
import type { Storage } from '../core/storage.js';

/** A run of stored elements. */
export interface Region {
  readonly storage: Storage;
  /** The shape of all that is stored. */
  readonly whole: Shape;
  readonly first: number;
}

/** The position in its input at which a view starts, if its elements follow each other there. */
function startOf({ origin, shape, steps }: ViewOp, whole: Shape): number | undefined {
  const [from, to] = [stridesOf(whole), stridesOf(shape)];
  const contiguous = steps.every((step, axis) => shape[axis] === 1 || (step && step.by * from[step.axis] === to[axis]));
  if (!contiguous || shape.includes(0)) return undefined;
  return origin.reduce((sum, index, axis) => sum + index * from[axis], 0);
}

/** The node that a chain of views and reshapes shows. */
function baseOf(root: Node): Node {
  let node = root;
  while (node.source.kind === 'view' || node.source.kind === 'reshape') [node] = node.source.inputs;
  return node;
}

/** Where a node's elements already lie: it is computed, or a reshape or contiguous slice of a node that is. */
export function regionOf(root: Node): Region | undefined {
  const base = baseOf(root);
  const storage = storageOf(base);
  // What is made from borrowed memory must outlast changes to it.
  if (!storage || (storage.borrowed && base !== root)) return undefined;
  let first = 0;
  for (let { source } = root; source.kind !== 'input'; { source } = source.inputs[0]) {
    const start = source.kind === 'view' ? startOf(source, source.inputs[0].shape) : 0;
    if (start === undefined) return undefined;
    first += start;
  }
  return { storage, whole: base.shape, first };
}

/**
 * Whether a node is a row or a batch that the user has cut from stored data. It becomes an input of its graph, so that
 * a loop over such slices needs one plan, and not one for each position.
 */
export function isStoredSlice(node: Node): boolean {
  const region = node.history.hasTensor && node.source.kind === 'view' ? regionOf(node) : undefined;
  return region !== undefined && 2 * sizeOf(node.shape) <= sizeOf(region.whole);
}
