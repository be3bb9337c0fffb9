// Freed memory is kept for reuse, since fresh memory is slow to touch. Each kind of memory has a pool, and the limits
// on idle memory hold for all pools together.
import { KenazError } from '../core/errors.js';
import { Link, Ring } from '../core/ring.js';
import { formatBytes } from '../core/units.js';
import { lacksMemory, reasonOf } from '../native/status.js';
import { reclaim, reclaimIfDue } from './collector.js';
import { counters } from './counters.js';
import { HOST_BYTES, PAGE_BYTES } from './host.js';
import { endLeasesWhere, type Recyclable } from './leases.js';

/** The pools may always keep this much. They keep more only while large work goes on. */
const RESTING_BYTES = 256 * 2 ** 20;
const REST_AFTER_MS = 5000;
/**
 * A request may get idle memory of this many times its size, so that changing sizes seldom touch fresh memory. A small
 * one may not, since a device can put it in constant memory, whose limit applies to the whole buffer.
 */
const [LOOSE_FIT, LOOSE_FIT_FROM] = [1.5, 2 ** 17];

/** All idle memory, the longest idle first. */
const idle = new Ring<Pooled>();
let limit = Number.POSITIVE_INFINITY;
let restTimer: NodeJS.Timeout | undefined;

/** One piece of a pool's memory. No command uses it while it is idle. */
export abstract class Pooled extends Link implements Recyclable {
  constructor(
    readonly capacity: number,
    readonly pool: Pool<Pooled>,
  ) {
    super();
  }

  abstract destroy(): void;

  recycle(): void {
    this.pool.put(this);
    if (counters.pooledBytes <= RESTING_BYTES) return;
    trimPools(Math.max(RESTING_BYTES, Math.min(2 * counters.peakBytes, HOST_BYTES / 16)));
    restTimer = restTimer?.refresh() ?? setTimeout(() => trimPools(RESTING_BYTES), REST_AFTER_MS).unref();
  }
}

function trimPools(bytes: number): void {
  for (let memory = idle.oldest; memory && counters.pooledBytes > bytes; memory = idle.oldest)
    memory.pool.evict(memory);
}

export function setMemoryLimit(bytes: number): void {
  limit = bytes;
  trimPools(Math.max(0, limit - counters.liveBytes));
}

export function outOfMemory(bytes: number, why: string, cause?: unknown): KenazError {
  return new KenazError(
    'OUT_OF_MEMORY',
    `allocate: cannot get ${formatBytes(bytes)} (${bytes} bytes), with ${formatBytes(counters.liveBytes)} in use: ` +
      `${why}. Work on smaller pieces, or let go of tensors that are no longer needed.`,
    { cause },
  );
}

export function checkFits(bytes: number, maxBytes: number, place: string): void {
  if (bytes > maxBytes) throw outOfMemory(bytes, `${place} holds at most ${formatBytes(maxBytes)} in one piece`);
}

const shortageListeners: (() => void)[] = [];

/** `drop` is called before an allocation fails, and lets go of whatever is held only for speed. */
export function onMemoryShortage(drop: () => void): void {
  shortageListeners.push(drop);
}

function dropAndReclaim(): void {
  for (const drop of shortageListeners) drop();
  reclaim('all');
}

/** Throws unless `bytes` more are within the limit, once all that is unreachable has been reclaimed. */
export function makeRoom(bytes: number, maxBytes: number, place: string): void {
  checkFits(bytes, maxBytes, place);
  const fits = (): boolean => counters.liveBytes + bytes <= limit;
  if (bytes <= limit) {
    if (!fits()) reclaim('young');
    if (!fits()) reclaim('all');
    if (!fits()) dropAndReclaim();
  }
  if (!fits()) throw outOfMemory(bytes, `memoryLimit is ${formatBytes(limit)} (${limit} bytes)`);
}

/** Gives back all memory that is idle or unreachable, before a failed allocation is tried again. */
export function releaseUnusedMemory(): void {
  dropAndReclaim();
  trimPools(0);
}

/** An allocator of our own has no room. */
export class Shortage extends Error {}

/** Calls `create`, and if that lacks memory, once more after freeing all that is unused. */
export function allocateOrFree<Memory>(bytes: number, create: (bytes: number) => Memory): Memory {
  for (let retried = false; ; retried = true) {
    try {
      return create(bytes);
    } catch (error) {
      if (!(error instanceof Shortage || lacksMemory(error))) throw error;
      if (retried) throw outOfMemory(bytes, reasonOf(error), error);
      releaseUnusedMemory();
    }
  }
}

