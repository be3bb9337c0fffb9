// Reads a range of rows from a .npy file.
import { setImmediate } from 'node:timers/promises';
import { DTYPES } from '../core/dtype.js';
import type { Node } from '../core/node.js';
import { sizeOf } from '../core/shape.js';
import type { Header } from './header.js';
import { arrayFilledBy, needsNormalising, normalise } from './npy.js';
import { bytesInPieces, type FileSource, piecesOf } from './source.js';

/** An array in an open file. */
export interface StoredArray {
  readonly source: FileSource;
  readonly header: Header;
  /** Where its elements start. */
  readonly offset: number;
}

export interface Rows {
  readonly start: number;
  readonly count: number;
}

/** How many reads are under way at once. Node has four threads for all file access. */
const READERS = 2;
/** Node takes a read's length as an `i32`. */
const MAX_READ_BYTES = 2 ** 30;

/**
 * The reads that fill `target`. They are as few as can be: each further one would wait for the event loop, and so for any
 * blocking work on the previous chunk.
 */
function* readsOf({ header, offset }: StoredArray, rows: Rows, target: DataView): Generator<[Uint8Array, number]> {
  const [length = 1, ...rest] = header.shape;
  // In Fortran order each column has a run of its own, unless the runs meet.
  const runs = header.fortranOrder && rows.count < length ? sizeOf(rest) : 1;
  const bytesPerRow = (sizeOf(rest) / runs) * DTYPES[header.dtype].bytes;
  const runBytes = rows.count * bytesPerRow;
  for (let run = 0; run * runBytes < target.byteLength; run++) {
    const position = offset + (run * length + rows.start) * bytesPerRow;
    for (const [at, bytes] of piecesOf(runBytes, MAX_READ_BYTES)) {
      yield [new Uint8Array(target.buffer, run * runBytes + at, bytes), position + at];
    }
  }
}

/** The first reads have begun by the time that this returns. An array of rank 0 counts as one row. */
export function readRows(array: StoredArray, rows: Rows): Promise<Node> {
  const { source, header } = array;
  const shape = header.shape.map((size, axis) => (axis === 0 ? rows.count : size));
  return arrayFilledBy({ ...header, shape }, async (target) => {
    const reads = readsOf(array, rows, target);
    const readers = Array.from({ length: READERS }, async () => {
      for (const [bytes, position] of reads) await source.fill(bytes, position);
    });
    // A failure frees the memory, so no read may still be under way.
    await Promise.allSettled(readers);
    await Promise.all(readers);
    source.checkUnchanged();
    if (!needsNormalising(header)) return;
    for (const piece of bytesInPieces(target)) {
      normalise(piece, header);
      await setImmediate();
    }
  });
}
