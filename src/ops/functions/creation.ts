import type { Device } from '../../core/device.js';
import { DTYPES, type DType, type Elements, workingDType } from '../../core/dtype.js';
import { KenazError } from '../../core/errors.js';
import { apply, cast, indexAlong, indexDTypeFor } from '../../core/expr.js';
import { formatShape, type Shape, sizeOf } from '../../core/shape.js';
import type { ShapeOfNested, Sizes } from '../../core/shape-types.js';
import * as runtime from '../../runtime/index.js';
import type { DTypeOfArray, Nested, TypedArray, TypedArrayOf } from '../arguments/array-types.js';
import { checkedDType, checkedShape, checkedSize, checkFitsArray, describe } from '../arguments/checks.js';
import { defaultDType, type Primitive, toElement } from '../arguments/elements.js';
import { dtypeOfArray, fromNested } from '../arguments/nested.js';
import { checkedLater, optionParser } from '../arguments/options.js';
import * as callbacks from '../callbacks/callbacks.js';
import { type Scalar, scalarOf } from '../callbacks/scalar.js';
import { constant, filled, sharedMap } from '../primitives/maps.js';
import { type Tensor, tensorOf, tensorsOf } from '../tensor/tensor.js';
import type { DTypeOf, Mapped, PerAxis, Returned } from '../tensor/types.js';

/** Options of the functions that make a tensor. */
export interface CreationOptions<D extends DType = DType> {
  /** The type of the elements. */
  readonly dtype?: D;
  /** Where the tensor lives, and where what is made from it runs. */
  readonly device?: runtime.DeviceChoice;
}

/** Options of `k.tensor`. */
export interface TensorOptions<D extends DType = DType, S extends Shape = Shape> extends CreationOptions<D> {
  /** The shape to lay the elements out in, in row-major order. */
  readonly shape?: S;
}

const creationOptions = optionParser({ dtype: checkedLater, device: checkedLater });
const tensorOptions = optionParser({ shape: checkedLater, dtype: checkedLater, device: checkedLater });
const tabulateOptions = optionParser({ device: checkedLater });
const wrapOptions = optionParser({ shape: checkedLater, device: checkedLater });

export function placeOf(caller: string, choice: unknown): Device | undefined {
  return choice === undefined ? undefined : runtime.resolveDevice(caller, choice);
}

export function settingsOf(caller: string, options: unknown, usual: DType = 'f32'): { dtype: DType; device?: Device } {
  const { dtype = usual, device } = creationOptions(caller, options);
  return { dtype: checkedDType(caller, dtype), device: placeOf(caller, device) };
}

function shapeHolding(caller: string, asked: unknown, own: Shape): Shape {
  if (asked === undefined) return own;
  const shape = checkedShape(caller, asked);
  if (sizeOf(shape) === sizeOf(own)) return shape;
  throw new KenazError(
    'SHAPE',
    `${caller}: shape ${formatShape(shape)} has ${sizeOf(shape)} elements, but the data has ${sizeOf(own)}. ` +
      'Give a shape whose sizes multiply to that.',
  );
}

type Leaf<Values, Depth extends Shape = []> = Depth['length'] extends 12
  ? never
  : Values extends readonly (infer Item)[]
    ? Leaf<Item, [...Depth, 0]>
    : Values;
type ImpliedDType<Values> = [Leaf<Values>] extends [never]
  ? 'f32'
  : Leaf<Values> extends Primitive
    ? DTypeOf<Leaf<Values>>
    : DTypeOfArray<Leaf<Values>>;

/** A tensor with a copy of a value, of nested arrays or of a typed array. Plain numbers are `f32`. */
export function tensor<
  const Values extends Nested<Primitive | TypedArray>,
  D extends DType = ImpliedDType<Values>,
  const S extends Shape = ShapeOfNested<Values>,
>(values: Values, options?: TensorOptions<D, S>): Tensor<NoInfer<D>, Sizes<S>> {
  const { shape: asked, dtype: given, device } = tensorOptions('tensor', options);
  const { dtype, shape, elements } = fromNested(
    'tensor',
    values,
    given === undefined ? undefined : checkedDType('tensor', given),
  );
  return tensorOf(runtime.inputFrom(dtype, shapeHolding('tensor', asked, shape), elements, placeOf('tensor', device)));
}

