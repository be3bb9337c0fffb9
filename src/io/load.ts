import { KenazError } from '../core/errors.js';
import type { Node } from '../core/node.js';
import { describe } from '../ops/arguments/checks.js';
import { flag, optionParser } from '../ops/arguments/options.js';
import type { Complex } from '../ops/library/fft/fft.js';
import { type Tensor, tensorOf } from '../ops/tensor/tensor.js';
import { adviceToLoad, chosenFrom, namesField } from './choice.js';
import { complexOf } from './complex.js';
import { formatError, withContext } from './errors.js';
import { MAGIC, readNpy, readWantedHeader } from './npy.js';
import { next, reading, type Source, streamOf } from './source.js';
import { type Entry, readDirectory } from './zip/directory.js';
import { peeking, unpacking } from './zip/unpack.js';

/** A file's path, its `file:` URL, or its bytes. */
export type PathOrBytes = string | URL | Uint8Array | ArrayBuffer;

/** Options of `loadNpz`. */
export interface LoadNpzOptions<Name extends string = string> {
  /** The arrays to load, each of which must be there: all by default. The others may hold anything. */
  readonly names?: readonly Name[];
}

const loadNpyOptions = optionParser({ complex: flag });
const loadNpzOptions = optionParser({ names: namesField, complex: flag });

/** The array in a file that `numpy.save` wrote, as a real and an imaginary part. A file of floats has an `im` of zeros. */
export function loadNpy(from: PathOrBytes, options: { readonly complex: true }): Promise<Complex>;
/** The array in a file that `numpy.save` wrote, as one tensor. */
export function loadNpy(from: PathOrBytes, options?: { readonly complex?: false }): Promise<Tensor>;
/** The array in a file that `numpy.save` wrote, as `{ re, im }` if `complex` is true. */
export function loadNpy(from: PathOrBytes, options: { readonly complex?: boolean }): Promise<Tensor | Complex>;
/** The array in a file that `numpy.save` wrote, read straight into memory that devices can share. */
export function loadNpy(from: PathOrBytes): Promise<Tensor>;
export async function loadNpy(from: PathOrBytes, options?: unknown): Promise<Tensor | Complex> {
  // As the callback of an array's `map`, it is also given an index.
  const { complex = false } = loadNpyOptions('loadNpy', typeof options === 'number' ? undefined : options);
  return reading('loadNpy', from, async (source) => {
    const parts = await readNpy(streamOf(source), complex);
    return complex ? complexOf(parts) : tensorOf(parts[0]);
  });
}

/** The entries that are arrays, by name. Of two with one name the later counts, as in NumPy. */
async function arraysIn(source: Source): Promise<Map<string, Entry>> {
  const start = (await next(streamOf(source), MAGIC.length)).toString('latin1');
  if (start === MAGIC) throw formatError('it is a .npy file, not an archive', 'Use loadNpy.');
  if (!'PK'.startsWith(start.slice(0, 2))) {
    throw formatError('it is not a zip archive, so it is not a .npz file', 'Give a file that numpy.savez wrote.');
  }
  const entries = await readDirectory(source);
  // The archiver of macOS adds a file of metadata for each real one.
  const arrays = entries.filter(({ name }) => name.endsWith('.npy') && !name.startsWith('__MACOSX/'));
  if (arrays.length === 0 && entries.length > 0) {
    const names = describe(entries.map(({ name }) => name));
    throw formatError(`none of its files ${names} is a .npy file`, 'Give a file that numpy.savez wrote.');
  }
  return new Map(arrays.map((entry) => [entry.name.slice(0, -'.npy'.length), entry]));
}

/** Whether an entry's header is that of an array which would load. */
async function isLoadable(source: Source, entry: Entry, complex: boolean): Promise<boolean> {
  try {
    await peeking(source, entry, (stream) => readWantedHeader(stream, complex));
    return true;
  } catch (error) {
    if (error instanceof KenazError) return false;
    throw error;
  }
}

/** The error for an entry that did not load, with the names of those that would. */
async function withAdvice(
  error: unknown,
  source: Source,
  others: [string, Entry][],
  complex: boolean,
): Promise<unknown> {
  if (!(error instanceof KenazError && error.code === 'FORMAT')) return error;
  const names: string[] = [];
  for (const [name, entry] of others) if (await isLoadable(source, entry, complex)) names.push(name);
  return new KenazError('FORMAT', error.message + adviceToLoad(names));
}

/** The arrays in a file that `numpy.savez` or `numpy.savez_compressed` wrote, by name. */
export function loadNpz<Name extends string = string>(
  from: PathOrBytes,
  options?: LoadNpzOptions<Name> & { readonly complex?: false },
): Promise<Record<Name, Tensor>>;
/** The arrays in an archive, by name. With `complex`, each complex one is `{ re, im }`, and the others are tensors. */
export function loadNpz<Name extends string = string>(
  from: PathOrBytes,
  options: LoadNpzOptions<Name> & { readonly complex: boolean },
): Promise<Record<Name, Tensor | Complex>>;
/** The arrays in an archive, by name, as tensors. */
export function loadNpz<Name extends string = string>(
  from: PathOrBytes,
  options?: LoadNpzOptions<Name>,
): Promise<Record<Name, Tensor>>;
export async function loadNpz(from: PathOrBytes, options?: unknown): Promise<Record<string, Tensor | Complex>> {
  const { names, complex = false } = loadNpzOptions('loadNpz', options);
  return reading('loadNpz', from, async (source) => {
    const chosen = chosenFrom(await arraysIn(source), names);
    const loaded: [string, Tensor | Complex][] = [];
    for (const [nth, [name, entry]] of chosen.entries()) {
      const read = (): Promise<Node[]> => unpacking(source, entry, (stream) => readNpy(stream, complex));
      const parts = await withContext(`array ${describe(name)}`, read).catch(async (error) => {
        throw await withAdvice(error, source, chosen.toSpliced(nth, 1), complex);
      });
      loaded.push([name, parts.length > 1 ? complexOf(parts) : tensorOf(parts[0])]);
    }
    return Object.fromEntries(loaded);
  });
}
