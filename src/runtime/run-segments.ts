import type { Backend } from '../core/backend.js';
import { type Node, storageOf } from '../core/node.js';
import type { Allocation, Storage } from '../core/storage.js';
import type { Task } from '../core/task.js';
import { nearestCopy } from './copies.js';
import { release, releaseStorage, retain, settle } from './holding.js';
import type { Segment } from './laziness/segments.js';
import { backendToRun } from './placement.js';
import type { Request } from './requests.js';
import type { CurrentSettings } from './settings.js';

function* load(storage: Storage, backend: Backend, now: CurrentSettings): Task<Allocation> {
  const copy = yield* backend.load(nearestCopy(storage), now);
  if (!storage.copies.includes(copy)) storage.copies.push(copy);
  return copy;
}

/** Runs segments in turn, and stores `roots`. What else passes between them is freed after its last use. */
export function* runSegments(
  roots: readonly Node[],
  segments: readonly Segment[],
  { settings, record }: Request,
  willRead: boolean,
): Task<void> {
  const lastUses = new Map<Node, Segment | undefined>();
  for (const segment of segments) for (const input of segment.inputs) lastUses.set(input, segment);
  // While this waits, a blocking call may compute the same nodes and let go of their inputs.
  const stored = [...lastUses.keys()].filter(storageOf);
  for (const input of stored) retain(input);
  for (const root of roots) lastUses.set(root, undefined);
  const made = new Map<Node, Storage>();
  try {
    for (const segment of segments) {
      const { graph, uniforms } = segment;
      const storages = segment.inputs.map((input) => made.get(input) ?? (storageOf(input) as Storage));
      const backend = yield* backendToRun(roots, segment, storages, settings);
      const inputs: Allocation[] = [];
      for (const storage of storages) {
        const near = storage.copies.find((copy) => backend.reaches(copy, settings));
        inputs.push(near ?? (yield* load(storage, backend, settings)));
      }
      const run = { graph, inputs, uniforms, willRead: willRead && segment === segments.at(-1), record };
      const results = yield* backend.run(run, settings);
      for (let at = 0; at < results.length; at++) {
        made.set(segment.outputs[at], { copies: [results[at]], borrowed: false, holders: 1 });
      }
      for (const input of segment.inputs) {
        const storage = lastUses.get(input) === segment && made.get(input);
        if (storage && made.delete(input)) releaseStorage(storage);
      }
    }
    for (const root of roots) settle(root, made.get(root) as Storage);
  } finally {
    for (const storage of made.values()) releaseStorage(storage);
    for (const input of stored) release(input);
  }
}