/** A tensor of zeros. Like every tensor that is a formula, it has no buffer until one is needed. */
export function zeros<const S extends Shape, D extends DType = 'f32'>(
  shape: S,
  options?: CreationOptions<D>,
): Tensor<NoInfer<D>, Sizes<S>> {
  const { dtype, device } = settingsOf('zeros', options);
  return tensorOf(constant(checkedShape('zeros', shape), dtype, 0, device));
}

/** A tensor of ones. */
export function ones<const S extends Shape, D extends DType = 'f32'>(
  shape: S,
  options?: CreationOptions<D>,
): Tensor<NoInfer<D>, Sizes<S>> {
  const { dtype, device } = settingsOf('ones', options);
  return tensorOf(constant(checkedShape('ones', shape), dtype, 1, device));
}

/** A tensor with `value` everywhere. A number is `f32` by default, a bigint `i64` and a boolean `bool`. */
export function full<const S extends Shape, Value extends Primitive, D extends DType = DTypeOf<Value>>(
  shape: S,
  value: Value,
  options?: CreationOptions<D>,
): Tensor<NoInfer<D>, Sizes<S>> {
  const { dtype, device } = settingsOf('full', options, defaultDType(value));
  return tensorOf(filled(checkedShape('full', shape), { dtype, value: toElement('full', dtype, value) }, device));
}

/** The identity matrix of `size` rows. */
export function eye<N extends number, D extends DType = 'f32'>(
  size: N,
  options?: CreationOptions<D>,
): Tensor<NoInfer<D>, [N, N]> {
  const { dtype, device } = settingsOf('eye', options);
  const shape = checkedShape('eye', [size, size]);
  const counter = indexDTypeFor(size);
  const isDiagonal = apply('eq', indexAlong(0, counter), indexAlong(1, counter));
  return tensorOf(sharedMap(`eye ${dtype} ${counter}`, [], () => cast(isDiagonal, dtype), { shape, device }));
}

/** A tensor whose element at `(i, j, …)` is `f(i, j, …)`. A tuple result gives a tuple of tensors. */
export function tabulate<const S extends Shape, R extends Returned>(
  shape: S,
  f: (...indices: NoInfer<PerAxis<S, Scalar<'i32'>>>) => R,
  options?: Pick<CreationOptions, 'device'>,
): Mapped<R, Sizes<S>> {
  const device = placeOf('tabulate', tabulateOptions('tabulate', options).device);
  return tensorsOf(callbacks.tabulate(scalarOf, 'tabulate', checkedShape('tabulate', shape), f, device));
}

/** A typed array of zeros, over aligned memory that a device can share: fill it, and `wrap` it with no copy. */
export function allocate<D extends DType>(dtype: D, length: number): TypedArrayOf<D> {
  const working = workingDType(checkedDType('allocate', dtype));
  checkFitsArray('allocate', checkedSize('allocate', length));
  return runtime.allocate(working, length) as TypedArrayOf<D>;
}

/**
 * A tensor over the array's own memory where the device can share it, and otherwise over a copy.
 * Leave the array unchanged until the tensors made from it are computed.
 */
export function wrap<A extends TypedArray, const S extends Shape = [number]>(
  array: A,
  options?: Omit<TensorOptions<DType, S>, 'dtype'>,
): Tensor<DTypeOfArray<A>, Sizes<S>> {
  const { shape, device } = wrapOptions('wrap', options);
  const dtype = dtypeOfArray(array);
  if (!dtype) {
    throw new KenazError('VALUE', `wrap: ${describe(array)} is not a typed array. Use k.tensor for other values.`);
  }
  const { storage } = DTYPES[dtype];
  const elements: Elements =
    array instanceof storage ? array : new storage(array.buffer as ArrayBuffer, array.byteOffset, array.length);
  return tensorOf(runtime.wrap(dtype, shapeHolding('wrap', shape, [array.length]), elements, placeOf('wrap', device)));
}
