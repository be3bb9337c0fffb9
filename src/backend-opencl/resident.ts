import type { Allocation } from '../core/storage.js';
import { type Task, waitFor } from '../core/task.js';
import { CHUNK_BYTES, chunksOf, endLease, lease, outOfMemory, releaseUnusedMemory } from '../memory/index.js';
import { addon, type Handle, slowly } from '../native/addon.js';
import { lacksMemory, reasonOf } from '../native/status.js';
import type { Context } from './context.js';

/** The pinned blocks through which the host reaches one context's memory. */
export class Staging {
  readonly #idle: Handle[] = [];

  constructor(readonly context: Context) {}

  /** Lends `transfer` a block of `CHUNK_BYTES`. A driver may allocate a buffer's `bytes` only at its first transfer. */
  *lend(bytes: number, transfer: (block: Handle) => Task<void>): Task<void> {
    const { context } = this;
    let block = this.#idle.pop();
    try {
      for (let retried = false; ; retried = true) {
        try {
          block ??= context.data.own(yield* waitFor(slowly('createStaging', context.handle, CHUNK_BYTES)));
          return yield* transfer(block);
        } catch (error) {
          if (!lacksMemory(error)) throw error;
          if (retried) throw outOfMemory(bytes, reasonOf(error), error);
          releaseUnusedMemory();
        }
      }
    } finally {
      if (block) this.#idle.push(block);
    }
  }
}

/** Elements in a device's own memory. */
export class ResidentAllocation implements Allocation {
  readonly onHost = false;
  readonly buffer: Handle;
  readonly context: Context;
  readonly #lease: number;

  constructor(
    readonly bytes: number,
    private readonly staging: Staging,
  ) {
    this.context = staging.context;
    const buffer = this.context.pool.take(bytes, this.context.budgetBytes);
    this.buffer = buffer.handle;
    this.#lease = lease(this, bytes, buffer);
  }

  get lost(): boolean {
    return this.context.lost;
  }

  write(bytes: Uint8Array, offset: number): Task<void> {
    const { buffer } = this;
    return this.staging.lend(this.bytes, function* (block) {
      addon().copyIn(block, 0, bytes);
      yield slowly('upload', buffer, offset, block, bytes.length);
    });
  }

  read(target: ArrayBufferView, offset: number): Task<void> {
    const { buffer } = this;
    const download = this.staging.lend(this.bytes, function* (block) {
      for (const [at, chunk] of chunksOf(target)) {
        yield slowly('download', buffer, offset + at, block, chunk.length);
        addon().copyOut(block, 0, chunk);
      }
    });
    return this.context.guardRead(download);
  }

  // biome-ignore lint/correctness/useYield: there is nothing to wait for.
  *share(): Task<undefined> {
    return undefined;
  }

  free(): void {
    endLease(this.#lease);
  }
}
