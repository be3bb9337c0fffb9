import type * as k from '../../dist/index.js';
import type { Allowance } from '../contest.js';

export type Vector<D extends k.DType> = k.Tensor<D, [number]>;
export type Matrix<D extends k.DType> = k.Tensor<D, [number, number]>;

export type Sizes = Readonly<Record<string, number>>;
type ResultDType = 'u8' | 'i32' | 'f32' | 'f64';

/** A whole program. Its allowance is against its twin, the C file of the same name. */
export interface Program<S extends Sizes = Sizes> extends Allowance {
  readonly work: string;
  /** The sizes in the benchmark. The twin gets each as a macro, in capitals. */
  readonly sizes: S;
  readonly dtype: ResultDType;
  /** Makes the inputs, and gives the function to time. */
  prepare(sizes: S): () => k.Tensor<ResultDType>;
}

/** 32 scrambled bits. `common.h` has the same, so that a twin makes the same inputs. */
export function hash(index: number): number {
  const spread = Math.imul(index + 1, 0x9e3779b1);
  const mixed = Math.imul(spread ^ (spread >>> 15), 0x85ebca6b);
  return (mixed ^ (mixed >>> 13)) >>> 0;
}

/** In [0, 1), and exact in `f32`. */
export function uniform(index: number): number {
  return (hash(index) >>> 8) / 2 ** 24;
}

/** Sets each element from its index. On long arrays this is much faster than `from`. */
export function fill<Values extends Uint8Array | Int32Array | Float32Array | Float64Array>(
  values: Values,
  valueAt: (index: number) => number,
): Values {
  for (let index = 0; index < values.length; index++) values[index] = valueAt(index);
  return values;
}
