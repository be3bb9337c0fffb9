import { KenazError } from '../core/errors.js';
import { describe } from '../ops/arguments/checks.js';
import { flag, optionParser } from '../ops/arguments/options.js';
import type { Complex } from '../ops/library/fft/fft.js';
import type { Tensor } from '../ops/tensor/tensor.js';
import { withBytes } from '../runtime/index.js';
import { namedIn } from './choice.js';
import { type Saved, savedOf } from './complex.js';
import { withContext } from './errors.js';
import { preambleOf } from './npy.js';
import { type Pieces, replaceFile } from './replace.js';
import { bytesInPieces, checkedPath } from './source.js';
import { packed } from './zip/pack.js';

/** Options of `saveNpz`. */
export interface SaveNpzOptions {
  /** Deflates the arrays, as `numpy.savez_compressed` does. */
  readonly compress?: boolean;
}

const saveNpzOptions = optionParser({ compress: flag });

/** Short enough for any zip reader, in UTF-8 and with `.npy` after it. */
const MAX_NAME_LENGTH = 4096;

function* npyFile(preamble: Uint8Array, elements: ArrayBufferView): Generator<Uint8Array> {
  yield preamble;
  yield* bytesInPieces(elements);
}

/** Computes the arrays, and writes what `assemble` makes of their .npy files. */
function saving(
  caller: string,
  path: string,
  arrays: readonly Saved[],
  assemble: (files: Iterable<Uint8Array>[]) => Pieces,
): Promise<void> {
  return withContext(`${caller}: ${path}`, async () => {
    const preambles = arrays.map(({ node: { dtype, shape }, isComplex }) =>
      preambleOf({ dtype, shape: isComplex ? shape.slice(0, -1) : shape }, isComplex),
    );
    const nodes = arrays.map(({ node }) => node);
    await withBytes(nodes, (views) =>
      replaceFile(path, assemble(views.map((view, nth) => npyFile(preambles[nth], view)))),
    );
  });
}

/** Writes a tensor, or `{ re, im }`, for `numpy.load`, to exactly that path. A save that fails leaves any old file whole. */
export async function saveNpy(path: string | URL, tensor: Tensor | Complex): Promise<void> {
  await saving('saveNpy', checkedPath('saveNpy', path), [savedOf('saveNpy', tensor)], ([file]) => file);
}

/** Writes named tensors into one archive for `numpy.load`. A save that fails leaves any old file whole. */
export async function saveNpz<Tensors extends Record<keyof Tensors, Tensor | Complex>>(
  path: string | URL,
  tensors: Tensors,
  options?: SaveNpzOptions,
): Promise<void> {
  const target = checkedPath('saveNpz', path);
  const { compress = false } = saveNpzOptions('saveNpz', options);
  const named = namedIn('saveNpz', tensors);
  const names = named.map(([name]) => name);
  // Python's zipfile cuts a name at a NUL, and UTF-8 has no lone surrogates.
  const odd = names.find((name) => name.length > MAX_NAME_LENGTH || /[\0\p{Surrogate}]/u.test(name));
  if (odd !== undefined) {
    throw new KenazError('VALUE', `saveNpz: ${describe(odd)} cannot name a file in an archive. Give a plainer name.`);
  }
  const arrays = named.map(([name, tensor]) => savedOf(`saveNpz: ${describe(name)}`, tensor));
  await saving('saveNpz', target, arrays, (files) =>
    packed(
      files.map((file, nth) => [`${names[nth]}.npy`, file]),
      compress,
    ),
  );
}
