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

export interface Lease {
  /** Its place in the table, which a later lease may have once this one has ended. */
  readonly slot: number;
  readonly bytes: number;
  readonly memory: Recyclable | undefined;
  /** The nursery in which it was made. */
  readonly generation: number;
  /** With no addon, the owner of pooled memory. Only a full collection clears this. */
  readonly owner: WeakRef<object> | undefined;
}

const leases: (Lease | undefined)[] = [];
const freeSlots: number[] = [];
/** With no addon, this only counts memory that the engine frees by itself. It needs the event loop to turn. */
const finalizers = new FinalizationRegistry(endLease);
let young = { generation: 0, bytes: 0, largestBatch: 0, recentBatch: 0, batchesSince: 0 };

/** Counts `bytes` as live until `endLease`, or until a sweep finds that `owner` is gone. */
export function lease(owner: object, bytes: number, memory?: Recyclable): Lease {
  const slot = freeSlots.pop() ?? leases.length;
  const made = {
    slot,
    bytes,
    memory,
    generation: young.generation,
    owner: memory && !hasAddon() ? new WeakRef(owner) : undefined,
  };
  leases[slot] = made;
  if (hasAddon()) addon().watch(slot, owner);
  else if (!memory) finalizers.register(owner, made);
  young.bytes += Math.max(bytes, MIN_LEASE_BYTES);
  noteSize(bytes);
  counters.liveBytes += bytes;
  counters.peakBytes = Math.max(counters.peakBytes, counters.liveBytes);
  return made;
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

/** Does nothing if it has ended already. */
export function endLease(ended: Lease): void {
  const { slot, bytes, memory } = ended;
  if (leases[slot] !== ended) return;
  leases[slot] = undefined;
  freeSlots.push(slot);
  if (hasAddon()) addon().unwatch(slot);
  if (ended.generation === young.generation) young.bytes -= Math.max(bytes, MIN_LEASE_BYTES);
  counters.liveBytes -= bytes;
  memory?.recycle();
}

export function endLeasesWhere(matches: (memory: Recyclable) => boolean): void {
  for (const each of leases) if (each?.memory && matches(each.memory)) endLease(each);
}

/** Ends the leases of owners that were collected. Finalizers cannot do this: a synchronous loop never lets them run. */
export function sweep(): void {
  if (leaseCount() === 0) return;
  const gone = hasAddon()
    ? addon()
        .sweep()
        .map((slot) => leases[slot])
    : leases.filter((each) => each?.owner && !each.owner.deref());
  for (const each of gone) if (each) endLease(each);
}

export function leaseCount(): number {
  return leases.length - freeSlots.length;
}

export function nursery(): Nursery {
  return young;
}

/** Makes every lease old. */
export function emptyNursery(): void {
  young = { generation: young.generation + 1, bytes: 0, largestBatch: 0, recentBatch: 0, batchesSince: 0 };
}
