import { isPromise } from 'node:util/types';
import { KenazError } from '../../core/errors.js';
import type { Node } from '../../core/node.js';
import { formatShape } from '../../core/shape.js';
import { isPlainObject } from './builtins.js';
import { describe } from './checks.js';

let held: (handle: Handle) => Node | undefined;
let release: (handle: Handle) => void;

/** The part of a `Tensor` that holds its node. Code that `Tensor` imports uses this, to avoid an import cycle. */
export abstract class Handle {
  #node: Node | undefined;
  abstract readonly dtype: Node['dtype'];
  abstract readonly rank: number;
  abstract readonly shape: Node['shape'];

  protected constructor(node: Node) {
    this.#node = node;
  }

  static {
    held = (handle) => handle.#node;
    release = (handle) => {
      handle.#node = undefined;
    };
  }
}

function remedyFor(value: unknown): string {
  if (isPromise(value)) return 'Await it first';
  if (Array.isArray(value) && value[0] instanceof Handle)
    return 'Give the tensors one by one, or join them with k.stack';
  const members = isPlainObject(value) ? Object.entries(value).filter(([, item]) => item instanceof Handle) : [];
  return members.length > 0
    ? `Give the tensors in it one by one, such as its ${describe(members[0][0])}`
    : 'Make one with k.tensor';
}

/** The node of a user's tensor, or an error in the name of `caller`. */
export function nodeOf(tensor: unknown, caller: string): Node {
  if (!(tensor instanceof Handle)) {
    throw new KenazError('VALUE', `${caller}: ${describe(tensor)} is not a tensor. ${remedyFor(tensor)}.`);
  }
  const node = held(tensor);
  if (node) return node;
  throw new KenazError(
    'DISPOSED',
    `${caller}: this ${tensor.dtype} tensor of shape ${formatShape(tensor.shape)} was disposed. ` +
      'Dispose it later, or not at all: unreachable tensors are freed anyway.',
  );
}

/** The nodes of a user's list of at least one tensor. */
export function nodesOf(tensors: unknown, caller: string): Node[] {
  if (Array.isArray(tensors) && tensors.length > 0) return Array.from(tensors, (tensor) => nodeOf(tensor, caller));
  throw new KenazError(
    'VALUE',
    `${caller}: ${describe(tensors)} is not a list of tensors. Give at least one, as [a, b].`,
  );
}

export function isDisposed(tensor: Handle): boolean {
  return !held(tensor);
}

/** Takes the node away from a tensor, if it still has it. */
export function takeNode(tensor: Handle): Node | undefined {
  const node = held(tensor);
  release(tensor);
  return node;
}
