import { open } from 'node:fs/promises';
import { setImmediate } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import { isAnyArrayBuffer } from 'node:util/types';
import { KenazError } from '../core/errors.js';
import { isUrl } from '../ops/arguments/builtins.js';
import { describe } from '../ops/arguments/checks.js';
import { formatError, withContext } from './errors.js';

/** Small enough to handle without holding up the event loop, and a whole number of elements of any dtype. */
const PIECE_BYTES = 2 ** 20;

/** The offset and length of each piece of `bytes` bytes. */
export function* piecesOf(bytes: number): Generator<[offset: number, length: number]> {
  for (let offset = 0; offset < bytes; offset += PIECE_BYTES) yield [offset, Math.min(PIECE_BYTES, bytes - offset)];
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

const shrunk = (): KenazError => formatError('it shrank while it was read', 'Leave it alone until the load ends.');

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

async function readingFile<T>(path: string, read: (source: Source) => Promise<T>): Promise<T> {
  const file = await open(path);
  try {
    const stats = await file.stat();
    // A pipe has neither a size nor positions.
    if (stats.isFIFO()) return await read(sourceOver(await file.readFile()));
    if (stats.isDirectory()) throw new KenazError('VALUE', 'it is a folder. Give the path of a file.');
    return await read({
      size: stats.size,
      async fill(target, position) {
        for (let done = 0; done < target.length; ) {
          const { bytesRead } = await file.read(target, done, target.length - done, position + done);
          if (bytesRead === 0) throw shrunk();
          done += bytesRead;
        }
      },
    });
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
