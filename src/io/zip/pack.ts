import { pipeline } from 'node:stream';
import { crc32, createDeflateRaw } from 'node:zlib';
import { Zip, type ZipInputFile } from 'fflate';
import { DEFLATED, STORED, ZLIB_OPTIONS } from './methods.js';

/** The earliest day that a zip can record. With no clock in them, equal archives have equal bytes. */
const TIMESTAMP = new Date(1980, 0, 1, 12);

/** The pieces of a file, which add to its size and checksum as they pass. */
function* tallied(file: ZipInputFile, pieces: Iterable<Uint8Array>): Generator<Uint8Array> {
  for (const piece of pieces) {
    file.size += piece.length;
    file.crc = crc32(piece, file.crc);
    yield piece;
  }
}

/** The bytes of a zip archive of these files, made as they are asked for. Node's zlib deflates off the JS thread. */
export async function* packed(
  files: Iterable<readonly [name: string, pieces: Iterable<Uint8Array>]>,
  compress: boolean,
): AsyncGenerator<Uint8Array> {
  const ready: Uint8Array[] = [];
  const zip = new Zip((error, bytes) => {
    if (error) throw error;
    ready.push(bytes);
  });
  for (const [filename, pieces] of files) {
    const file: ZipInputFile = {
      filename,
      size: 0,
      crc: 0,
      compression: compress ? DEFLATED : STORED,
      mtime: TIMESTAMP,
    };
    zip.add(file);
    const plain = tallied(file, pieces);
    for await (const bytes of compress ? pipeline(plain, createDeflateRaw(ZLIB_OPTIONS), () => {}) : plain) {
      file.ondata?.(null, bytes, false);
      yield* ready.splice(0);
    }
    file.ondata?.(null, new Uint8Array(), true);
  }
  zip.end();
  yield* ready;
}
