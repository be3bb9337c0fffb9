// Tensors in WebAssembly's memory.
import { DTYPES, type DType, type Elements } from '../core/dtype.js';
import type { SharedBytes } from '../core/storage.js';
import { PAUSE, type Task } from '../core/task.js';
import {
  chunksOf,
  copyElements,
  copyInto,
  HOST_BYTES,
  isInHeap,
  LendableAllocation,
  Pool,
  Pooled,
} from '../memory/index.js';
import { addon, type Handle, hasAddon } from '../native/addon.js';
import { ALIGNMENT, ARENA_BYTES, type Arena } from './arena.js';

export const HEAP_BYTES = Math.min(ARENA_BYTES, Math.floor(HOST_BYTES / ALIGNMENT) * ALIGNMENT);
/** How much to hold before looking for garbage. */
const BUDGET_BYTES = HEAP_BYTES / 2;

class Region extends Pooled {
  readonly address: number;
  #block: Handle | undefined;

  constructor(
    readonly arena: Arena,
    capacity: number,
    pool: Pool<Region>,
  ) {
    super(capacity, pool);
    this.address = arena.take(capacity);
  }

  /** The same memory, as the addon knows it. */
  get block(): Handle {
    this.#block ??= addon().borrowBlock(this.arena.bytesAt(this.address, this.capacity));
    return this.#block;
  }

  destroy(): void {
    if (this.#block !== undefined) addon().release(this.#block);
    this.arena.giveBack(this.address, this.capacity);
  }
}

export class HeapAllocation extends LendableAllocation {
  readonly address: number;
  readonly #region: Region;

  constructor(bytes: number, region: Region) {
    super(bytes, region);
    this.address = region.address;
    this.#region = region;
  }

  get block(): Handle {
    return this.#region.block;
  }

  write(bytes: Uint8Array, offset: number): void {
    this.#region.arena.bytesAt(this.address + offset, bytes.length).set(bytes);
  }

  readAtOnce(target: Elements, dtype: DType, first: number): void {
    const { storage, bytes } = DTYPES[dtype];
    const memory = this.#region.arena.data.buffer as ArrayBuffer;
    copyElements(target, 0, new storage(memory, this.address + first * bytes, target.length));
  }

  *read(target: ArrayBufferView, offset: number): Task<void> {
    if (isInHeap(target)) return copyInto(target, this.#region.arena.data.buffer, this.address + offset);
    for (const [at, chunk] of chunksOf(target)) {
      if (at > 0) yield PAUSE;
      chunk.set(this.#region.arena.bytesAt(this.address + offset + at, chunk.length));
    }
  }

  /** It takes the addon. JS alone has only the buffer of the whole memory, which could never be detached. */
  // biome-ignore lint/correctness/useYield: other allocations have to wait here
  *share(): Task<SharedBytes | undefined> {
    return hasAddon() ? this.expose() : undefined;
  }
}

export class Heap {
  readonly #pool: Pool<Region>;

  constructor(readonly arena: Arena) {
    this.#pool = new Pool('WebAssembly', HEAP_BYTES, (capacity) => new Region(arena, capacity, this.#pool), ALIGNMENT);
  }

  /** Whether it is so full that work which could go elsewhere should. */
  get isCrowded(): boolean {
    return this.arena.takenBytes > BUDGET_BYTES;
  }

  allocate(bytes: number): HeapAllocation {
    return new HeapAllocation(bytes, this.#pool.take(bytes, BUDGET_BYTES));
  }
}
