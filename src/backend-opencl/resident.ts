import type { Allocation } from '../core/storage.js';
import { type Task, type Wait, waitFor } from '../core/task.js';
import {
  CHUNK_BYTES,
  chunksOf,
  endLease,
  type Lease,
  lease,
  outOfMemory,
  readChunk,
  releaseUnusedMemory,
} from '../memory/index.js';
import { addon, type Handle, slowly } from '../native/addon.js';
import { lacksMemory, reasonOf } from '../native/status.js';
import type { Context } from './context.js';

/** The pinned blocks through which the host reaches one context's memory. */
export class Staging {
  readonly #idle: Handle[] = [];

  constructor(readonly context: Context) {}

  /**
   * Lends `transfer` blocks of `CHUNK_BYTES` for its `chunks`: two if there are several, so that the host copies one
   * while the device moves the other. A driver may allocate a buffer's `bytes` only at its first transfer.
   */
  *lend(bytes: number, chunks: number, transfer: (blockOf: (chunk: number) => Handle) => Task<void>): Task<void> {
    const blocks: Handle[] = [];
    try {
      for (let retried = false; ; retried = true) {
        try {
          while (blocks.length < Math.min(chunks, 2)) blocks.push(this.#idle.pop() ?? (yield* this.#create()));
          return yield* transfer((chunk) => blocks[chunk % 2]);
        } catch (error) {
          if (!lacksMemory(error)) throw error;
          if (retried) throw outOfMemory(bytes, reasonOf(error), error);
          releaseUnusedMemory();
        }
      }
    } finally {
      this.#idle.push(...blocks);
    }
  }

  *#create(): Task<Handle> {
    const { context } = this;
    return context.data.own(yield* waitFor(slowly('createStaging', context.handle, CHUNK_BYTES)));
  }
}

/** Starts a transfer, does `work` while it is under way, and waits for it. */
function* during(start: Wait<Handle>, work: () => Task<void> | undefined): Task<void> {
  const transfer = yield* waitFor(start);
  try {
    yield* work() ?? [];
    yield slowly('finishTransfer', transfer);
  } finally {
    addon().release(transfer);
  }
}

/** Elements in a device's own memory. */
export class ResidentAllocation implements Allocation {
  readonly onHost = false;
  readonly buffer: Handle;
  readonly context: Context;
  readonly #lease: Lease;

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

  /** Copies all of `source`, which is as large. */
  *fill(source: Allocation): Task<void> {
    const { buffer, bytes } = this;
    const inPlace = yield* source.share();
    const chunks = Math.ceil(bytes / CHUNK_BYTES);
    if (chunks === 0) return;
    yield* this.staging.lend(bytes, chunks, function* (blockOf) {
      function* stage(chunk: number): Task<void> {
        addon().copyIn(blockOf(chunk), 0, yield* readChunk(source, inPlace, chunk * CHUNK_BYTES));
      }
      const last = chunks - 1;
      yield* stage(0);
      for (let chunk = 0; chunk < last; chunk++) {
        const upload = slowly('startUpload', buffer, chunk * CHUNK_BYTES, blockOf(chunk), CHUNK_BYTES);
        yield* during(upload, () => stage(chunk + 1));
      }
      yield slowly('upload', buffer, last * CHUNK_BYTES, blockOf(last), bytes - last * CHUNK_BYTES);
    });
  }

  read(target: ArrayBufferView, offset: number): Task<void> {
    const { buffer } = this;
    const chunks = chunksOf(target);
    const download = this.staging.lend(this.bytes, chunks.length, function* (blockOf) {
      const unstage = (chunk: number): undefined => void addon().copyOut(blockOf(chunk), 0, chunks[chunk][1]);
      for (const [chunk, [at, { length }]] of chunks.entries()) {
        const range = [buffer, offset + at, blockOf(chunk), length] as const;
        if (chunk === 0) yield slowly('download', ...range);
        else yield* during(slowly('startDownload', ...range), () => unstage(chunk - 1));
      }
      if (chunks.length > 0) unstage(chunks.length - 1);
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