/** Eight sizes to each doubling, so that near sizes share memory and at most an eighth is wasted. */
export function capacityFor(bytes: number, unit = PAGE_BYTES): number {
  if (bytes <= unit) return unit;
  const eighth = bytes < 2 ** 31 ? 1 << (28 - Math.clz32(bytes)) : 2 ** (Math.floor(Math.log2(bytes)) - 3);
  const step = Math.max(unit, eighth);
  return Math.ceil(bytes / step) * step;
}

/** Memory of one kind, with a free list for each size class. */
export class Pool<Memory extends Pooled> {
  readonly #freeLists = new Map<number, Memory[]>();
  /** All of its memory, idle or leased. */
  #heldBytes = 0;
  /** How much it held when a full collection last failed to bring it within a budget. */
  #neededBytes = 0;
  #closed = false;

  constructor(
    private readonly place: string,
    private readonly maxBytes: number,
    /** Throws a driver's error or a `Shortage` if there is no memory. */
    private readonly create: (capacity: number) => Memory,
    /** Every capacity is a multiple of this. */
    private readonly unit = PAGE_BYTES,
  ) {}

  /**
   * Memory of at least `bytes`, with anything in it. The caller leases it. The pool grows beyond `budget` only for
   * memory that is in use: many drivers never refuse an allocation, and page to the host or fail later instead.
   */
  take(bytes: number, budget = Number.POSITIVE_INFINITY): Memory {
    reclaimIfDue();
    makeRoom(bytes, this.maxBytes, this.place);
    const capacity = Math.min(capacityFor(bytes, this.unit), this.maxBytes);
    const reused = this.#takeIdle(capacity) ?? this.#reclaimFor(capacity, budget);
    trimPools(Math.max(0, limit - counters.liveBytes - bytes));
    return reused ?? this.#allocate(capacity);
  }

  put(memory: Memory): void {
    if (!this.#freeLists.get(memory.capacity)?.push(memory)) this.#freeLists.set(memory.capacity, [memory]);
    idle.add(memory);
    counters.pooledBytes += memory.capacity;
    if (this.#closed) this.evict(memory);
  }

  /** Destroys a piece that is idle. */
  evict(memory: Memory): void {
    const freeList = this.#freeLists.get(memory.capacity) ?? [];
    freeList.splice(freeList.indexOf(memory), 1);
    memory.unlink();
    counters.pooledBytes -= memory.capacity;
    this.#heldBytes -= memory.capacity;
    memory.destroy();
  }

  /** Keeps no idle memory from now on. */
  close(): void {
    this.#closed = true;
    this.#trimTo(0);
  }

  /** Destroys leased memory too, for a device that has lost it. */
  discard(): void {
    this.close();
    endLeasesWhere((memory) => memory instanceof Pooled && memory.pool === this);
  }

  #takeIdle(capacity: number): Memory | undefined {
    const largest = capacity < LOOSE_FIT_FROM ? capacity : LOOSE_FIT * capacity;
    for (let size = capacity; size <= largest; size = capacityFor(size + 1, this.unit)) {
      const memory = this.#freeLists.get(size)?.pop();
      if (!memory) continue;
      memory.unlink();
      counters.pooledBytes -= size;
      return memory;
    }
    return undefined;
  }

  /** Makes room within `budget`, by the cheapest means first. Gives a piece of that capacity if one comes free. */
  #reclaimFor(capacity: number, budget: number): Memory | undefined {
    const target = budget - capacity;
    if (this.#trimTo(target)) {
      this.#neededBytes = 0;
      return undefined;
    }
    // Where live tensors alone exceed the budget, a collection for each allocation would take quadratic time.
    if (this.#heldBytes + capacity <= this.#neededBytes + budget / 16) return undefined;
    for (const extent of ['young', 'all'] as const) {
      reclaim(extent);
      const reused = this.#takeIdle(capacity);
      if (this.#trimTo(reused ? budget : target) || reused) return reused;
    }
    this.#neededBytes = this.#heldBytes;
    return undefined;
  }

  /** Evicts idle memory until the pool holds at most `bytes`, and gives whether it does. */
  #trimTo(bytes: number): boolean {
    for (const freeList of this.#freeLists.values()) {
      while (this.#heldBytes > bytes && freeList.length > 0) this.evict(freeList[0]);
    }
    return this.#heldBytes <= bytes;
  }

  #allocate(capacity: number): Memory {
    const memory = allocateOrFree(capacity, this.create);
    this.#heldBytes += capacity;
    return memory;
  }
}
