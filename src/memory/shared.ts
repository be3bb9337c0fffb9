import type { SharedBytes } from '../core/storage.js';
import { PAUSE, type Task } from '../core/task.js';
import { addon, type Handle } from '../native/addon.js';
import { chunksOf } from './chunks.js';
import { HOST_BYTES } from './host.js';
import { LendableAllocation } from './lendable.js';
import { capacityFor, Pool, Pooled } from './pool.js';

/** A device that works on host memory in place, through buffers of its own. */
export interface SharingDevice {
  /** How much memory to hold for it before looking for garbage. */
  readonly budgetBytes: number;
  /** Whether its buffers are gone, with whatever it had not yet made visible to the host. */
  readonly lost: boolean;
  createBuffer(capacity: number, block: Handle): Handle;
  releaseBuffer(buffer: Handle): void;
  /** Makes what it wrote to `buffer` visible to the host. */
  map(buffer: Handle): Task<void>;
}

/** A device may keep an input of up to this size in constant memory, whose limit applies to the whole buffer. */
const SMALL_INPUT_BYTES = 64 * 2 ** 10;

/** Page-aligned host memory, with each device's buffer over it. */
class Block extends Pooled {
  readonly handle = addon().createBlock(this.capacity);
  readonly buffers = new Map<SharingDevice, Handle>();

  /** A device may cache a buffer's contents, so all buffers but the writer's must go before the block is written. */
  releaseBuffers(writer?: SharingDevice): void {
    for (const [device, buffer] of this.buffers) {
      if (device === writer) continue;
      device.releaseBuffer(buffer);
      this.buffers.delete(device);
    }
  }

  destroy(): void {
    this.releaseBuffers();
    addon().release(this.handle);
  }
}

const blocks: Pool<Block> = new Pool('the host', HOST_BYTES, (capacity) => new Block(capacity, blocks));

/** Elements in memory that the host and every device with shared memory use in place. */
export class SharedAllocation extends LendableAllocation {
  readonly isFromDriver: boolean;
  readonly #block: Block;
  /** The device that wrote it, until it is mapped and so visible to all. */
  #writer: SharingDevice | undefined;

  /** Memory for `writer` to fill: a device, or else the host. */
  constructor(bytes: number, writer?: SharingDevice) {
    const block = blocks.take(bytes, writer?.budgetBytes);
    super(bytes, block);
    this.#block = block;
    this.#block.releaseBuffers(writer);
    this.#writer = writer;
    this.isFromDriver = writer !== undefined;
  }

  get block(): Handle {
    return this.#block.handle;
  }

  get lost(): boolean {
    return this.#writer?.lost ?? false;
  }

  /** A small part of a large block is copied instead. */
  override canBack(part: ArrayBufferView): boolean {
    if (!super.canBack(part)) return false;
    return part.byteLength > SMALL_INPUT_BYTES || capacityFor(part.byteLength) === this.#block.capacity;
  }

  /** Whether `device` can use it without a `map`. With no device, whether every device can. */
  isVisibleTo(device?: SharingDevice): boolean {
    return this.#writer === undefined || this.#writer === device;
  }

  bufferFor(device: SharingDevice): Handle {
    const { buffers, capacity, handle } = this.#block;
    let buffer = buffers.get(device);
    if (buffer === undefined) {
      buffer = device.createBuffer(capacity, handle);
      buffers.set(device, buffer);
    }
    return buffer;
  }

  noteMapped(): void {
    this.#writer = undefined;
  }

  override noteHostWrite(): void {
    this.#block.releaseBuffers();
  }

  *map(): Task<void> {
    if (this.#writer) yield* this.#writer.map(this.bufferFor(this.#writer));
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
    return this.expose();
  }
}
