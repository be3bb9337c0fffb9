import { totalmem } from 'node:os';
import { getHeapStatistics } from 'node:v8';
import { addon, hasAddon } from '../native/addon.js';
import { collectGarbage } from './collector.js';

export const PAGE_BYTES = 4096;

export const HOST_BYTES = Math.min(totalmem(), process.constrainedMemory() || Number.POSITIVE_INFINITY);

/** Touching this much fresh memory costs more than a young collection does. */
const YOUNG_BYTES = 4 * 2 ** 20;
/** The same for a full collection, whose cost also grows with the heap. */
const OLD_BYTES = 128 * 2 ** 20;
const OLD_BYTES_PER_HEAP_BYTE = 4;

/**
 * The room for a few results of a size, unless they are huge. A collection after each result would find the objects
 * of a loop always alive, and V8 would take to making them old from the start.
 */
function aFew(bytes: number): number {
  return Math.min(3 * bytes, 256 * 2 ** 20);
}

/** This thread's running totals. */
export const counters = {
  kernelsLaunched: 0,
  programsCompiled: 0,
  bytesCopied: 0,
  liveBytes: 0,
  pooledBytes: 0,
  peakBytes: 0,
};

/** What becomes of memory when its lease ends. It must not refer to the lease's owner. */
export interface Recyclable {
  recycle(): void;
}

const leases = new Map<number, { readonly bytes: number; readonly memory: Recyclable | undefined }>();
/** Serves where there is no addon, and so no memory but the engine's: it waits for the event loop. */
const finalizers = new FinalizationRegistry(endLease);
let lastId = 0;
/** The leases since the last collection that have not ended. */
let young = { after: 0, bytes: 0, largest: 0 };
/** The least that has survived a collection since the last full one. */
let leastSurvivors = 0;
let largestLease = 0;

/** Counts `bytes` as live until `endLease`, or until a sweep finds that `owner` is gone. */
export function lease(owner: object, bytes: number, memory?: Recyclable): number {
  const id = ++lastId;
  if (hasAddon()) addon().watch(id, owner);
  else finalizers.register(owner, id);
  leases.set(id, { bytes, memory });
  young.bytes += Math.max(bytes, PAGE_BYTES);
  young.largest = Math.max(young.largest, bytes);
  largestLease = Math.max(largestLease, bytes);
  counters.liveBytes += bytes;
  counters.peakBytes = Math.max(counters.peakBytes, counters.liveBytes);
  return id;
}

export function endLease(id: number): void {
  const ended = leases.get(id);
  if (!ended) return;
  leases.delete(id);
  if (hasAddon()) addon().unwatch(id);
  if (id > young.after) young.bytes -= Math.max(ended.bytes, PAGE_BYTES);
  counters.liveBytes -= ended.bytes;
  ended.memory?.recycle();
}

/** Ends the leases of owners that were collected. Finalizers cannot do this: a synchronous loop never lets them run. */
export function sweep(): void {
  if (leases.size === 0 || !hasAddon()) return;
  for (const id of addon().sweep()) endLease(id);
}

export function reclaim(extent: 'young' | 'all'): void {
  collectGarbage(extent);
  sweep();
  young = { after: lastId, bytes: 0, largest: 0 };
  leastSurvivors = extent === 'all' ? counters.liveBytes : Math.min(leastSurvivors, counters.liveBytes);
  if (!hasAddon()) return;
  // A rise in this figure makes V8 collect the whole heap, which turns the young results of the moment into old ones.
  // So it has only the survivors, less the few that any loop keeps: its inputs and its last result.
  addon().reportExternalMemory(Math.max(0, counters.liveBytes - aFew(largestLease)));
}

/** Whether survivors have grown too far to leave to V8, whose marking lags in a synchronous loop. */
function isFullCollectionDue(): boolean {
  const growth = counters.liveBytes - leastSurvivors;
  // A full collection makes the last results and the next ones old. Those alone must not call for another.
  const allowed = Math.min(Math.max(leastSurvivors, 5 * largestLease), HOST_BYTES / 8);
  if (growth < Math.max(OLD_BYTES, allowed)) return false;
  return growth >= OLD_BYTES_PER_HEAP_BYTE * getHeapStatistics().used_heap_size;
}

/** Reclaims once enough has been leased and not freed to pay for it, which makes its cost constant for each lease. */
export function reclaimIfDue(): void {
  if (young.bytes < Math.max(YOUNG_BYTES, aFew(young.largest), leases.size * (PAGE_BYTES / 2))) return;
  reclaim('young');
  if (isFullCollectionDue()) reclaim('all');
}
