import type { Allocation, Storage } from '../core/backend.js';
import { KenazError } from '../core/errors.js';
import type { Capture } from '../core/graph.js';
import type { Input, Node } from '../core/node.js';

/** A graph, with what it takes and the nodes that its results are for. */
export interface Work extends Capture {
  readonly outputs: readonly Node[];
}

/** The result of a replay that has not run yet. To a graph it is an input. */
export interface Deferred extends Input {
  readonly work: Work;
}

/** Under every deferred result. */
export const NOT_YET: Storage = { copies: [], borrowed: false, holders: 0 };

/** Under the arguments of a function that is being traced. */
export const TRACED: Storage = { copies: [], borrowed: true, holders: 0 };

export function deferredWork({ source }: Node): Work | undefined {
  return source.kind === 'input' && source.storage === NOT_YET ? (source as Deferred).work : undefined;
}

/** A node's storage, once it is computed. */
export function storageOf({ source }: Node): Storage | undefined {
  return source.kind === 'input' && source.storage !== NOT_YET ? source.storage : undefined;
}

/** The nodes that must be kept in order to compute this one. */
export function needsOf(node: Node): readonly Node[] {
  return node.source.kind === 'input' ? (deferredWork(node)?.inputs ?? []) : node.source.inputs;
}

/** The copy that is cheapest for the host to read. */
export function nearestCopy(storage: Storage): Allocation {
  const intact = storage.copies.filter(({ lost }) => !lost);
  const copy = intact.find(({ onHost }) => onHost) ?? intact[0] ?? storage.copies[0];
  if (copy) return copy;
  if (storage !== TRACED) {
    throw new KenazError('DISPOSED', 'compute: a tensor was disposed while it was being used. Dispose it later.');
  }
  throw new KenazError(
    'TRACE',
    'jit: a tensor that depends on the arguments has no values while the function is traced, so it cannot be read, ' +
      'filtered or kept for later. Return it, and read it outside.',
  );
}
