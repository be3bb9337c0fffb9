import { addon, hasAddon } from '../addon.js';
import { collectGarbage } from './collector.js';

export const PAGE_BYTES = 4096;

/** Touching this much fresh memory costs more than a young collection does. */
const COLLECTION_BYTES = 4 * 2 ** 20;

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
let leasedSinceSweep = 0;

/** Counts `bytes` as live until `endLease`, or until a sweep finds that `owner` is gone. */
export function lease(owner: object, bytes: number, memory?: Recyclable): number {
  const id = ++lastId;
  if (hasAddon()) addon().watch(id, owner);
  else finalizers.register(owner, id);
  leases.set(id, { bytes, memory });
  leasedSinceSweep += Math.max(bytes, PAGE_BYTES);
  counters.liveBytes += bytes;
  counters.peakBytes = Math.max(counters.peakBytes, counters.liveBytes);
  return id;
}

export function endLease(id: number): void {
  const ended = leases.get(id);
  if (!ended) return;
  leases.delete(id);
  if (hasAddon()) addon().unwatch(id);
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
  leasedSinceSweep = 0;
  if (!hasAddon()) return;
  // Only survivors are reported, so that short-lived results never cost a collection of the whole heap.
  addon().reportExternalMemory(counters.liveBytes);
}

/** Reclaims once enough has been leased to pay for it, which makes its cost constant for each lease. */
export function reclaimIfDue(): void {
  if (leasedSinceSweep >= Math.max(COLLECTION_BYTES, leases.size * (PAGE_BYTES / 2))) reclaim('young');
}
