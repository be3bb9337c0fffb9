import { KenazError } from '../core/errors.js';
import type { Node } from '../core/node.js';
import { isPlainObject } from '../ops/arguments/builtins.js';
import { describe } from '../ops/arguments/checks.js';
import { nodeOf } from '../ops/arguments/handle.js';
import { flag, optionParser } from '../ops/arguments/options.js';
import type { Tensor } from '../ops/tensor/tensor.js';
import { withBytes } from '../runtime/index.js';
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

/** Computes the nodes, and writes what `assemble` makes of their .npy files. */
function saving(
  caller: string,
  path: string,
  nodes: readonly Node[],
  assemble: (files: Iterable<Uint8Array>[]) => Pieces,
): Promise<void> {
  return withContext(`${caller}: ${path}`, async () => {
    const preambles = nodes.map(preambleOf);
    await withBytes(nodes, (views) =>
      replaceFile(path, assemble(views.map((view, nth) => npyFile(preambles[nth], view)))),
    );
  });
}

/** Writes a tensor for `numpy.load`, to exactly that path. A save that fails leaves any old file whole. */
export async function saveNpy(path: string | URL, tensor: Tensor): Promise<void> {
  await saving('saveNpy', checkedPath('saveNpy', path), [nodeOf(tensor, 'saveNpy')], ([file]) => file);
}

/** Writes named tensors into one archive for `numpy.load`. A save that fails leaves any old file whole. */
export async function saveNpz<Tensors extends Record<keyof Tensors, Tensor>>(
  path: string | URL,
  tensors: Tensors,
  options?: SaveNpzOptions,
): Promise<void> {
  const target = checkedPath('saveNpz', path);
  const { compress = false } = saveNpzOptions('saveNpz', options);
  if (!isPlainObject(tensors)) {
    throw new KenazError('VALUE', `saveNpz: ${describe(tensors)} does not name its tensors. Give { name: tensor }.`);
  }
  const names = Object.keys(tensors);
  // Python's zipfile cuts a name at a NUL, and UTF-8 has no lone surrogates.
  const odd = names.find((name) => name.length > MAX_NAME_LENGTH || /[\0\p{Surrogate}]/u.test(name));
  if (odd !== undefined) {
    throw new KenazError('VALUE', `saveNpz: ${describe(odd)} cannot name a file in an archive. Give a plainer name.`);
  }
  const nodes = Object.entries(tensors).map(([name, tensor]) => nodeOf(tensor, `saveNpz: ${describe(name)}`));
  await saving('saveNpz', target, nodes, (files) =>
    packed(
      files.map((file, nth) => [`${names[nth]}.npy`, file]),
      compress,
    ),
  );
}
