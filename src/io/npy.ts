import { DTYPES } from '../core/dtype.js';
import { KenazError } from '../core/errors.js';
import { bytesOf, type Value } from '../core/graph.js';
import type { Node } from '../core/node.js';
import { formatShape } from '../core/shape.js';
import { transpose } from '../ops/primitives/layout.js';
import { inputsFilledBy } from '../runtime/index.js';
import { formatError, truncated } from './errors.js';
import { formatHeader, type Header, MAX_RANK, parseHeader } from './header.js';
import { bytesInPieces, next, type Stream } from './source.js';

// A .npy file is the magic string, two bytes of version, the header's length, the header, and the elements.

export const MAGIC = '\x93NUMPY';
const ALIGNMENT = 64;
/** Only a structured array's header is longer, and that shows within this much. */
const MAX_HEADER_BYTES = 2 ** 16;

async function exactly(stream: Stream, length: number, what: string): Promise<Buffer> {
  if (stream.left < length) throw truncated(what, length, stream.left);
  return next(stream, length);
}

function notNpy(start: string): KenazError {
  if (start.startsWith('PK')) return formatError('it is a zip archive, not a .npy file', 'Use loadNpz.');
  if (start.startsWith('\x1f\x8b')) return formatError('it is compressed with gzip', 'Decompress it first.');
  const fault = start.startsWith('\x80') ? 'it is a Python pickle' : 'it does not start with \\x93NUMPY';
  return formatError(`${fault}, so it is not a .npy file`, 'Give a file that numpy.save wrote.');
}

/** Reads up to the elements, and checks that all of them follow. */
export async function readHeader(stream: Stream): Promise<Header> {
  const start = (await next(stream, MAGIC.length)).toString('latin1');
  if (!MAGIC.startsWith(start)) throw notNpy(start);
  if (start !== MAGIC) throw truncated('the magic string', MAGIC.length, start.length);
  const [major, minor] = await exactly(stream, 2, 'the version');
  if (major < 1 || major > 3 || minor !== 0) {
    throw formatError(`it has format version ${major}.${minor}`, 'Save it in version 1.0, 2.0 or 3.0.');
  }
  const field = await exactly(stream, major === 1 ? 2 : 4, "the header's length");
  const length = field.readUIntLE(0, field.length);
  if (length > stream.left) throw truncated('the header', length, stream.left);
  const header = parseHeader((await next(stream, Math.min(length, MAX_HEADER_BYTES))).toString('latin1'));
  if (length > MAX_HEADER_BYTES) throw formatError(`its header has ${length} bytes, more than any plain array's`);
  const bytes = bytesOf(header);
  if (bytes <= stream.left) return header;
  throw truncated(`${header.dtype} data of shape ${formatShape(header.shape)}`, bytes, stream.left);
}

/** Whether the file's bytes may differ from those that a tensor keeps. */
export function needsNormalising({ dtype, swapped }: Header): boolean {
  return swapped || dtype === 'bool';
}

/** Turns a piece of the file into elements as tensors keep them, in place. */
export function normalise(piece: Buffer, { dtype, swapped }: Header): void {
  if (swapped) piece[`swap${(8 * DTYPES[dtype].bytes) as 16 | 32 | 64}`]();
  if (dtype === 'bool') for (let at = 0; at < piece.length; at++) if (piece[at] > 1) piece[at] = 1;
}

/** The array that `header` describes. `fill` writes its elements, in the file's order. */
export async function arrayFilledBy(header: Header, fill: (target: DataView) => Promise<void>): Promise<Node> {
  const { dtype, shape, fortranOrder } = header;
  const [stored] = await inputsFilledBy([{ dtype, shape: fortranOrder ? shape.toReversed() : shape }], ([buffer]) =>
    fill(new DataView(buffer)),
  );
  return fortranOrder ? transpose(stored) : stored;
}

/** Reads one array, and leaves whatever follows it. */
export async function readNpy(stream: Stream): Promise<Node> {
  const header = await readHeader(stream);
  return arrayFilledBy(header, async (target) => {
    for (const piece of bytesInPieces(target)) {
      await stream.fill(piece);
      normalise(piece, header);
    }
  });
}

/** All that goes before an array's elements, in version 1.0. */
export function preambleOf({ dtype, shape }: Value): Uint8Array {
  if (shape.length > MAX_RANK) {
    throw new KenazError('SHAPE', `rank ${shape.length} is more than NumPy's ${MAX_RANK}. Use fewer axes.`);
  }
  const prefix = `${MAGIC}\x01\x00\x00\x00`;
  const text = prefix + formatHeader(dtype, shape);
  const size = Math.ceil((text.length + 1) / ALIGNMENT) * ALIGNMENT;
  const preamble = Buffer.from(`${text.padEnd(size - 1)}\n`, 'latin1');
  preamble.writeUInt16LE(size - prefix.length, prefix.length - 2);
  return preamble;
}
