import { type FileHandle, open } from 'node:fs/promises';
import type { DType } from '../core/dtype.js';
import { KenazError } from '../core/errors.js';
import { bytesOf } from '../core/graph.js';
import type { Shape } from '../core/shape.js';
import { describe, isWhole } from '../ops/arguments/checks.js';
import { checkedLater, optionParser, positive } from '../ops/arguments/options.js';
import { rangeOf } from '../ops/tensor/slice-specs.js';
import { type Tensor, tensorOf } from '../ops/tensor/tensor.js';
import { withContext } from './errors.js';
import { readWantedHeader } from './npy.js';
import { type Rows, readRows, type StoredArray } from './rows.js';
import { checkedPath, piecesOf, sourceIn, streamOf } from './source.js';

/** Rows by the rules of `slice`: a negative end counts from the last row, `null` is open, and both are clipped. */
export type RowRange = readonly [start: number | null, stop?: number | null];

/** Options of `chunks`. */
export interface ChunkOptions {
  /** The rows in each chunk but the last: by default, as many as fit in 32 MiB. */
  readonly rows?: number;
  /** The rows to go through: all by default. */
  readonly range?: RowRange;
}

/** An open .npy file, which is read along axis 0. */
export interface NpyReader {
  /** The dtype of the array. */
  readonly dtype: DType;
  /** The shape of the whole array. */
  readonly shape: Shape;
  /** The rows from `start` up to `stop`, or the whole array. */
  read(range?: RowRange): Promise<Tensor>;
  /** Consecutive chunks of rows, for `for await`. Each is read while the one before it is used. */
  chunks(options?: ChunkOptions): AsyncIterableIterator<Tensor>;
  /** Waits for the reads under way, and closes the file. Tensors that were read from it stay valid. */
  close(): Promise<void>;
}

const CHUNK_BYTES = 2 ** 25;

const chunkOptions = optionParser({ rows: positive, range: checkedLater });

/** Node itself warns of a file that is collected while open, and from version 25 on throws. */
const forgotten = new FinalizationRegistry<FileHandle>((file) => void file.close().catch(() => {}));

function checkedRows(caller: string, range: unknown, shape: Shape): Rows {
  if (shape.length === 0) {
    throw new KenazError('SHAPE', `${caller}: an array of rank 0 has no rows. Use read() with no range.`);
  }
  if (Array.isArray(range) && range.length <= 2 && range.every((end) => isWhole(end ?? 0))) {
    return rangeOf(caller, range, shape[0]);
  }
  throw new KenazError('VALUE', `${caller}: ${describe(range)} is not a range. Give [start, stop] in whole numbers.`);
}

/** A read begins only when the one before it has ended: the system reads ahead of one stream far better than of two. */
async function* readingAhead(pieces: Iterator<Rows>, read: (rows: Rows) => Promise<Tensor>): AsyncGenerator<Tensor> {
  const begin = (): Promise<Tensor> | undefined => {
    const { done, value } = pieces.next();
    const chunk = done ? undefined : read(value);
    // Its failure is reported when its turn comes.
    chunk?.catch(() => {});
    return chunk;
  };
  let next = begin();
  try {
    while (next) {
      yield next.then((chunk) => {
        next = begin();
        return chunk;
      });
    }
  } finally {
    (await next?.catch(() => undefined))?.dispose();
  }
}

function* chunksOf({ start, count }: Rows, rows: number): Generator<Rows> {
  for (const [offset, length] of piecesOf(count, rows)) yield { start: start + offset, count: length };
}

function readerOf(path: string, file: FileHandle, array: StoredArray): NpyReader {
  const { dtype, shape } = array.header;
  /** Settles after every read so far. It has no value, which would keep a chunk from the young collector. */
  let idle: Promise<void> = Promise.resolve();
  let closing: Promise<void> | undefined;

  const read = (caller: string, rows: Rows): Promise<Tensor> =>
    withContext(`${caller}: ${path}`, async () => {
      if (closing) throw new KenazError('VALUE', 'it was closed. Close it after the last read.');
      const reading = readRows(array, rows);
      idle = Promise.allSettled([idle, reading]).then(() => {});
      return tensorOf(await reading);
    });

  return {
    dtype,
    shape: Object.freeze([...shape]),
    async read(range) {
      return read('read', range === undefined ? { start: 0, count: shape[0] ?? 1 } : checkedRows('read', range, shape));
    },
    chunks(options) {
      const fitting = Math.floor(CHUNK_BYTES / bytesOf({ dtype, shape: shape.slice(1) }));
      const { rows = Math.max(1, fitting), range = [] } = chunkOptions('chunks', options);
      return readingAhead(chunksOf(checkedRows('chunks', range, shape), rows), (chunk) => read('chunks', chunk));
    },
    close() {
      closing ??= idle.then(() => file.close());
      return closing;
    },
  };
}

/** Opens a file that `numpy.save` wrote, of any size, and reads only its header. */
export async function openNpy(path: string | URL): Promise<NpyReader> {
  const name = checkedPath('openNpy', path);
  return withContext(`openNpy: ${name}`, async () => {
    const file = await open(name);
    try {
      const source = await sourceIn(file);
      if (!source) throw new KenazError('VALUE', 'it is a pipe, which cannot be read in pieces. Use loadNpy.');
      const stream = streamOf(source);
      const header = await readWantedHeader(stream, false);
      const array = { source, header, offset: source.size - stream.left };
      forgotten.register(array, file);
      return readerOf(name, file, array);
    } catch (error) {
      await file.close();
      throw error;
    }
  });
}
