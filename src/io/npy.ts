import { DTYPES } from '../core/dtype.js';
import { KenazError } from '../core/errors.js';
import { bytesOf, type Value } from '../core/graph.js';
import type { Node } from '../core/node.js';
import { formatShape } from '../core/shape.js';
import { transpose } from '../ops/primitives/layout.js';
import { slice } from '../ops/tensor/slice-specs.js';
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
  const bytes = bytesOf(header) * (header.isComplex ? 2 : 1);
  if (bytes <= stream.left) return header;
  throw truncated(`${header.dtype} data of shape ${formatShape(header.shape)}`, bytes, stream.left);
}

/** Whether the file's bytes may differ from those that a tensor keeps. */
export function needsNormalising({ dtype, swapped }: Header): boolean {
  return swapped || dtype === 'bool';
}

/** Turns a piece of the file into elements as tensors keep them, in place. */
export function normalise(piece: Buffer, { dtype, swapped }: Pick<Header, 'dtype' | 'swapped'>): Buffer {
  if (swapped) piece[`swap${(8 * DTYPES[dtype].bytes) as 16 | 32 | 64}`]();
  if (dtype === 'bool') for (let at = 0; at < piece.length; at++) if (piece[at] > 1) piece[at] = 1;
  return piece;
}

/** The array that `header` describes. `fill` writes its elements, in the file's order. */
export async function arrayFilledBy(header: Header, fill: (target: DataView) => Promise<void>): Promise<Node> {
  const { dtype, shape, fortranOrder } = header;
  const [stored] = await inputsFilledBy([{ dtype, shape: fortranOrder ? shape.toReversed() : shape }], ([buffer]) =>
    fill(new DataView(buffer)),
  );
  return fortranOrder ? transpose(stored) : stored;
}

export function readElements(stream: Stream, header: Header): Promise<Node> {
  return arrayFilledBy(header, async (target) => {
    for (const piece of bytesInPieces(target)) {
      await stream.fill(piece);
      normalise(piece, header);
    }
  });
}

/** Reads up to the elements, as `readHeader` does. Complex ones are refused, unless they are wanted. */
export async function readWantedHeader(stream: Stream, wantsComplex: boolean): Promise<Header> {
  const header = await readHeader(stream);
  if (wantsComplex || !header.isComplex) return header;
  throw formatError(
    'it holds complex numbers, which one tensor cannot',
    'Give loadNpy or loadNpz { complex: true } to get { re, im }, or in Python save a.real and a.imag.',
  );
}

/** Reads one array, or the two parts of a complex one, and leaves whatever follows it. */
export async function readNpy(stream: Stream, wantsComplex: boolean): Promise<Node[]> {
  const header = await readWantedHeader(stream, wantsComplex);
  if (!header.isComplex) return [await readElements(stream, header)];
  // The parts vary fastest, which in Fortran order is the first axis.
  const axis = header.fortranOrder ? 0 : header.shape.length;
  const pairs = await readElements(stream, { ...header, shape: header.shape.toSpliced(axis, 0, 2) });
  return [0, 1].map((part) => slice(pairs, [...new Array(axis).fill(null), part]));
}

/** All that goes before an array's elements, in version 1.0. */
export function preambleOf({ dtype, shape }: Value, isComplex = false): Uint8Array {
  if (shape.length > MAX_RANK) {
    throw new KenazError('SHAPE', `rank ${shape.length} is more than NumPy's ${MAX_RANK}. Use fewer axes.`);
  }
  const prefix = `${MAGIC}\x01\x00\x00\x00`;
  const text = prefix + formatHeader(dtype, shape, isComplex);
  const size = Math.ceil((text.length + 1) / ALIGNMENT) * ALIGNMENT;
  const preamble = Buffer.from(`${text.padEnd(size - 1)}\n`, 'latin1');
  preamble.writeUInt16LE(size - prefix.length, prefix.length - 2);
  return preamble;
}
