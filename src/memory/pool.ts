import { KenazError } from '../core/errors.js';
import { formatBytes } from '../core/units.js';
import { lacksMemory, reasonOf } from '../native/status.js';
import { counters, HOST_BYTES, PAGE_BYTES, type Recyclable, reclaim, reclaimIfDue } from './leases.js';

/** The pool may always keep this much. It keeps more only while large work goes on. */
const RESTING_BYTES = 256 * 2 ** 20;
const REST_AFTER_MS = 5000;

/** All idle memory, the longest idle first. */
const idle = new Set<Pooled>();
let limit = Number.POSITIVE_INFINITY;
let restTimer: NodeJS.Timeout | undefined;

/** Memory that is kept for its next user, since fresh memory is slow to touch. No command uses it while it is idle. */
export abstract class Pooled implements Recyclable {
  constructor(
    readonly capacity: number,
    /** The idle memory of its kind and capacity. */
    readonly peers: Pooled[],
  ) {}

  abstract destroy(): void;

  recycle(): void {
    this.peers.push(this);
    idle.add(this);
    counters.pooledBytes += this.capacity;
    if (counters.pooledBytes <= RESTING_BYTES) return;
    trimPool(Math.max(RESTING_BYTES, Math.min(2 * counters.peakBytes, HOST_BYTES / 16)));
    restTimer = restTimer?.refresh() ?? setTimeout(() => trimPool(RESTING_BYTES), REST_AFTER_MS).unref();
  }
}

function trimPool(bytes: number): void {
  if (counters.pooledBytes <= bytes) return;
  for (const memory of idle) {
    idle.delete(memory);
    memory.peers.splice(memory.peers.indexOf(memory), 1);
    counters.pooledBytes -= memory.capacity;
    memory.destroy();
    if (counters.pooledBytes <= bytes) return;
  }
}

export function setMemoryLimit(bytes: number): void {
  limit = bytes;
  trimPool(Math.max(0, limit - counters.liveBytes));
}

function outOfMemory(bytes: number, why: string, cause?: unknown): KenazError {
  return new KenazError(
    'OUT_OF_MEMORY',
    `allocate: cannot get ${formatBytes(bytes)} (${bytes} bytes), with ${formatBytes(counters.liveBytes)} in use: ` +
      `${why}. Work on smaller pieces, or let go of tensors that are no longer needed.`,
    { cause },
  );
}

export function checkFits(bytes: number, most: number, place: string): void {
  if (bytes > most) throw outOfMemory(bytes, `${place} holds at most ${formatBytes(most)} in one piece`);
}

/** Throws unless `bytes` more are within the limit, once all that is unreachable has been reclaimed. */
export function makeRoom(bytes: number, most: number, place: string): void {
  checkFits(bytes, most, place);
  const fits = (): boolean => counters.liveBytes + bytes <= limit;
  if (bytes <= limit) {
    if (!fits()) reclaim('young');
    if (!fits()) reclaim('all');
  }
  if (!fits()) throw outOfMemory(bytes, `memoryLimit is ${formatBytes(limit)} (${limit} bytes)`);
}

/** After a failure to get `bytes`: frees all that can be freed for one more try, or throws if that was the one. */
export function recoverMemory(error: unknown, bytes: number, retried: boolean): void {
  if (retried) throw outOfMemory(bytes, reasonOf(error), error);
  reclaim('all');
  trimPool(0);
}

/** Eight sizes to each doubling, so that near sizes share memory and at most an eighth is wasted. */
function capacityFor(bytes: number): number {
  if (bytes <= PAGE_BYTES) return PAGE_BYTES;
  const step = Math.max(PAGE_BYTES, 2 ** (Math.floor(Math.log2(bytes)) - 3));
  return Math.ceil(bytes / step) * step;
}

/** The pool's memory of one kind. */
export class Shelf<Memory extends Pooled> {
  readonly #byCapacity = new Map<number, Memory[]>();

  constructor(
    private readonly place: string,
    private readonly most: number,
    private readonly create: (capacity: number, peers: Memory[]) => Memory,
  ) {}

  /** Memory of at least `bytes`, with anything in it. The caller leases it. */
  take(bytes: number): Memory {
    reclaimIfDue();
    makeRoom(bytes, this.most, this.place);
    const capacity = Math.min(capacityFor(bytes), this.most);
    let peers = this.#byCapacity.get(capacity);
    if (!peers) {
      peers = [];
      this.#byCapacity.set(capacity, peers);
    }
    const warm = peers.pop();
    if (warm) {
      idle.delete(warm);
      counters.pooledBytes -= capacity;
    }
    trimPool(Math.max(0, limit - counters.liveBytes - bytes));
    return warm ?? this.#fresh(capacity, peers);
  }

  #fresh(capacity: number, peers: Memory[]): Memory {
    for (let retried = false; ; retried = true) {
      try {
        return this.create(capacity, peers);
      } catch (error) {
        if (!lacksMemory(error)) throw error;
        recoverMemory(error, capacity, retried);
      }
    }
  }
}
