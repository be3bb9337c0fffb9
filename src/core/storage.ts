import type { DType, Elements } from './dtype.js';
import type { Task } from './task.js';

/** A window on an allocation's own memory. */
export interface SharedBytes {
  readonly buffer: ArrayBufferLike;
  readonly byteOffset: number;
  /** Empties the window, so that the memory can be used for something else. */
  detach(): void;
}

/** Memory with one copy of a tensor's elements. It frees itself once it is unreachable. */
export interface Allocation {
  readonly bytes: number;
  /** Whether it lies in the memory of the host. */
  readonly onHost: boolean;
  /** Whether its elements went with a device that was reset. Reading it then throws. */
  readonly lost?: boolean;
  /** Whether the user has it too, as from `k.allocate`. */
  readonly isLent?: boolean;
  /** Whether it lies on the host, and a driver computed it there. */
  readonly isFromDriver?: boolean;
  /** Fills `target` with the bytes from `offset` on. */
  read(target: ArrayBufferView, offset: number): Task<void>;
  /** A short way to fill `target` with the elements from `first` on, for small reads. */
  readAtOnce?(target: Elements, dtype: DType, first: number): void;
  /** The memory itself, which keeps this allocation reachable, or `undefined` where the host cannot share it. */
  share(): Task<SharedBytes | undefined>;
  /** Frees it early. No work may be using it. */
  free(): void;
}

/** A computed tensor's elements, wherever they are kept. */
export interface Storage {
  /** One for each kind of memory that has needed them, and none once they are freed. */
  copies: Allocation[];
  /** Whether the memory is the user's, who may change it once the tensors made from it are computed. */
  readonly borrowed: boolean;
  /** How many held nodes and views need it. */
  holders: number;
}
