// Reading a file that the system has cached is work for the cores, which `native/cached_read.h` fits between kernels.
import { setImmediate } from 'node:timers/promises';
import { threadLimit } from '../backend-wasm/index.js';
import { addon, type Handle, hasAddon } from '../native/addon.js';

/** More would get no more out of memory. */
const MOST_THREADS = 4;

async function finish(read: Handle): Promise<boolean> {
  for (;;) {
    await setImmediate();
    const isWhole = addon().continueCachedRead(read);
    if (isWhole !== undefined) return isWhole;
  }
}

/** Begins to fill `target`, unless the cache plainly lacks it. The promise tells whether the cache had all of it. */
export function fillFromCache(file: number, target: Uint8Array, position: number): Promise<boolean> | undefined {
  const threads = Math.min(threadLimit(), MOST_THREADS);
  const read = hasAddon() ? addon().beginCachedRead(file, position, target, threads) : undefined;
  return read === undefined ? undefined : finish(read);
}
