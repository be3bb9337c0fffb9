import type { Allocation } from '../core/backend.js';
import type { Task } from '../core/task.js';
import { waitFor } from '../core/task.js';
import { CHUNK_BYTES, chunksOf } from '../memory/chunks.js';
import { endLease, lease } from '../memory/leases.js';
import { Pooled, recoverMemory, Shelf } from '../memory/pool.js';
import { addon, type Handle, slowly } from '../native/addon.js';
import { deviceError, lacksMemory } from '../native/status.js';

class DeviceBuffer extends Pooled {
  constructor(
    readonly handle: Handle,
    capacity: number,
    peers: Pooled[],
  ) {
    super(capacity, peers);
  }

  destroy(): void {
    addon().release(this.handle);
  }
}

/** One device's own memory, and the pinned blocks through which the host reaches it. */
export class DeviceMemory {
  readonly shelf: Shelf<DeviceBuffer>;
  readonly #idleStaging: Handle[] = [];

  constructor(
    private readonly context: Handle,
    private readonly name: string,
    maxBufferBytes: number,
  ) {
    this.shelf = new Shelf(
      name,
      maxBufferBytes,
      (capacity, peers) => new DeviceBuffer(addon().createBuffer(context, capacity), capacity, peers),
    );
  }

  /** Lends `transfer` a pinned block of `CHUNK_BYTES`. A driver may only now look for the `bytes` of its buffer. */
  *staged(bytes: number, transfer: (staging: Handle) => Task<void>): Task<void> {
    let staging = this.#idleStaging.pop();
    try {
      for (let retried = false; ; retried = true) {
        try {
          staging ??= yield* waitFor(slowly('createStaging', this.context, CHUNK_BYTES));
          return yield* transfer(staging);
        } catch (error) {
          if (!lacksMemory(error)) throw deviceError(error, this.name);
          recoverMemory(error, bytes, retried);
        }
      }
    } finally {
      if (staging) this.#idleStaging.push(staging);
    }
  }
}

/** Elements in a device's own memory. */
export class ResidentAllocation implements Allocation {
  readonly onHost = false;
  readonly buffer: Handle;
  readonly #lease: number;

  constructor(
    readonly bytes: number,
    readonly memory: DeviceMemory,
  ) {
    const buffer = memory.shelf.take(bytes);
    this.buffer = buffer.handle;
    this.#lease = lease(this, bytes, buffer);
  }

  write(bytes: Uint8Array, offset: number): Task<void> {
    const { buffer } = this;
    return this.memory.staged(this.bytes, function* (staging) {
      addon().copyIn(staging, 0, bytes);
      yield slowly('upload', buffer, offset, staging, bytes.length);
    });
  }

  read(target: ArrayBufferView, offset: number): Task<void> {
    const { buffer } = this;
    return this.memory.staged(this.bytes, function* (staging) {
      for (const [at, chunk] of chunksOf(target)) {
        yield slowly('download', buffer, offset + at, staging, chunk.length);
        addon().copyOut(staging, 0, chunk);
      }
    });
  }

  // biome-ignore lint/correctness/useYield: there is nothing to wait for.
  *share(): Task<undefined> {
    return undefined;
  }

  free(): void {
    endLease(this.#lease);
  }
}
