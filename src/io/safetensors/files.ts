import { endianness } from 'node:os';
import { DTYPES } from '../../core/dtype.js';
import { KenazError } from '../../core/errors.js';
import type { Node } from '../../core/node.js';
import { describe } from '../../ops/arguments/checks.js';
import { nodeOf } from '../../ops/arguments/handle.js';
import { optionParser } from '../../ops/arguments/options.js';
import { type Tensor, tensorOf } from '../../ops/tensor/tensor.js';
import { withBytes } from '../../runtime/index.js';
import { adviceToLoad, chosenFrom, namedIn, namesField } from '../choice.js';
import { formatError, withContext } from '../errors.js';
import { MAX_RANK } from '../header.js';
import type { PathOrBytes } from '../load.js';
import { arrayFilledBy, normalise, readElements } from '../npy.js';
import { replaceFile } from '../replace.js';
import { bytesInPieces, checkedPath, reading, type Stream, streamOf } from '../source.js';
import { type Entry, elementsOf, METADATA, preambleOf, readHeader } from './header.js';

/** Options of `loadSafetensors`. */
export interface LoadSafetensorsOptions<Name extends string = string> {
  /** The tensors to load, each of which must be there: all by default. The others may have any dtype. */
  readonly names?: readonly Name[];
}

const loadOptions = optionParser({ names: namesField });

/** The format is little-endian. */
const IS_SWAPPED = endianness() === 'BE';

/** A `bf16` is the top half of an `f32`. Each piece is read into its own second half, and spread from there. */
async function widenHalves(stream: Stream, target: DataView): Promise<void> {
  for (const piece of bytesInPieces(target)) {
    const bytes = piece.subarray(piece.length / 2);
    await stream.fill(bytes);
    if (IS_SWAPPED) bytes.swap16();
    const halves = new Uint16Array(bytes.buffer, bytes.byteOffset, bytes.length / 2);
    const words = new Uint32Array(piece.buffer, piece.byteOffset, halves.length);
    for (let at = 0; at < words.length; at++) words[at] = halves[at] << 16;
  }
}

/** What reads each of the chosen tensors from a stream of its bytes, if all have a dtype that loads. */
function readersOf(chosen: readonly [string, Entry][]): ((stream: Stream) => Promise<Node>)[] {
  return chosen.map(([name, { code, shape }]) => {
    const dtype = elementsOf(code)?.dtype;
    if (!dtype) {
      const others = chosen.filter(([, entry]) => elementsOf(entry.code)).map(([other]) => other);
      const fault = `tensor ${describe(name)} has dtype ${describe(code)}, which Kenaz lacks`;
      throw formatError(fault, `In Python, save it as float32.${adviceToLoad(others)}`);
    }
    const header = { dtype, shape, fortranOrder: false, swapped: IS_SWAPPED && DTYPES[dtype].bytes > 1 };
    return (stream) =>
      code === 'BF16' ? arrayFilledBy(header, (target) => widenHalves(stream, target)) : readElements(stream, header);
  });
}

/** The tensors in a .safetensors file, by name. `bf16` loads as `f32`. */
export async function loadSafetensors<Name extends string = string>(
  from: PathOrBytes,
  options?: LoadSafetensorsOptions<Name>,
): Promise<Record<Name, Tensor>> {
  const { names } = loadOptions('loadSafetensors', options);
  return reading('loadSafetensors', from, async (source) => {
    const stream = streamOf(source);
    const chosen = chosenFrom(await readHeader(stream), names);
    const [offset, readers] = [source.size - stream.left, readersOf(chosen)];
    const tensors: [string, Tensor][] = [];
    for (const [nth, [name, { start, end }]] of chosen.entries()) {
      tensors.push([name, tensorOf(await readers[nth](streamOf(source, offset + start, end - start)))]);
    }
    return Object.fromEntries(tensors) as Record<Name, Tensor>;
  });
}

function* fileOf(
  named: readonly (readonly [string, Node])[],
  views: readonly ArrayBufferView[],
): Generator<Uint8Array> {
  yield preambleOf(named);
  for (const [nth, [, { dtype }]] of named.entries()) {
    for (const piece of bytesInPieces(views[nth])) {
      const swapped = IS_SWAPPED && DTYPES[dtype].bytes > 1;
      yield swapped ? normalise(Buffer.from(piece), { dtype, swapped }) : piece;
    }
  }
}

/** Writes named tensors into one .safetensors file. A save that fails leaves any old file whole. */
export async function saveSafetensors<Tensors extends Record<keyof Tensors, Tensor>>(
  path: string | URL,
  tensors: Tensors,
): Promise<void> {
  const caller = 'saveSafetensors';
  const target = checkedPath(caller, path);
  const named = namedIn(caller, tensors).map(([name, tensor]) => {
    // UTF-8 has no lone surrogates.
    if (name === METADATA || /\p{Surrogate}/u.test(name)) {
      throw new KenazError(
        'VALUE',
        `${caller}: ${describe(name)} cannot name a tensor in this format. Give another name.`,
      );
    }
    const node = nodeOf(tensor, `${caller}: ${describe(name)}`);
    if (node.shape.length <= MAX_RANK) return [name, node] as const;
    throw new KenazError('SHAPE', `${caller}: ${describe(name)} has more than ${MAX_RANK} axes. Use fewer.`);
  });
  // With the widest first, each is aligned.
  named.sort(([, a], [, b]) => DTYPES[b.dtype].bytes - DTYPES[a.dtype].bytes);
  const nodes = named.map(([, node]) => node);
  await withContext(`${caller}: ${target}`, () =>
    withBytes(nodes, (views) => replaceFile(target, fileOf(named, views))),
  );
}
