import type { DType } from '../../core/dtype.js';
import type { Shape } from '../../core/shape.js';

interface ArraysByDType {
  bool: Uint8Array;
  i8: Int8Array;
  u8: Uint8Array;
  i16: Int16Array;
  u16: Uint16Array;
  i32: Int32Array;
  u32: Uint32Array;
  i64: BigInt64Array;
  u64: BigUint64Array;
  f16: Float32Array;
  f32: Float32Array;
  f64: Float64Array;
}

/** The typed array that a tensor of dtype `D` reads back as. */
export type TypedArrayOf<D extends DType> = ArraysByDType[D];

/** A `Float16Array`. It is described by its structure, since older libraries of `tsc` lack the name. */
export interface HalfArray extends ArrayBufferView, ArrayLike<number> {
  readonly [Symbol.toStringTag]: 'Float16Array';
}

/** Any typed array that a tensor can be made from. */
export type TypedArray = TypedArrayOf<DType> | Uint8ClampedArray | HalfArray;

/** The dtype that a typed array keeps. */
export type DTypeOfArray<A> = A extends Uint8ClampedArray
  ? 'u8'
  : A extends HalfArray
    ? 'f16'
    : { [D in Exclude<DType, 'bool' | 'f16'>]: A extends ArraysByDType[D] ? D : never }[Exclude<DType, 'bool' | 'f16'>];

/** The JS value that one element of dtype `D` reads back as. */
export type ValueOf<D extends DType> = { [E in DType]: E extends 'bool' ? boolean : ArraysByDType[E][number] }[D];

/** Arrays of `T` nested to any depth. */
export type Nested<T> = T | readonly Nested<T>[];

/** Arrays of `T` nested to the rank of `S`. */
export type NestedOf<T, S extends Shape> = S extends readonly []
  ? T
  : S extends readonly [unknown, ...infer Rest extends Shape]
    ? NestedOf<T, Rest>[]
    : Nested<T>;
