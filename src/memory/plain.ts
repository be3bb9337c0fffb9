import { isArrayBuffer } from 'node:util/types';
import { DTYPES, type DType, type Elements } from '../core/dtype.js';
import { KenazError } from '../core/errors.js';
import type { Allocation, SharedBytes } from '../core/storage.js';
import { PAUSE, type Task } from '../core/task.js';
import { addon, hasAddon } from '../native/addon.js';
import { reasonOf } from '../native/status.js';
import { CHUNK_BYTES, chunksOf } from './chunks.js';
import { reclaimIfDue } from './collector.js';
import { HOST_BYTES } from './host.js';
import { endLease, type Lease, lease } from './leases.js';
import { makeRoom, outOfMemory, releaseUnusedMemory } from './pool.js';

/** A new typed array in the engine's own memory. */
export function newElements(dtype: DType, length: number): Elements {
  const bytes = length * DTYPES[dtype].bytes;
  for (let retried = bytes > HOST_BYTES; ; retried = true) {
    try {
      if (bytes > HOST_BYTES) throw new RangeError('the host has less memory than that');
      const elements = new DTYPES[dtype].storage(length);
      if (bytes >= CHUNK_BYTES && hasAddon()) addon().adviseHugePages(elements);
      return elements;
    } catch (error) {
      if (retried) throw outOfMemory(bytes, reasonOf(error), error);
      releaseUnusedMemory();
    }
  }
}

/** Throws unless the host can spare `bytes` for a tensor in the engine's memory. */
export function makePlainRoom(bytes: number): void {
  reclaimIfDue();
  makeRoom(bytes, HOST_BYTES, 'the host');
}

/** Elements in an ordinary typed array, which no device can share. */
export class PlainAllocation implements Allocation {
  readonly onHost = true;
  readonly bytes: number;
  readonly #array: ArrayBufferView;
  readonly #lease: Lease | undefined;
  #shared = false;

  constructor(array: ArrayBufferView, owner: 'library' | 'user') {
    this.bytes = array.byteLength;
    this.#array = array;
    this.#lease = owner === 'library' ? lease(this, this.bytes) : undefined;
  }

  #intact(): ArrayBufferView {
    if (this.#array.byteLength >= this.bytes) return this.#array;
    throw new KenazError(
      'VALUE',
      `compute: the array of ${this.bytes} bytes under a tensor was transferred or shrunk. ` +
        'Leave an array from k.wrap or view in place, or use a copy from k.tensor or data.',
    );
  }

  *read(target: ArrayBufferView, offset: number): Task<void> {
    for (const [at, chunk] of chunksOf(target)) {
      if (at > 0) yield PAUSE;
      const { buffer, byteOffset } = this.#intact();
      chunk.set(new Uint8Array(buffer, byteOffset + offset + at, chunk.length));
    }
  }

  *share(): Task<SharedBytes> {
    const { buffer, byteOffset } = this.#intact();
    // Others may be reading this very buffer, so it is detached only when it is freed.
    const detach = (): void => {
      this.#shared = true;
    };
    return { buffer, byteOffset, detach };
  }

  free(): void {
    if (this.#lease === undefined) return;
    endLease(this.#lease);
    if (this.#shared) detachPlain(this.#array.buffer);
  }
}

export function detachPlain(buffer: ArrayBufferLike): void {
  if (isArrayBuffer(buffer) && buffer.byteLength > 0) structuredClone(buffer, { transfer: [buffer] });
}
