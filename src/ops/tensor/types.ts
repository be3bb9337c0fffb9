import type { DType } from '../../core/dtype.js';
import type { Shape } from '../../core/shape.js';
import type { Primitive } from '../arguments/elements.js';
import type { Scalar } from '../callbacks/scalar.js';
import type { ScalarLike } from './methods.js';
import type { Tensor } from './tensor.js';

/** The dtype that a scalar or tensor has, or that a JS value takes when it meets no other. */
export type DTypeOf<Value> = Value extends { readonly dtype: infer D extends DType }
  ? D
  : Value extends boolean
    ? 'bool'
    : Value extends bigint
      ? 'i64'
      : 'f32';

/** The dtype of a sum: `i32` for `bool`, `i64` for integers of 8 and 16 bits, and otherwise the same. */
export type SumDType<D extends DType> = {
  [E in DType]: E extends 'bool' ? 'i32' : E extends 'i8' | 'u8' | 'i16' | 'u16' ? 'i64' : E;
}[D];

/** The dtype of a mean: the same for floats, and otherwise `f32`. */
export type MeanDType<D extends DType> = { [E in DType]: E extends 'f16' | 'f64' ? E : 'f32' }[D];

/** One element that a callback may return. */
export type Traced<D extends DType = DType> = Scalar<D> | Tensor<D, []>;

/** What the callback of `map` or `tabulate` may return: one element, or a tuple of them. */
export type Returned = Traced | readonly Traced[] | [];

/** The tensor, or tuple of tensors, of shape `S` that a callback's result gives. */
export type Mapped<R extends Returned, S extends Shape> = R extends readonly Traced[]
  ? { -readonly [Position in keyof R]: Tensor<DTypeOf<R[Position]>, S> }
  : R extends { readonly dtype: infer D extends DType }
    ? Tensor<D, S>
    : never;

/** An associative operator on elements of dtype `D`. */
export type Operator<D extends DType> = { operate(left: Scalar<D>, right: Scalar<D>): Traced<D> }['operate'];

/** The neutral element of an operator: a JS value, or a constant such as `k.f32(0)`. */
export type Neutral<D extends DType> = Primitive | Scalar<D>;

/** An index into a tensor, within a callback. */
export type Index = Exclude<ScalarLike<Exclude<DType, 'bool' | 'f16' | 'f32' | 'f64'>>, boolean>;

/** One `T` for each axis of `S`. */
export type PerAxis<S extends Shape, T> = { -readonly [Axis in keyof S]: T };

/** The most parts of a `split` that are typed as a tuple. */
type MostParts = 64;

type Copies<Count extends number, T, Done extends T[] = []> = Done['length'] extends Count
  ? Done
  : Done['length'] extends MostParts
    ? T[]
    : Copies<Count, T, [...Done, T]>;

/** What `split` gives for a count of parts, or for the positions between them. */
export type Parts<Where, T> = Where extends number
  ? number extends Where
    ? T[]
    : Copies<Where, T>
  : Where extends readonly unknown[]
    ? [T, ...{ -readonly [Position in keyof Where]: T }]
    : never;

/** The axes that the quantiles `Q` put in front of a result. */
export type QuantileAxes<Q> = Q extends { readonly shape: infer S extends Shape }
  ? S
  : Q extends readonly number[]
    ? [Q['length']]
    : [];
