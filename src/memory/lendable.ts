import * as threads from 'node:worker_threads';
import type { Allocation, SharedBytes } from '../core/storage.js';
import type { Task } from '../core/task.js';
import { addon, type Handle } from '../native/addon.js';
import { attachment } from './attachment.js';
import { endLease, lease, type Recyclable } from './leases.js';

/** Node 20 lacks this. */
const isMarked = Reflect.get(threads, 'isMarkedAsUntransferable') as ((buffer: object) => boolean) | undefined;

/** Keeps an allocation alive for as long as an `ArrayBuffer` over it is. */
const owners = attachment<LendableAllocation>();

/** Elements in pooled memory of the host, over which the addon can make an `ArrayBuffer` for the user. */
export abstract class LendableAllocation implements Allocation {
  readonly onHost = true;
  readonly #lease: number;
  #isLent = false;

  constructor(
    readonly bytes: number,
    memory: Recyclable,
  ) {
    this.#lease = lease(this, bytes, memory);
  }

  /** Its memory, as the addon knows it. */
  abstract get block(): Handle;
  abstract write(bytes: Uint8Array, offset: number): void;
  abstract read(target: ArrayBufferView, offset: number): Task<void>;
  abstract share(): Task<SharedBytes | undefined>;

  get isLent(): boolean {
    return this.#isLent;
  }

  /** Gives it to the user, after which only the collector frees it. */
  lend(): void {
    this.#isLent = true;
  }

  /** Whether a tensor can use `part` of it in place. */
  canBack(part: ArrayBufferView): boolean {
    return part.byteOffset === 0;
  }

  noteHostWrite(): void {}

  free(): void {
    if (!this.#isLent) endLease(this.#lease);
  }

  /** A window on its memory. */
  protected expose(): SharedBytes | undefined {
    const { block } = this;
    const buffer = addon().expose(block, this.bytes);
    if (!buffer) return undefined;
    owners.set(buffer, this);
    // Another thread could not keep this allocation alive. A second mark would lock the buffer on some systems.
    if (!isMarked?.(buffer)) threads.markAsUntransferable(buffer);
    return { buffer, byteOffset: 0, detach: () => this.#detach(block, buffer) };
  }

  #detach(block: Handle, buffer: ArrayBuffer): void {
    try {
      addon().detach(block, buffer);
    } catch {
      // The engine has locked it, so the memory must last for as long as the buffer does.
      this.lend();
    }
  }
}
