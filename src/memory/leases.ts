// A lease ties memory outside the JS heap to the object that owns it, and ends when that object is freed or collected.
import { addon, hasAddon } from '../native/addon.js';
import { counters } from './counters.js';
import { PAGE_BYTES } from './host.js';

/** The least that a lease counts for: a page of memory, and about as much again for its handles and driver objects. */
export const MIN_LEASE_BYTES = 2 * PAGE_BYTES;

const RECENT_BATCHES = 4;

/** What happens to memory when its lease ends. It must not refer to the lease's owner. */
export interface Recyclable {
  recycle(): void;
}

/** The leases made since the last collection that have not ended. */
export interface Nursery {
  /** Each lease counts as at least `MIN_LEASE_BYTES`. */
  readonly bytes: number;
  /** The most bytes in one lease, or in the results of one computation. */
  readonly largestBatch: number;
  /** The same over the last few computations, so that data which is loaded once does not count for long. */
  readonly recentBatch: number;
}

const leases = new Map<number, { readonly bytes: number; readonly memory: Recyclable | undefined }>();
/** With no addon, the owners of pooled memory. Only a full collection clears these. */
const weakOwners = new Map<number, WeakRef<object>>();
/** With no addon, this only counts memory that the engine frees by itself. It needs the event loop to turn. */
const finalizers = new FinalizationRegistry(endLease);
let lastId = 0;
let young = { afterId: 0, bytes: 0, largestBatch: 0, recentBatch: 0, batchesSince: 0 };

/** Counts `bytes` as live until `endLease`, or until a sweep finds that `owner` is gone. */
export function lease(owner: object, bytes: number, memory?: Recyclable): number {
  const id = ++lastId;
  if (hasAddon()) addon().watch(id, owner);
  else if (memory) weakOwners.set(id, new WeakRef(owner));
  else finalizers.register(owner, id);
  leases.set(id, { bytes, memory });
  young.bytes += Math.max(bytes, MIN_LEASE_BYTES);
  noteSize(bytes);
  counters.liveBytes += bytes;
  counters.peakBytes = Math.max(counters.peakBytes, counters.liveBytes);
  return id;
}

function noteSize(bytes: number): void {
  young.largestBatch = Math.max(young.largestBatch, bytes);
  if (bytes < young.recentBatch && young.batchesSince <= RECENT_BATCHES) return;
  young.recentBatch = bytes;
  young.batchesSince = 0;
}

/** Notes that a computation made results of this many bytes in all, which may well die together. */
export function noteBatch(bytes: number): void {
  young.batchesSince++;
  noteSize(bytes);
}

export function endLease(id: number): void {
  const ended = leases.get(id);
  if (!ended) return;
  leases.delete(id);
  if (hasAddon()) addon().unwatch(id);
  else weakOwners.delete(id);
  if (id > young.afterId) young.bytes -= Math.max(ended.bytes, MIN_LEASE_BYTES);
  counters.liveBytes -= ended.bytes;
  ended.memory?.recycle();
}

export function endLeasesWhere(matches: (memory: Recyclable) => boolean): void {
  for (const [id, { memory }] of leases) if (memory && matches(memory)) endLease(id);
}

/** Ends the leases of owners that were collected. Finalizers cannot do this: a synchronous loop never lets them run. */
export function sweep(): void {
  if (leases.size === 0) return;
  if (hasAddon()) for (const id of addon().sweep()) endLease(id);
  else for (const [id, owner] of weakOwners) if (!owner.deref()) endLease(id);
}

export function leaseCount(): number {
  return leases.size;
}

export function nursery(): Nursery {
  return young;
}

/** Makes every lease old. */
export function emptyNursery(): void {
  young = { afterId: lastId, bytes: 0, largestBatch: 0, recentBatch: 0, batchesSince: 0 };
}
