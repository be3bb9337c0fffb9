// What the functions that trace a body over tensors have in common.
import type { Device } from '../../core/device.js';
import { type ErrorCode, KenazError } from '../../core/errors.js';
import type { Node } from '../../core/node.js';
import { formatShape, sameShape } from '../../core/shape.js';
import type { Traced } from '../../core/trace.js';
import { describe } from '../arguments/checks.js';
import { defaultDType, isPrimitive } from '../arguments/elements.js';
import { Structure } from '../arguments/structure.js';
import { returnedLeaves } from '../callbacks/callbacks.js';
import { invoke, outsideScopes } from '../callbacks/scope.js';
import { isTraced, nodeLike, nodeOfTraced } from '../tensor/elementwise.js';
import { tensorOf } from '../tensor/tensor.js';

/** Calls a user's function of tensors. Even within a callback it works on whole tensors, and so do its loops. */
export function runBody(caller: string, body: unknown, args: readonly unknown[]): unknown {
  return outsideScopes(() => invoke(caller, body, args));
}

/** Where an operation that holds this graph runs, if a result says so. If none does, its inputs decide. */
export function placementOf({ devices }: Traced): Device | undefined {
  return devices.find((device) => device !== undefined);
}

/** A tree of tensors, as its nodes. A JS value or a constant stands for a tensor of rank 0. */
export class TensorTree {
  readonly nodes: readonly Node[];
  readonly places: readonly string[];
  /** What the nodes were made of. */
  readonly leaves: readonly unknown[];
  readonly #caller: string;
  readonly #structure: Structure;

  constructor(caller: string, name: string, tree: unknown) {
    this.#caller = caller;
    this.#structure = new Structure(caller, name, tree);
    this.places = this.#structure.places;
    this.leaves = this.#structure.leaves;
    this.nodes = this.#structure.leaves.map((leaf, nth) => {
      if (isTraced(leaf)) return nodeOfTraced(caller, leaf);
      if (isPrimitive(leaf)) return nodeLike(caller, leaf, defaultDType(leaf));
      throw new KenazError(
        'VALUE',
        `${caller}: ${this.places[nth]} is ${describe(leaf)}, not a tensor. ` +
          'Use tensors, numbers, and arrays or plain objects of them.',
      );
    });
  }

  /** A tree like this one, with new tensors of these nodes. */
  holding(nodes: readonly Node[]): unknown {
    return this.#structure.holding(nodes.map((node) => tensorOf(node)));
  }

  /** The nodes of what a body returned, which must have the structure, dtypes and shapes of this tree. */
  nodesLike(returned: unknown): Node[] {
    return returnedLeaves(this.#caller, returned, this.#structure).map((leaf, nth) => this.#nodeLike(leaf, nth));
  }

  /** The nodes of a tangent or a cotangent of this tree, which has its structure, dtypes and shapes. */
  nodesMatching(name: string, tree: unknown): Node[] {
    const refuse = (code: ErrorCode, place: string, found: string, expected: string): KenazError =>
      new KenazError(
        code,
        `${this.#caller}: ${name} has ${found}, where ${place} has ${expected}. Give it the same structure, dtypes and shapes.`,
      );
    const leaves = this.#structure.leavesOf(tree, ({ place, found, expected }) =>
      refuse('VALUE', place, found, expected),
    );
    return this.nodes.map(({ dtype, shape }, nth) => {
      const [leaf, place] = [leaves[nth], this.places[nth]];
      if (!isTraced(leaf) && !isPrimitive(leaf)) throw refuse('VALUE', place, describe(leaf), 'a tensor');
      const node = isTraced(leaf) ? nodeOfTraced(this.#caller, leaf) : nodeLike(this.#caller, leaf, dtype);
      if (node.dtype !== dtype) throw refuse('DTYPE', place, node.dtype, dtype);
      if (sameShape(node.shape, shape)) return node;
      throw refuse('SHAPE', place, `shape ${formatShape(node.shape)}`, formatShape(shape));
    });
  }

  #nodeLike(leaf: unknown, nth: number): Node {
    const [caller, place, { dtype, shape }] = [this.#caller, this.places[nth], this.nodes[nth]];
    if (!isTraced(leaf) && typeof leaf !== 'number' && typeof leaf !== 'bigint') {
      throw new KenazError(
        'TRACE',
        `${caller}: the callback returned ${describe(leaf)} for ${place}, not a tensor. Return what its arguments' ` +
          'methods give, with x.eq(y) for x === y, and k.tensor(value) for a constant.',
      );
    }
    const node = isTraced(leaf) ? nodeOfTraced(caller, leaf) : nodeLike(caller, leaf, dtype);
    if (node.dtype !== dtype) {
      throw new KenazError(
        'DTYPE',
        `${caller}: the callback gives ${node.dtype} for ${place}, which starts as ${dtype}. ` +
          `Convert it with cast('${dtype}'), or start it as ${node.dtype}.`,
      );
    }
    if (sameShape(node.shape, shape)) return node;
    throw new KenazError(
      'SHAPE',
      `${caller}: the callback gives shape ${formatShape(node.shape)} for ${place}, which starts as ` +
        `${formatShape(shape)}. A state keeps its shape: start it at full size, and update parts of it by with.`,
    );
  }
}
