import type { DType } from '../core/dtype.js';
import { KenazError } from '../core/errors.js';
import type { Value } from '../core/graph.js';
import { formatShape, type Shape, sameShape } from '../core/shape.js';
import type { Sizes } from '../core/shape-types.js';
import { checkedDType, checkedShape } from '../ops/arguments/checks.js';
import { nodeOf } from '../ops/arguments/handle.js';
import { checkedLater, optionParser } from '../ops/arguments/options.js';
import type { Tensor } from '../ops/tensor/tensor.js';
import type { AnyTensor, CheckStep } from '../ops/tensor/tree-types.js';
import { withBytes } from '../runtime/index.js';
import { withContext } from './errors.js';
import { preambleOf } from './npy.js';
import { Draft } from './replace.js';
import { bytesInPieces, checkedPath } from './source.js';

/** Options of `createNpy`, both of which are needed. */
export interface CreateNpyOptions<D extends DType = DType, S extends Shape = Shape> {
  /** The dtype of the array. */
  readonly dtype: D;
  /** The shape of the whole array, of rank 1 or more. */
  readonly shape: S;
}

type AnyRows<S extends Shape> = S extends readonly [number, ...infer Rest extends Shape] ? [number, ...Rest] : number[];

/** A .npy file that is being written along axis 0. */
export interface NpyWriter<D extends DType = DType, S extends Shape = Shape> {
  /** Computes any number of rows, and writes them after those of the previous call. */
  append<Rows extends AnyTensor>(rows: Rows & CheckStep<Tensor<D, AnyRows<S>>, Rows>): Promise<void>;
  /** Puts the file at its path. If rows are missing or an append has failed, it removes the file and throws. */
  close(): Promise<void>;
}

const createNpyOptions = optionParser({ dtype: checkedLater, shape: checkedLater });

function checkFits(rows: Value, { dtype, shape }: Value, left: number): void {
  if (rows.dtype !== dtype) {
    throw new KenazError('DTYPE', `the file holds ${dtype}, not ${rows.dtype}. Convert with cast('${dtype}').`);
  }
  if (!sameShape(rows.shape, [rows.shape[0], ...shape.slice(1)])) {
    throw new KenazError(
      'SHAPE',
      `shape ${formatShape(rows.shape)} is not rows of ${formatShape(shape)}. ` +
        'Only axis 0 may differ: give one row as expandDims(0).',
    );
  }
  if (rows.shape[0] > left) {
    throw new KenazError(
      'SHAPE',
      `${rows.shape[0]} rows are too many, with ${left} of ${shape[0]} left. Give createNpy the whole array's shape.`,
    );
  }
}

function writerOf(path: string, draft: Draft, whole: Value): NpyWriter {
  let left = whole.shape[0];
  /** The end of the last step. Once one has failed so do the rest, since their rows would be out of place. */
  let last: Promise<void> = Promise.resolve();
  let closing: Promise<void> | undefined;

  const enqueue = (step: (previous: Promise<void>) => Promise<void>): Promise<void> => {
    const previous = last;
    last = step(previous).catch(async (error) => {
      await previous.catch(() => {});
      await draft.discard();
      throw error;
    });
    return last;
  };

  const finish = async (previous: Promise<void>): Promise<void> => {
    await previous;
    if (left === 0) return draft.commit();
    const [rows] = whole.shape;
    throw new KenazError(
      'SHAPE',
      `only ${rows - left} of ${rows} rows were appended, so it was not saved. Append all.`,
    );
  };

  return {
    async append(rows) {
      const node = nodeOf(rows, 'append');
      await withContext(`append: ${path}`, async () => {
        if (closing) throw new KenazError('VALUE', 'it was closed. Close it after the last append.');
        checkFits(node, whole, left);
        left -= node.shape[0];
        await enqueue((previous) =>
          withBytes([node], ([view]) => previous.then(() => draft.append(bytesInPieces(view)))),
        );
      });
    },
    close() {
      closing ??= withContext(`close: ${path}`, () => enqueue(finish));
      return closing;
    },
  };
}

/** Starts a file for `numpy.load`, of any size. It appears whole at `close`, and until then any old file is left alone. */
export async function createNpy<D extends DType, const S extends Shape>(
  path: string | URL,
  options: CreateNpyOptions<D, S>,
): Promise<NpyWriter<D, Sizes<S>>> {
  const name = checkedPath('createNpy', path);
  const { dtype, shape } = createNpyOptions('createNpy', options);
  const whole = { dtype: checkedDType('createNpy', dtype), shape: checkedShape('createNpy', shape) };
  return withContext(`createNpy: ${name}`, async () => {
    if (whole.shape.length === 0) throw new KenazError('SHAPE', 'an array of rank 0 has no rows. Use saveNpy.');
    const preamble = preambleOf(whole);
    const draft = await Draft.open(name);
    await draft.append([preamble]).catch(async (error) => {
      await draft.discard();
      throw error;
    });
    return writerOf(name, draft, whole);
  });
}
