import type { DType, Elements } from '../core/dtype.js';
import type { Allocation } from '../core/storage.js';
import type { Task } from '../core/task.js';

/**
 * A few elements in V8's own heap. Its collector sees all of their cost, so they take no lease, which would cost more
 * than computing them did.
 */
export class TinyAllocation implements Allocation {
  readonly onHost = true;
  readonly bytes: number;

  constructor(readonly elements: Elements) {
    this.bytes = elements.byteLength;
  }

  // biome-ignore lint/correctness/useYield: there is nothing to wait for.
  *read(target: ArrayBufferView, offset: number): Task<void> {
    const { buffer, byteOffset, byteLength } = target;
    new Uint8Array(buffer, byteOffset, byteLength).set(new Uint8Array(this.elements.buffer, offset, byteLength));
  }

  readAtOnce(target: Elements, _dtype: DType, first: number): void {
    const { elements } = this;
    copyElements(
      target,
      0,
      target.length === elements.length ? elements : elements.slice(first, first + target.length),
    );
  }

  /** Nothing could stop a user from transferring this memory, so a view gets a copy. */
  // biome-ignore lint/correctness/useYield: there is nothing to wait for.
  *share(): Task<undefined> {
    return undefined;
  }

  free(): void {}
}

/** Both arrays are of one kind. */
export function copyElements(target: Elements, at: number, source: Elements): void {
  (target as Uint8Array).set(source as Uint8Array, at);
}
