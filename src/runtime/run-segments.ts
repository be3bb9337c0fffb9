import type { Backend, Run } from '../core/backend.js';
import { DTYPES } from '../core/dtype.js';
import type { Node } from '../core/node.js';
import { sizeOf } from '../core/shape.js';
import type { Allocation, Storage } from '../core/storage.js';
import type { Task } from '../core/task.js';
import { nearestCopy } from './copies.js';
import { releaseStorage, settle } from './holding.js';
import type { Segment } from './laziness/segments.js';
import { backendToRun } from './placement.js';
import { type Region, regionOf } from './regions.js';
import type { Request } from './requests.js';
import type { CurrentSettings } from './settings.js';

function* load(storage: Storage, backend: Backend, now: CurrentSettings): Task<Allocation> {
  const copy = yield* backend.load(nearestCopy(storage), now);
  if (!storage.copies.includes(copy)) storage.copies.push(copy);
  return copy;
}

function startsOf(inputs: readonly Node[], stored: ReadonlyMap<Node, Region>): Run['starts'] {
  let starts: (number | undefined)[] | undefined;
  for (let at = 0; at < inputs.length; at++) {
    const { dtype, shape } = inputs[at];
    const region = stored.get(inputs[at]);
    if (!region || region.whole === shape || sizeOf(region.whole) === sizeOf(shape)) continue;
    starts ??= [];
    starts[at] = region.first * DTYPES[dtype].bytes;
  }
  return starts;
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
  // While this waits, a blocking call may compute the same nodes and let go of their storage.
  const stored = new Map<Node, Region>();
  for (const input of lastUses.keys()) {
    const region = regionOf(input);
    if (!region) continue;
    stored.set(input, region);
    region.storage.holders++;
  }
  for (const root of roots) lastUses.set(root, undefined);
  const made = new Map<Node, Storage>();
  try {
    for (const segment of segments) {
      const { graph, uniforms } = segment;
      const storages = segment.inputs.map((input) => (stored.get(input)?.storage ?? made.get(input)) as Storage);
      const starts = startsOf(segment.inputs, stored);
      const backend = yield* backendToRun(roots, segment, storages, settings);
      const inputs: Allocation[] = [];
      for (const storage of storages) {
        const near = storage.copies.find((copy) => backend.reaches(copy, settings));
        inputs.push(near ?? (yield* load(storage, backend, settings)));
      }
      const run = { graph, inputs, starts, uniforms, willRead: willRead && segment === segments.at(-1), record };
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
    for (const { storage } of stored.values()) releaseStorage(storage);
  }
}
