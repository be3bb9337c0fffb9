import * as threads from 'node:worker_threads';
import type { Allocation, SharedBytes } from '../core/backend.js';
import { PAUSE, type Task } from '../core/task.js';
import { addon, type Handle, slowly } from '../native/addon.js';
import { deviceError } from '../native/status.js';
import { attachment } from './attachment.js';
import { chunksOf } from './chunks.js';
import { endLease, HOST_BYTES, lease } from './leases.js';
import { Pooled, Shelf } from './pool.js';

/** Page-aligned host memory, with the buffers by which devices reach it. */
class Block extends Pooled {
  readonly handle = addon().createBlock(this.capacity);
  readonly buffers = new Map<Handle, Handle>();

  /** A device may cache what it has seen, so whoever writes the block must be the only one with a buffer over it. */
  forgetBuffers(writer?: Handle): void {
    for (const [context, buffer] of this.buffers) {
      if (context === writer) continue;
      addon().release(buffer);
      this.buffers.delete(context);
    }
  }

  destroy(): void {
    this.forgetBuffers();
    addon().release(this.handle);
  }
}

const shelf = new Shelf<Block>('the host', HOST_BYTES, (capacity, peers) => new Block(capacity, peers));

/** Node 20 lacks this. */
const isMarked = Reflect.get(threads, 'isMarkedAsUntransferable') as ((buffer: object) => boolean) | undefined;

/** Keeps an allocation alive for as long as a window on it is. */
const owners = attachment<SharedAllocation>();

/** Elements in memory that the host and every device with shared memory use in place. */
export class SharedAllocation implements Allocation {
  readonly onHost = true;
  readonly #block: Block;
  readonly #lease: number;
  /** The context that wrote it, until it is mapped and so visible to all. */
  #writer: Handle | undefined;
  #lent = false;

  /** Memory for `writer` to fill: a context, or else the host. */
  constructor(
    readonly bytes: number,
    writer?: Handle,
  ) {
    this.#block = shelf.take(bytes);
    this.#lease = lease(this, bytes, this.#block);
    this.#block.forgetBuffers(writer);
    this.#writer = writer;
  }

  /** Gives it to the user, after which only the collector frees it. */
  lend(): void {
    this.#lent = true;
  }

  isVisibleTo(context: Handle): boolean {
    return this.#writer === undefined || this.#writer === context;
  }

  bufferIn(context: Handle, maxBufferBytes: number): Handle {
    const { buffers, capacity, handle } = this.#block;
    let buffer = buffers.get(context);
    if (buffer === undefined) {
      buffer = addon().createBuffer(context, Math.min(capacity, maxBufferBytes), handle);
      buffers.set(context, buffer);
    }
    return buffer;
  }

  noteMapped(): void {
    this.#writer = undefined;
  }

  noteHostWrite(): void {
    this.#block.forgetBuffers();
  }

  *map(): Task<void> {
    const buffer = this.#writer && this.#block.buffers.get(this.#writer);
    try {
      if (buffer) yield slowly('map', buffer);
    } catch (error) {
      throw deviceError(error, 'the device');
    }
    this.noteMapped();
  }

  write(bytes: Uint8Array, offset: number): void {
    addon().copyIn(this.#block.handle, offset, bytes);
  }

  *read(target: ArrayBufferView, offset: number): Task<void> {
    const chunks = chunksOf(target);
    if (this.#writer) yield* this.map();
    for (const [at, chunk] of chunks) {
      if (at > 0) yield PAUSE;
      addon().copyOut(this.#block.handle, offset + at, chunk);
    }
  }

  *share(): Task<SharedBytes | undefined> {
    if (this.#writer) yield* this.map();
    const buffer = addon().expose(this.#block.handle, this.bytes);
    if (!buffer) return undefined;
    owners.set(buffer, this);
    // Another thread could not keep this allocation alive. A second mark would lock the buffer on some systems.
    if (!isMarked?.(buffer)) threads.markAsUntransferable(buffer);
    return { buffer, byteOffset: 0, detach: () => this.#detach(buffer) };
  }

  #detach(buffer: ArrayBuffer): void {
    try {
      addon().detach(this.#block.handle, buffer);
    } catch {
      // The engine has locked it, so the memory must last for as long as the buffer does.
      this.lend();
    }
  }

  free(): void {
    if (!this.#lent) endLease(this.#lease);
  }
}
