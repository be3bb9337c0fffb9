import { DTYPES, type DType, type Elements } from '../core/dtype.js';
import { copyElements } from '../memory/index.js';
import { ALIGNMENT, type Arena } from './arena.js';

const DESK_BYTES = 2 ** 17;

/** Memory that one small run at a time uses, for its temporaries and for copies of its tiny inputs and results. */
export class Desk {
  readonly #address: number;
  readonly #views: Readonly<Record<string, Elements>>;
  #usedBytes = 0;

  constructor(arena: Arena) {
    this.#address = arena.take(DESK_BYTES);
    const buffer = arena.data.buffer as ArrayBuffer;
    this.#views = Object.fromEntries(
      Object.entries(DTYPES).map(([dtype, { storage, bytes }]) => [
        dtype,
        new storage(buffer, this.#address, DESK_BYTES / bytes),
      ]),
    );
  }

  clear(): void {
    this.#usedBytes = 0;
  }

  /** Gives the address of that many bytes, if there is room. */
  take(bytes: number): number | undefined {
    const start = this.#usedBytes;
    if (start + bytes > DESK_BYTES) return undefined;
    this.#usedBytes += Math.ceil(bytes / ALIGNMENT) * ALIGNMENT;
    return this.#address + start;
  }

  write(address: number, dtype: DType, elements: Elements): void {
    copyElements(this.#views[dtype], (address - this.#address) / elements.BYTES_PER_ELEMENT, elements);
  }

  read(address: number, dtype: DType, length: number): Elements {
    const view = this.#views[dtype];
    const first = (address - this.#address) / view.BYTES_PER_ELEMENT;
    return view.slice(first, first + length);
  }
}
