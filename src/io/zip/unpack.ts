import { pipeline } from 'node:stream';
import { crc32, createInflateRaw } from 'node:zlib';
import type { KenazError } from '../../core/errors.js';
import { isError } from '../../ops/arguments/builtins.js';
import { formatError } from '../errors.js';
import { next, piecesOf, type Source, type Stream, streamOf } from '../source.js';
import { type Entry, startOf } from './directory.js';
import { DEFLATED, STORED, ZLIB_OPTIONS } from './methods.js';

/** An entry that claims more than both of these is first inflated and discarded, to check its size before allocating. */
const TRUSTED_BYTES = 2 ** 24;
const TRUSTED_RATIO = 4;

function wrongSize(claimed: number, found: number | 'more'): KenazError {
  return formatError(`the archive claims ${claimed} bytes for it, and it holds ${found}`);
}

async function* inflate(packed: Stream): AsyncGenerator<Buffer> {
  async function* pieces(): AsyncGenerator<Buffer> {
    for (const [, length] of piecesOf(packed.left)) yield await next(packed, length);
  }
  try {
    // Any fault also ends the iteration, so the callback has nothing to do.
    yield* pipeline(pieces, createInflateRaw(ZLIB_OPTIONS), () => {});
  } catch (error) {
    if (!(isError(error) && 'code' in error && String(error.code).startsWith('Z_'))) throw error;
    throw formatError(`its deflated data is corrupt (${error.message})`);
  }
}

/** Runs `read` on what `packed` inflates to, which should be `size` bytes. If it reads them all, no more may follow. */
async function inflating<T>(packed: Stream, size: number, read: (stream: Stream) => Promise<T>): Promise<T> {
  const chunks = inflate(packed);
  let spare: Buffer = Buffer.alloc(0);
  const stream = {
    left: size,
    async fill(target: Uint8Array): Promise<void> {
      for (let done = 0; done < target.length; ) {
        if (spare.length === 0) {
          const chunk = await chunks.next();
          if (chunk.done) throw wrongSize(size, size - stream.left);
          spare = chunk.value;
        }
        const copied = spare.copy(target, done);
        spare = spare.subarray(copied);
        done += copied;
        stream.left -= copied;
      }
    },
  };
  try {
    const result = await read(stream);
    if (stream.left === 0 && (spare.length > 0 || !(await chunks.next()).done)) throw wrongSize(size, 'more');
    return result;
  } finally {
    await chunks.return(undefined);
  }
}

async function drain(stream: Stream): Promise<void> {
  let scratch: Uint8Array | undefined;
  for (const [, length] of piecesOf(stream.left)) {
    scratch ??= new Uint8Array(length);
    await stream.fill(scratch.subarray(0, length));
  }
}

/** Runs `read`, and then checks the checksum of the whole stream, including any bytes that it left. */
async function verifying<T>(stream: Stream, checksum: number, read: (stream: Stream) => Promise<T>): Promise<T> {
  let sum = 0;
  const summed: Stream = {
    get left() {
      return stream.left;
    },
    async fill(target) {
      await stream.fill(target);
      // Node's crc32 may reset the sum when it is given an empty array.
      if (target.length > 0) sum = crc32(target, sum);
    },
  };
  const result = await read(summed);
  await drain(summed);
  if (sum !== checksum) throw formatError('its bytes do not match their checksum');
  return result;
}

/** Runs `read` on the contents of an entry. It may stop early, and no checksum is checked. */
export async function peeking<T>(source: Source, entry: Entry, read: (stream: Stream) => Promise<T>): Promise<T> {
  const { method, size, packedSize } = entry;
  if (entry.isEncrypted || (method !== STORED && method !== DEFLATED)) {
    const fault = entry.isEncrypted ? 'it is encrypted' : `it is compressed by zip method ${method}`;
    throw formatError(fault, 'Give an archive that numpy.savez or savez_compressed wrote.');
  }
  const packed = streamOf(source, await startOf(source, entry), packedSize);
  if (method === DEFLATED) return inflating(packed, size, read);
  if (size !== packedSize) throw wrongSize(size, packedSize);
  return read(packed);
}

/** Runs `read` on the contents of an entry, and checks them against the directory. */
export async function unpacking<T>(source: Source, entry: Entry, read: (stream: Stream) => Promise<T>): Promise<T> {
  const { size, packedSize, checksum } = entry;
  if (size > TRUSTED_BYTES && size > TRUSTED_RATIO * packedSize) await peeking(source, entry, drain);
  return peeking(source, entry, (stream) => verifying(stream, checksum, read));
}
