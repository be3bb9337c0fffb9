import { formatBytes } from '../core/units.js';
import { Shortage } from '../memory/index.js';
import { addon, hasAddon } from '../native/addon.js';
import { MAX_PAGES, PAGE_BYTES } from './encode/module.js';
import { OVERREAD_BYTES } from './expand/memory.js';
import { LOWEST_ADDRESS } from './print/addresses.js';
import { WebAssembly } from './webassembly.js';

/** Every span starts on a cache line. */
export const ALIGNMENT = 64;
/** The most that the spans can add up to. The last page is left for loads that read past an array. */
export const ARENA_BYTES = (MAX_PAGES - 1) * PAGE_BYTES - LOWEST_ADDRESS;

interface Span {
  start: number;
  end: number;
}

/** One WebAssembly memory, which workers share, handed out by first fit. It grows in place, and cannot shrink. */
export class Arena {
  readonly memory = new WebAssembly.Memory({ initial: LOWEST_ADDRESS / PAGE_BYTES, maximum: MAX_PAGES, shared: true });
  /** All of the memory, as it is now. */
  data: DataView = new DataView(this.memory.buffer);
  takenBytes = 0;
  /** In order of address, and none touches another. */
  readonly #free: Span[] = [{ start: LOWEST_ADDRESS, end: LOWEST_ADDRESS + ARENA_BYTES }];

  /** `bytes` is a multiple of `ALIGNMENT`. Gives their address. */
  take(bytes: number): number {
    const at = this.#free.findIndex(({ start, end }) => end - start >= bytes);
    if (at < 0) throw new Shortage(`WebAssembly has ${formatBytes(ARENA_BYTES)} in all`);
    const span = this.#free[at];
    this.#growTo(span.start + bytes + OVERREAD_BYTES);
    span.start += bytes;
    if (span.start === span.end) this.#free.splice(at, 1);
    this.takenBytes += bytes;
    return span.start - bytes;
  }

  giveBack(start: number, bytes: number): void {
    const [free, at] = [this.#free, this.#firstAfter(start)];
    const span = { start, end: start + bytes };
    const [joinsBefore, joinsAfter] = [free[at - 1]?.end === start, free[at]?.start === span.end];
    if (joinsBefore) span.start = free[at - 1].start;
    if (joinsAfter) span.end = free[at].end;
    free.splice(at - Number(joinsBefore), Number(joinsBefore) + Number(joinsAfter), span);
    this.takenBytes -= bytes;
  }

  bytesAt(address: number, length: number): Uint8Array {
    return new Uint8Array(this.data.buffer, address, length);
  }

  #firstAfter(address: number): number {
    let [low, high] = [0, this.#free.length];
    while (low < high) {
      const middle = (low + high) >> 1;
      if (this.#free[middle].start < address) low = middle + 1;
      else high = middle;
    }
    return low;
  }

  /** Growing interrupts every worker, so it goes a quarter further than it must. Untouched pages cost nothing. */
  #growTo(end: number): void {
    const before = this.data.byteLength;
    if (end <= before) return;
    const pages = Math.min(MAX_PAGES, Math.ceil(Math.max(end, 1.25 * before) / PAGE_BYTES));
    try {
      this.memory.grow(pages - before / PAGE_BYTES);
    } catch (cause) {
      throw new Shortage('the system has no more memory for WebAssembly', { cause });
    }
    this.data = new DataView(this.memory.buffer);
    if (hasAddon()) addon().adviseHugePages(this.bytesAt(before, this.data.byteLength - before));
  }
}
