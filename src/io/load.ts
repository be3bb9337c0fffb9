import * as z from 'zod/mini';
import { KenazError } from '../core/errors.js';
import { field } from '../core/fields.js';
import { describe } from '../ops/arguments/checks.js';
import { optionParser } from '../ops/arguments/options.js';
import { type Tensor, tensorOf } from '../ops/tensor/tensor.js';
import { formatError, withContext } from './errors.js';
import { MAGIC, readNpy } from './npy.js';
import { next, reading, type Source, streamOf } from './source.js';
import { type Entry, readDirectory } from './zip/directory.js';
import { unpacking } from './zip/unpack.js';

/** A file's path, its `file:` URL, or its bytes. */
export type PathOrBytes = string | URL | Uint8Array | ArrayBuffer;

/** Options of `loadNpz`. */
export interface LoadNpzOptions<Name extends string = string> {
  /** The arrays to load, each of which must be there: all by default. The others may hold anything. */
  readonly names?: readonly Name[];
}

const loadNpzOptions = optionParser({ names: field('a list of strings', z.array(z.string())) });

/** The array in a file that `numpy.save` wrote, read straight into memory that devices can share. */
export function loadNpy(from: PathOrBytes): Promise<Tensor> {
  return reading('loadNpy', from, async (source) => tensorOf(await readNpy(streamOf(source))));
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

/** The arrays in a file that `numpy.savez` or `numpy.savez_compressed` wrote, by name. */
export async function loadNpz<Name extends string = string>(
  from: PathOrBytes,
  options?: LoadNpzOptions<Name>,
): Promise<Record<Name, Tensor>> {
  const { names } = loadNpzOptions('loadNpz', options);
  return reading('loadNpz', from, async (source) => {
    const arrays = await arraysIn(source);
    const chosen = (names ?? [...arrays.keys()]).map((name) => {
      const entry = arrays.get(name);
      if (entry) return { name, entry };
      throw new KenazError('VALUE', `it has no array ${describe(name)}. Choose among ${describe([...arrays.keys()])}.`);
    });
    const tensors: [string, Tensor][] = [];
    for (const { name, entry } of chosen) {
      const node = await withContext(`array ${describe(name)}`, () => unpacking(source, entry, readNpy));
      tensors.push([name, tensorOf(node)]);
    }
    return Object.fromEntries(tensors) as Record<Name, Tensor>;
  });
}
