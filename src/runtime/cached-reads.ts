// Reading a file that the system has cached is work for the cores. The addon fits it between kernels (native/cached_read.h).
import { availableParallelism } from 'node:os';
import { setImmediate } from 'node:timers/promises';
import { addon, hasAddon } from '../native/addon.js';

/** More would get no more out of memory. */
const THREADS = Math.min(availableParallelism(), 4);

/** Gives whether it filled `target` from the cache alone. It has begun by the time that this returns. */
export async function fillFromCache(file: number, target: Uint8Array, position: number): Promise<boolean> {
  const read = hasAddon() ? addon().beginCachedRead(file, position, target, THREADS) : undefined;
  if (read === undefined) return false;
  for (;;) {
    await setImmediate();
    const isWhole = addon().continueCachedRead(read);
    if (isWhole !== undefined) return isWhole;
  }
}
