// Decides when to run V8's collectors, which cannot see how much memory a small tensor object holds.
//
// V8 promotes an object that survives two young collections, and then only a full one frees it. So young collections
// must be further apart than a loop's state lives. As in a generational collector with a variable nursery, the
// interval follows the size of one step's results, and the bytes that survived the last collection.
import { getHeapStatistics } from 'node:v8';
import { addon, hasAddon } from '../native/addon.js';
import { counters } from './counters.js';
import { collectAll, collectYoung, releaseWeakTargets } from './gc.js';
import { HOST_BYTES } from './host.js';
import { emptyNursery, leaseCount, MIN_LEASE_BYTES, nursery, sweep } from './leases.js';

/** Touching this much fresh memory costs more than a young collection does. */
const MIN_NURSERY_BYTES = 4 * 2 ** 20;
const MAX_NURSERY_BYTES = 256 * 2 ** 20;
/** Results that live longer than this are left to full collections, which bounds the cost of a sliding window. */
const MAX_LIFETIME_BYTES = 64 * 2 ** 20;
/** Touching this much costs more than a full collection does, unless the heap is large. */
const MIN_OLD_GROWTH_BYTES = 128 * 2 ** 20;
const OLD_GROWTH_PER_HEAP_BYTE = 4;
/** A larger array may have a mapping of its own, which is slow to give back. */
const SMALL_ARRAY_BYTES = 2 ** 16;

/** The bytes of the last nursery that survived its collection, and the same for the one before. */
let [survivorBytes, earlierSurvivorBytes] = [0, 0];
/** The fewest live bytes after any collection since the last full one. */
let baselineBytes = 0;
let largestBatch = 0;

/**
 * Room for three batches, and for the survivors twice over. With less, a loop's objects would nearly always be found
 * alive, and V8 would start to allocate them as old. Each collection also takes as long as computing some megabytes.
 */
function nurseryLimit(batchBytes: number): number {
  // A loop's state survives every time, and data that was loaded before the loop only once.
  const forSurvivors = Math.min(2 * Math.min(survivorBytes, 2 * earlierSurvivorBytes) + batchBytes, MAX_LIFETIME_BYTES);
  // Near a full collection they get less, or it would come up to a whole nursery late.
  const untilFull = baselineBytes + allowedGrowth() - (counters.liveBytes - nursery().bytes);
  const room = Math.min(forSurvivors, Math.max(untilFull, MAX_LIFETIME_BYTES / 2));
  return Math.min(Math.max(3 * batchBytes, room), MAX_NURSERY_BYTES);
}

/** Collects now, and recycles the memory of all that was found dead. */
export function reclaim(extent: 'young' | 'all'): void {
  collect(extent);
  startNursery();
}

function collect(extent: 'young' | 'all'): void {
  if (!hasAddon()) releaseWeakTargets();
  if (extent === 'all') collectAll();
  else collectYoung(nursery().largestBatch <= SMALL_ARRAY_BYTES);
  sweep();
  if (!hasAddon()) releaseWeakTargets();
  largestBatch = Math.max(largestBatch, nursery().largestBatch);
  baselineBytes = extent === 'all' ? counters.liveBytes : Math.min(baselineBytes, counters.liveBytes);
}

/**
 * What a steady loop may hold after a young collection: its inputs and latest results, and the dead ones that the
 * last full collection promoted. These alone must not lead to another, which would promote more.
 */
function steadyBytes(): number {
  return Math.min(5 * largestBatch, HOST_BYTES / 8);
}

function startNursery(): void {
  [survivorBytes, earlierSurvivorBytes] = [nursery().bytes, survivorBytes];
  emptyNursery();
  // A rise of 64 MiB in this figure makes V8 collect the whole heap.
  if (hasAddon()) addon().reportExternalMemory(Math.max(0, counters.liveBytes - steadyBytes()));
}

function allowedGrowth(): number {
  return Math.max(MIN_OLD_GROWTH_BYTES, steadyBytes(), Math.min(baselineBytes, HOST_BYTES / 8));
}

/** Whether survivors have grown too far to leave to V8, whose marking lags in a synchronous loop. */
function isFullCollectionDue(): boolean {
  const growth = counters.liveBytes - baselineBytes;
  return growth >= allowedGrowth() && growth >= OLD_GROWTH_PER_HEAP_BYTE * getHeapStatistics().used_heap_size;
}

/** Reclaims once the nursery is full. The sweep visits every lease, so the nursery also grows with their number. */
export function reclaimIfDue(): void {
  const { bytes, recentBatch: batchBytes } = nursery();
  if (bytes < Math.max(MIN_NURSERY_BYTES, nurseryLimit(batchBytes), leaseCount() * (MIN_LEASE_BYTES / 2))) return;
  collect('young');
  if (isFullCollectionDue()) collect('all');
  startNursery();
}
