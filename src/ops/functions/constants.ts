import type { DType } from '../../core/dtype.js';
import type { Primitive } from '../arguments/elements.js';
import { constantOf, type Scalar } from '../callbacks/scalar.js';

function constantsOf<D extends DType>(dtype: D): (value: Primitive) => Scalar<D> {
  return (value) => constantOf(dtype, value);
}

/** A constant `bool` scalar. */
export const bool = constantsOf('bool');
/** A constant `i8` scalar. */
export const i8 = constantsOf('i8');
/** A constant `u8` scalar. */
export const u8 = constantsOf('u8');
/** A constant `i16` scalar. */
export const i16 = constantsOf('i16');
/** A constant `u16` scalar. */
export const u16 = constantsOf('u16');
/** A constant `i32` scalar. */
export const i32 = constantsOf('i32');
/** A constant `u32` scalar. */
export const u32 = constantsOf('u32');
/** A constant `i64` scalar. */
export const i64 = constantsOf('i64');
/** A constant `u64` scalar. */
export const u64 = constantsOf('u64');
/** A constant `f16` scalar. */
export const f16 = constantsOf('f16');
/** A constant `f32` scalar. */
export const f32 = constantsOf('f32');
/** A constant `f64` scalar. */
export const f64 = constantsOf('f64');
