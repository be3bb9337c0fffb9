import { bytesOf } from '../core/graph.js';
import { inputsOf, type Node, storageOf, storeIn } from '../core/node.js';
import type { Storage } from '../core/storage.js';

// A node is held by its tensors, by reads under way, and by held nodes that are still to be computed from it.
// These counts only let `dispose` free early: a count that never falls leaves the memory to the collector.

let storedBytes = 0;

/** The bytes of all the nodes that have been given data so far. */
export function bytesStored(): number {
  return storedBytes;
}

export function releaseStorage(storage: Storage): void {
  if (--storage.holders > 0) return;
  for (const copy of storage.copies.splice(0)) copy.free();
}

export function retain(root: Node): void {
  const rest = [root];
  for (let node = rest.pop(); node; node = rest.pop()) {
    if (node.holders++ > 0) continue;
    const storage = storageOf(node);
    if (storage) {
      storage.holders++;
      storedBytes += bytesOf(node);
    } else for (const needed of inputsOf(node)) rest.push(needed);
  }
}

export function release(root: Node): void {
  const rest = [root];
  for (let node = rest.pop(); node; node = rest.pop()) {
    if (--node.holders > 0) continue;
    const storage = storageOf(node);
    if (storage) releaseStorage(storage);
    else for (const needed of inputsOf(node)) rest.push(needed);
  }
}

/** Gives a node its result, and lets go of what it was made from. One that no longer needs it is left alone. */
export function settle(node: Node, storage: Storage): void {
  storage.holders++;
  if (node.holders === 0 || storageOf(node)) {
    releaseStorage(storage);
    return;
  }
  const needs = inputsOf(node);
  storeIn(node, storage);
  storedBytes += bytesOf(node);
  for (const needed of needs) release(needed);
}
