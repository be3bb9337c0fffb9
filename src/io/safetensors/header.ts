// A .safetensors file is the header's length in 8 bytes, the header in JSON, and the elements of each tensor, end to end.
import { isUtf8 } from 'node:buffer';
import { DTYPES, type DType } from '../../core/dtype.js';
import { bytesOf, type Value } from '../../core/graph.js';
import { formatShape, type Shape } from '../../core/shape.js';
import { isPlainObject } from '../../ops/arguments/builtins.js';
import { describe, isWhole } from '../../ops/arguments/checks.js';
import { formatError, truncated } from '../errors.js';
import { MAX_RANK } from '../header.js';
import { MAGIC } from '../npy.js';
import { next, type Stream } from '../source.js';

export const METADATA = '__metadata__';
const LENGTH_BYTES = 8;
/** The format's own limit. */
const MAX_HEADER_BYTES = 100_000_000;
/** Each bracket or comma may become a JS value of many times its size. This many serve 400,000 tensors. */
const MAX_VALUES = 2 ** 22;
const [BRACE, BRACKET, COMMA] = [0x7b, 0x5b, 0x2c];

/** One tensor. Its bytes go from `start` up to `end`, counted from the end of the header. */
export interface Entry {
  /** The format's name for its dtype. */
  readonly code: string;
  readonly shape: Shape;
  readonly start: number;
  readonly end: number;
}

/** The dtype that a code loads as, if it has one, and the bytes of each element in the file. */
export function elementsOf(code: string): { dtype: DType; bytes: number } | undefined {
  if (code === 'BF16') return { dtype: 'f32', bytes: 2 };
  const found = Object.entries(DTYPES).find(([dtype]) => dtype.toUpperCase() === code);
  return found && { dtype: found[0] as DType, bytes: found[1].bytes };
}

function areSizes(value: unknown): value is number[] {
  return Array.isArray(value) && value.every((each) => isWhole(each) && each >= 0);
}

function entryOf(name: string, given: unknown): Entry {
  const refuse = (fault: string): Error => formatError(`its header gives tensor ${describe(name)} ${fault}`);
  if (!isPlainObject(given)) throw refuse(`as ${describe(given)}`);
  const { dtype: code, shape, data_offsets: offsets } = given;
  if (typeof code !== 'string') throw refuse(`the dtype ${describe(code)}`);
  if (!areSizes(shape) || shape.length > MAX_RANK) throw refuse(`the shape ${describe(shape)}`);
  if (!areSizes(offsets) || offsets.length !== 2 || offsets[0] > offsets[1]) {
    throw refuse(`the offsets ${describe(offsets)}`);
  }
  if (shape.reduce((count, size) => count * (size || 1), 1) > Number.MAX_SAFE_INTEGER) {
    throw refuse(`shape ${formatShape(shape)}, of 2^53 elements or more`);
  }
  const [start, end] = offsets;
  const bytes = elementsOf(code)?.bytes;
  const needed = bytes && shape.reduce((count, size) => count * size, bytes);
  if (needed === undefined || needed === end - start) return { code, shape: shape.map(Math.abs), start, end };
  throw refuse(`${end - start} bytes, where ${code} data of shape ${formatShape(shape)} needs ${needed}`);
}

function jsonIn(bytes: Buffer): Record<string, unknown> {
  let values = 0;
  for (let at = 0; at < bytes.length; at++) {
    if (bytes[at] === BRACE || bytes[at] === BRACKET || bytes[at] === COMMA) values++;
  }
  if (values > MAX_VALUES) throw formatError(`its header has ${values} items, more than any model's`);
  let parsed: unknown;
  try {
    parsed = isUtf8(bytes) && JSON.parse(bytes.toString());
  } catch {
    // The parser's own message would quote the file.
  }
  if (isPlainObject(parsed)) return parsed;
  throw formatError('its header is not an object of JSON in UTF-8');
}

/** The tensors by name. They must fill the `dataBytes` after the header exactly, with no gap and no overlap. */
export function parseHeader(bytes: Buffer, dataBytes: number): Map<string, Entry> {
  const listed = Object.entries(jsonIn(bytes)).filter(([name]) => name !== METADATA);
  const entries = new Map(listed.map(([name, given]) => [name, entryOf(name, given)]));
  let reached = 0;
  for (const [name, { start, end }] of [...entries].sort(([, a], [, b]) => a.start - b.start || a.end - b.end)) {
    if (start !== reached) {
      throw formatError(
        `tensor ${describe(name)} starts at byte ${start} of the data, and those before it end at ${reached}`,
      );
    }
    reached = end;
  }
  if (reached > dataBytes) throw truncated('the data', reached, dataBytes);
  if (reached < dataBytes) throw formatError(`its tensors have ${reached} bytes, and its data ${dataBytes}`);
  return entries;
}

function notSafetensors(start: string): Error {
  if (start.startsWith(MAGIC)) return formatError('it is a .npy file', 'Use loadNpy.');
  if (start.startsWith('version '))
    return formatError('it is a pointer of Git LFS', 'Fetch the file with git lfs pull.');
  const fault = start.startsWith('PK') ? 'it is a zip archive' : 'it does not start with the length of a header';
  return formatError(`${fault}, so it is not a .safetensors file`, 'Give a file that safetensors wrote.');
}

/** Reads up to the elements, and checks that just those follow. */
export async function readHeader(stream: Stream): Promise<Map<string, Entry>> {
  const field = await next(stream, LENGTH_BYTES);
  if (field.length < LENGTH_BYTES) throw truncated("the header's length", LENGTH_BYTES, field.length);
  const length = field.readBigUInt64LE();
  if (length > MAX_HEADER_BYTES) throw notSafetensors(field.toString('latin1'));
  if (length > stream.left) throw truncated('the header', length, stream.left);
  const bytes = await next(stream, Number(length));
  return parseHeader(bytes, stream.left);
}

/** All that goes before the elements of these tensors. It is padded, so that the widest can come first and be aligned. */
export function preambleOf(tensors: readonly (readonly [string, Value])[]): Buffer {
  let reached = 0;
  const entries = tensors.map(([name, value]) => {
    const start = reached;
    reached += bytesOf(value);
    const entry = { dtype: value.dtype.toUpperCase(), shape: value.shape, data_offsets: [start, reached] };
    return `${JSON.stringify(name)}:${JSON.stringify(entry)}`;
  });
  const text = `{${entries.join(',')}}`;
  const length = Math.ceil(Buffer.byteLength(text) / LENGTH_BYTES) * LENGTH_BYTES;
  const preamble = Buffer.alloc(LENGTH_BYTES + length, ' ');
  preamble.writeBigUInt64LE(BigInt(length));
  preamble.write(text, LENGTH_BYTES);
  return preamble;
}
