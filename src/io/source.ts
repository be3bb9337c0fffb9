import { fstatSync } from 'node:fs';
import { type FileHandle, open } from 'node:fs/promises';
import { setImmediate } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import { isAnyArrayBuffer } from 'node:util/types';
import { KenazError } from '../core/errors.js';
import { isError, isUrl } from '../ops/arguments/builtins.js';
import { describe } from '../ops/arguments/checks.js';
import { fillFromCache } from '../runtime/index.js';
import { formatError, withContext } from './errors.js';

/** Small enough to handle without holding up the event loop, and a whole number of elements of any dtype. */
export const PIECE_BYTES = 2 ** 20;

/** The offset and length of each piece of `bytes` bytes. */
export function* piecesOf(bytes: number, most = PIECE_BYTES): Generator<[offset: number, length: number]> {
  for (let offset = 0; offset < bytes; offset += most) yield [offset, Math.min(most, bytes - offset)];
}

export function* bytesInPieces({ buffer, byteOffset, byteLength }: ArrayBufferView): Generator<Buffer> {
  for (const [offset, length] of piecesOf(byteLength)) yield Buffer.from(buffer, byteOffset + offset, length);
}

/** Bytes that can be read in any order. */
export interface Source {
  readonly size: number;
  fill(target: Uint8Array, position: number): Promise<void>;
}

/** Bytes that are read from first to last. */
export interface Stream {
  /** How many are left. */
  readonly left: number;
  fill(target: Uint8Array): Promise<void>;
}

export function streamOf(source: Source, start = 0, size = source.size): Stream {
  const stream = {
    left: size,
    async fill(target: Uint8Array): Promise<void> {
      await source.fill(target, start + size - stream.left);
      stream.left -= target.length;
    },
  };
  return stream;
}

/** The next `length` bytes, or as many as are left. */
export async function next(stream: Stream, length: number): Promise<Buffer> {
  const bytes = Buffer.alloc(Math.min(length, stream.left));
  await stream.fill(bytes);
  return bytes;
}

export function checkedPath(caller: string, path: unknown, wanted = 'a path or a file: URL'): string {
  try {
    const text = isUrl(path) ? fileURLToPath(path.href) : path;
    if (typeof text === 'string' && !text.includes('\0')) return text;
  } catch {
    // A URL of something other than a local file.
  }
  throw new KenazError(
    'VALUE',
    `${caller}: ${describe(isUrl(path) ? path.href : path)} is not a file. Give ${wanted}.`,
  );
}

const shrunk = (): KenazError => formatError('it shrank while it was read', 'Leave it alone until the reading ends.');

function sourceOver({ buffer, byteOffset, byteLength }: ArrayBufferView): Source {
  return {
    size: byteLength,
    async fill(target, position) {
      if (target.length === PIECE_BYTES) await setImmediate();
      if (buffer.byteLength < byteOffset + byteLength) throw shrunk();
      if (target.length > 0) target.set(new Uint8Array(buffer, byteOffset + position, target.length));
    },
  };
}

export interface FileSource extends Source {
  /** Throws if the file has been written since it was opened, in which case what was read may be a mixture. */
  checkUnchanged(): void;
}

/** A try at the system's cache that misses upsets its reading ahead, so this many reads then go without one. */
const READS_AFTER_MISS = 16;

/** An open file as a source, or `undefined` for a pipe, which has neither a size nor positions. */
export async function sourceIn(file: FileHandle): Promise<FileSource | undefined> {
  const first = await file.stat({ bigint: true });
  if (first.isFIFO()) return undefined;
  if (first.isDirectory()) throw new KenazError('VALUE', 'it is a folder. Give the path of a file.');
  let readsUntilTry = 0;
  return {
    size: Number(first.size),
    async fill(target, position) {
      // Nothing is awaited before a read has begun, so that it goes on during the caller's own work.
      if (target.length > PIECE_BYTES && --readsUntilTry < 0) {
        const cached = fillFromCache(file.fd, target, position);
        if (cached && (await cached)) return;
        readsUntilTry = READS_AFTER_MISS;
      }
      for (let done = 0; done < target.length; ) {
        const { bytesRead } = await file.read(target, done, target.length - done, position + done);
        if (bytesRead === 0) throw shrunk();
        done += bytesRead;
      }
    },
    checkUnchanged() {
      // The system has this at hand for an open file, and a trip to another thread would cost far more.
      const { size, mtimeNs } = fstatSync(file.fd, { bigint: true });
      if (size === first.size && mtimeNs === first.mtimeNs) return;
      throw formatError('it changed while it was read', 'Open it again once it has been written.');
    },
  };
}

/** A pipe has no positions, so all of it goes into one buffer. */
async function sourceFromPipe(pipe: FileHandle): Promise<Source> {
  try {
    return sourceOver(await pipe.readFile());
  } catch (cause) {
    if (!(isError(cause) && cause.name === 'RangeError')) throw cause;
    throw new KenazError('OUT_OF_MEMORY', 'it is a pipe with more than one buffer holds. Write it to a file first.', {
      cause,
    });
  }
}

async function readingFile<T>(path: string, read: (source: Source) => Promise<T>): Promise<T> {
  const file = await open(path);
  try {
    const source = await sourceIn(file);
    const result = await read(source ?? (await sourceFromPipe(file)));
    source?.checkUnchanged();
    return result;
  } finally {
    await file.close();
  }
}

/** Runs `read` on a user's file or bytes. */
export async function reading<T>(caller: string, from: unknown, read: (source: Source) => Promise<T>): Promise<T> {
  if (isAnyArrayBuffer(from) || ArrayBuffer.isView(from)) {
    const { byteLength } = from;
    const view = byteLength === 0 ? new Uint8Array() : isAnyArrayBuffer(from) ? new DataView(from) : from;
    return withContext(caller, () => read(sourceOver(view)));
  }
  const path = checkedPath(caller, from, "a path, a file: URL or a file's bytes");
  return withContext(`${caller}: ${path}`, () => readingFile(path, read));
}
