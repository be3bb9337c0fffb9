import type { Storage } from '../core/backend.js';
import type { Node, ViewOp } from '../core/node.js';
import { type Shape, stridesOf } from '../core/shape.js';
import { storageOf } from './sources.js';

/** A run of stored elements. */
export interface Region {
  readonly storage: Storage;
  /** The shape of all that is stored. */
  readonly whole: Shape;
  readonly first: number;
}

/** The position in its input at which a view starts, if its elements follow each other there. */
function startOf({ inputs, origin, shape, steps }: ViewOp): number | undefined {
  const [from, to] = [stridesOf(inputs[0].shape), stridesOf(shape)];
  const contiguous = steps.every((step, axis) => shape[axis] === 1 || (step && step.by * from[step.axis] === to[axis]));
  if (!contiguous || shape.includes(0)) return undefined;
  return origin.reduce((sum, index, axis) => sum + index * from[axis], 0);
}

/** Where a node's elements already lie: it is computed, or a reshape or contiguous slice of a node that is. */
export function regionOf(root: Node): Region | undefined {
  let first = 0;
  for (let node = root; ; ) {
    const { source } = node;
    if (source.kind === 'input') {
      const storage = storageOf(node);
      // What is made from borrowed memory must outlast changes to it.
      return storage && (node === root || !storage.borrowed) ? { storage, whole: node.shape, first } : undefined;
    }
    const start = source.kind === 'reshape' ? 0 : source.kind === 'view' ? startOf(source) : undefined;
    if (start === undefined) return undefined;
    first += start;
    node = source.inputs[0];
  }
}
