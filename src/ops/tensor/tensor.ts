/// <reference lib="esnext.disposable" preserve="true" />
import type { Device } from '../../core/device.js';
import type { DType, FloatDType, IntegerDType, NumericDType } from '../../core/dtype.js';
import { KenazError } from '../../core/errors.js';
import { stopGradient } from '../../core/expr.js';
import type { Node } from '../../core/node.js';
import { type Shape, sizeOf } from '../../core/shape.js';
import type * as Shapes from '../../core/shape-types.js';
import {
  type DeviceChoice,
  dispose,
  limitBacklog,
  moveTo,
  ownNode,
  resolveDevice,
  retain,
} from '../../runtime/index.js';
import type { HalfArray, NestedOf, TypedArrayOf, ValueOf } from '../arguments/array-types.js';
import { checkCount, checkedBitcast, checkedDType, checkedShape, checkOneArgument } from '../arguments/checks.js';
import type { Primitive } from '../arguments/elements.js';
import { Handle, nodeOf, takeNode } from '../arguments/handle.js';
import type * as Options from '../arguments/options.js';
import * as callbacks from '../callbacks/callbacks.js';
import { at, sample } from '../callbacks/reads.js';
import { applyToScalars, resultOf, type Scalar, scalarOf } from '../callbacks/scalar.js';
import { currentScope } from '../callbacks/scope.js';
import { convTranspose } from '../library/conv-transpose.js';
import { diagonal, triangle } from '../library/diagonals.js';
import { filter } from '../library/filter.js';
import { logSoftmax, logSumExp } from '../library/logarithms.js';
import { quantile } from '../library/quantiles.js';
import { diff, roll, split, tile } from '../library/rearrange.js';
import { nonzero, repeatEach, unique } from '../library/runs.js';
import { searchSorted } from '../library/searching.js';
import { reduceSegments } from '../library/segments.js';
import * as statistics from '../library/statistics.js';
import { topK } from '../library/top-k.js';
import { pad } from '../primitives/borders.js';
import { matmul } from '../primitives/contractions.js';
import { conv, conv2d } from '../primitives/convolutions.js';
import { take, takeAlong } from '../primitives/gathers.js';
import * as layout from '../primitives/layout.js';
import { bitcastTo, castTo, sharedMap } from '../primitives/maps.js';
import * as reductions from '../primitives/reductions.js';
import { bincount, scatter } from '../primitives/scatters.js';
import { sort } from '../primitives/sorting.js';
import * as results from '../results/results.js';
import { applyToTensors, areElements, indicesOf, indicesPerAxis, nodeLike, nodeOfValues } from './elementwise.js';
import {
  defineElementwise,
  operatorError,
  type ScalarLike,
  type TensorElementwise,
  type TensorLike,
} from './methods.js';
import { slice, withSlice } from './slice-specs.js';
import type * as Types from './types.js';

/** Integer indices, as a tensor or as a plain list. */
type Indices<I extends Shape = Shape> = Tensor<IntegerDType, I> | readonly number[];
/** Indices along axis 0, or a list with those along each of several leading axes. */
type Places = Indices | readonly (Indices | number)[];
type Shift = number | Tensor<IntegerDType, []>;
type Resized<D extends DType, S extends Shape, A extends number> = Tensor<D, Shapes.ReplaceAxis<S, A, [number]>>;
type AnyAxes = Shapes.Axes | null | undefined;
type OneAxis = number | null | undefined;
type Reduced<D extends DType, S extends Shape, A, Keep extends boolean> = Tensor<D, Shapes.Reduced<S, A, Keep>>;

const LIST_THE_AXES = 'Give several axes as a list: [0, 1].';

/** Deep equality ignores private fields. Without this key, `assert.deepStrictEqual` would pass for any two tensors. */
const SERIAL = Symbol('serial number');
let tensorsMade = 0;

// biome-ignore lint/correctness/noUnusedVariables: a merged declaration must repeat the type parameters
export interface Tensor<out D extends DType = DType, out S extends Shape = Shape> extends TensorElementwise {}

/**
 * An immutable array of dtype `D` and shape `S`. Operations on it are lazy: they run, fused, when a result is read.
 *
 * Methods that compute a shape take theirs from `this`, which keeps `Tensor<'f32', [2, 3]>` a `Tensor<'f32', Shape>`.
 */
// biome-ignore lint/suspicious/noUnsafeDeclarationMerging: defineElementwise adds what the interface declares
export class Tensor<out D extends DType = DType, out S extends Shape = Shape> extends Handle {
  readonly #dtype: DType;
  readonly #shape: Shape;

  /** Not for users: make a tensor with `k.tensor` or a similar function. */
  constructor(node: Node) {
    super(node);
    if (!node?.source)
      throw new KenazError('VALUE', 'Tensor: the constructor is not for users. Call k.tensor(values).');
    node.history.hasTensor = true;
    retain(node);
    limitBacklog(node);
    this.#dtype = node.dtype;
    this.#shape = node.shape;
    (this as { [SERIAL]?: number })[SERIAL] = tensorsMade++;
  }

  /** The type of the elements. */
  get dtype(): D {
    return this.#dtype as D;
  }

  /** The size of each axis, outermost first. */
  get shape(): S {
    return this.#shape.slice() as Shape as S;
  }

  /** The number of axes. */
  get rank(): S['length'] {
    return this.#shape.length;
  }

  /** The number of elements. */
  get size(): number {
    return sizeOf(this.#shape);
  }

  /** Where it is, or where it would be computed now. */
  get device(): Device {
    return results.deviceOf(nodeOf(this, 'device'));
  }

  /** Converts each element. Floats saturate into integers, with NaN as 0, and integers wrap. */
  cast<E extends DType>(dtype: E): Tensor<E, S> {
    return tensorOf(castTo(nodeOf(this, 'cast'), checkedDType('cast', dtype)));
  }

  /** The same bits as another numeric dtype of the same width. */
  bitcast<E extends DType>(dtype: E): Tensor<E, S> {
    return tensorOf(bitcastTo(nodeOf(this, 'bitcast'), checkedBitcast(this.dtype, dtype)));
  }

  /** The same elements, which derivatives take for constants. */
  stopGradient(): Tensor<D, S> {
    return tensorOf(sharedMap('stopGradient', [nodeOf(this, 'stopGradient')], stopGradient));
  }

  /** Applies `f` to each element. It is called once, to trace it. A tuple result gives a tuple of tensors. */
  map<R extends Types.Returned, T extends Shape>(this: Tensor<D, T>, f: (x: Scalar<D>) => R): Types.Mapped<R, T> {
    return tensorsOf(callbacks.map(scalarOf, 'map', [nodeOf(this, 'map')], f));
  }

  /** Combines elements with an associative operator, over all axes by default. Operands keep their order. */
  reduce<T extends Shape, const A extends AnyAxes = undefined, Keep extends boolean = false>(
    this: Tensor<D, T>,
    op: Types.Operator<D>,
    neutral: Types.Neutral<D>,
    options?: Options.ReduceOptions<Shapes.AxesOf<T, A>, Keep>,
  ): Reduced<D, T, A, Keep> {
    return tensorOf(callbacks.reduce(nodeOf(this, 'reduce'), { combine: op, neutral, scalarOf }, options)[0]);
  }

  /** The running combination of elements by an associative operator, along the last axis by default. */
  scan(op: Types.Operator<D>, neutral: Types.Neutral<D>, options?: Options.ScanOptions): Tensor<D, S> {
    return tensorOf(callbacks.scan(nodeOf(this, 'scan'), { combine: op, neutral, scalarOf }, options)[0]);
  }

  /** A copy with `values` written at `indices` of the first axes. The last duplicate wins; out of range is dropped. */
  scatter(indices: Places, values: TensorLike<D>): Tensor<D, S> {
    const [dest, places] = [nodeOf(this, 'scatter'), indicesPerAxis('scatter', indices)];
    return tensorOf(scatter(dest, places, nodeLike('scatter', values, dest.dtype)));
  }

  /** A copy with `values` combined in at `indices` of the first axes, by an associative and commutative operator. */
  reduceByIndex(
    indices: Places,
    values: TensorLike<D>,
    op: Types.Operator<D>,
    neutral: Types.Neutral<D>,
  ): Tensor<D, S> {
    const [dest, places] = [nodeOf(this, 'reduceByIndex'), indicesPerAxis('reduceByIndex', indices)];
    const given = nodeLike('reduceByIndex', values, dest.dtype);
    return tensorOf(callbacks.reduceByIndex(dest, places, given, { combine: op, neutral, scalarOf }));
  }

  /** Combines each run of axis 0 from one offset up to the next, by an associative operator. Operands keep their order. */
  reduceSegments<T extends Shape>(
    this: Tensor<D, T>,
    offsets: Indices,
    op: Types.Operator<D>,
    neutral: Types.Neutral<D>,
  ): Resized<D, T, 0> {
    const [values, bounds] = [nodeOf(this, 'reduceSegments'), indicesOf('reduceSegments', offsets)];
    return tensorOf(reduceSegments(values, bounds, { combine: op, neutral, scalarOf }));
  }

  /** The elements of a vector that pass `predicate`, in order. Runs at once, since the length depends on them. */
  filter(predicate: (x: Scalar<D>) => Types.Traced<'bool'>): Tensor<D, [number]> {
    return filter(scalarOf, nodeOf(this, 'filter'), predicate, tensorOf<D, [number]>);
  }

  /** The positions of the elements that are not zero, as a vector for each axis. Runs at once, as `filter` does. */
  nonzero<T extends Shape>(this: Tensor<D, T>): Types.PerAxis<T, Tensor<'i32', [number]>>;
  nonzero(): Tensor[] {
    return nonzero(nodeOf(this, 'nonzero'), tensorOf);
  }

  /** The distinct elements in rising order, and how often each occurs. NaNs are equal. Runs at once, as `filter` does. */
  unique(): { values: Tensor<D, [number]>; counts: Tensor<'i32', [number]> };
  unique(...given: unknown[]): { values: Tensor; counts: Tensor } {
    checkCount('unique', 0, given.length);
    const [values, counts] = unique(nodeOf(this, 'unique'), tensorOf);
    return { values, counts };
  }

  /** For a vector in the order of `sort`: where each of `values` would go to keep that order. */
  searchSorted<V extends Shape = []>(values: TensorLike<D, V>, options?: Options.SearchOptions): Tensor<'i32', V>;
  searchSorted(values: readonly Primitive[], options?: Options.SearchOptions): Tensor<'i32', [number]>;
  searchSorted(values: unknown, options?: unknown): Tensor {
    const sorted = nodeOf(this, 'searchSorted');
    const sought = (Array.isArray(values) ? nodeOfValues : nodeLike)('searchSorted', values, sorted.dtype);
    return tensorOf(searchSorted(sorted, sought, options));
  }

  /** Sorts along an axis, the last by default. Stable; NaN is the largest. */
  sort(axis = -1, options?: Options.SortOptions): Tensor<D, S> {
    return tensorOf(sort('sort', nodeOf(this, 'sort'), axis, options));
  }

  /** The positions that would sort the tensor along an axis, the last by default. Stable; NaN is the largest. */
  argsort(axis = -1, options?: Options.SortOptions): Tensor<'i32', S> {
    return tensorOf(sort('argsort', nodeOf(this, 'argsort'), axis, options));
  }

  /** The `count` largest along an axis, the last by default, and their positions. Best first; of equal ones the first. */
  topK<T extends Shape, Count extends number, A extends number = -1>(
    this: Tensor<D, T>,
    count: Count,
    axis?: Shapes.AxesOf<T, A>,
    options?: Options.TopKOptions,
  ): {
    values: Tensor<D, Shapes.ReplaceAxis<T, A, [Count]>>;
    indices: Tensor<'i32', Shapes.ReplaceAxis<T, A, [Count]>>;
  } {
    const { values, indices } = topK(nodeOf(this, 'topK'), count, axis ?? -1, options);
    return { values: tensorOf(values), indices: tensorOf(indices) };
  }

  /** The slices at `indices` along an axis, 0 by default. The indices' axes take the place of that axis. */
  take<T extends Shape, I extends Shape = [number], A extends number = 0>(
    this: Tensor<D, T>,
    indices: Indices<I>,
    axis?: Shapes.AxesOf<T, A>,
    options?: Options.BorderOptions,
  ): Tensor<D, Shapes.ReplaceAxis<T, A, I>> {
    return tensorOf(take(nodeOf(this, 'take'), indicesOf('take', indices), axis ?? 0, options));
  }

  /** Picks along an axis by indices of the same rank, such as those of `argsort`. The other axes broadcast. */
  takeAlong<T extends Shape, I extends Shape, A extends number>(
    this: Tensor<D, T>,
    indices: Tensor<IntegerDType, I>,
    axis: Shapes.AxesOf<T, A>,
    options?: Options.BorderOptions,
  ): Tensor<D, Shapes.Broadcast<Shapes.ReplaceAxis<T, A, [1]>, I>> {
    return tensorOf(takeAlong(nodeOf(this, 'takeAlong'), nodeOf(indices, 'takeAlong'), axis, options));
  }

  /** In a callback: the element at computed indices, one for each axis. Without a border, out of range is an error. */
  at<T extends Shape>(
    this: Tensor<D, T>,
    ...args: NoInfer<Types.PerAxis<T, Types.Index> | [...Types.PerAxis<T, Types.Index>, Options.BorderOptions]>
  ): Scalar<D> {
    return resultOf('at', at(nodeOf(this, 'at'), args));
  }

  /** In a callback: an image's value between its pixels, whose centres lie at whole numbers. */
  sample(y: ScalarLike<NumericDType>, x: ScalarLike<NumericDType>, options?: Options.SampleOptions): Scalar<D> {
    return resultOf('sample', sample(nodeOf(this, 'sample'), y, x, options));
  }

  /** The sum over an axis, several, or by default all. `bool` gives `i32`, and integers of 8 and 16 bits `i64`. */
  sum<
    T extends Shape,
    const A extends AnyAxes = undefined,
    Keep extends boolean = false,
    E extends NumericDType = Types.SumDType<D>,
  >(
    this: Tensor<D, T>,
    axis?: Shapes.AxesOf<T, A>,
    options?: Options.SumOptions<E, Keep>,
  ): Reduced<NoInfer<E>, T, A, Keep> {
    return tensorOf(reductions.total('sum', nodeOf(this, 'sum'), axis, options));
  }

  /** The product over an axis, several, or by default all, in the dtype that `sum` would give. */
  prod<
    T extends Shape,
    const A extends AnyAxes = undefined,
    Keep extends boolean = false,
    E extends NumericDType = Types.SumDType<D>,
  >(
    this: Tensor<D, T>,
    axis?: Shapes.AxesOf<T, A>,
    options?: Options.SumOptions<E, Keep>,
  ): Reduced<NoInfer<E>, T, A, Keep> {
    return tensorOf(reductions.total('prod', nodeOf(this, 'prod'), axis, options));
  }

  /** The least element over an axis, several, or by default all. NaN if there is one. */
  min<T extends Shape, const A extends AnyAxes = undefined, Keep extends boolean = false>(
    this: Tensor<D, T>,
    axis?: Shapes.AxesOf<T, A>,
    options?: Options.ReductionOptions<Keep>,
  ): Reduced<D, T, A, Keep> {
    return tensorOf(reductions.extreme('min', nodeOf(this, 'min'), axis, options));
  }

  /** The greatest element over an axis, several, or by default all. NaN if there is one. */
  max<T extends Shape, const A extends AnyAxes = undefined, Keep extends boolean = false>(
    this: Tensor<D, T>,
    axis?: Shapes.AxesOf<T, A>,
    options?: Options.ReductionOptions<Keep>,
  ): Reduced<D, T, A, Keep> {
    return tensorOf(reductions.extreme('max', nodeOf(this, 'max'), axis, options));
  }

  /** The mean over an axis, several, or by default all. Integers give `f32`. */
  mean<T extends Shape, const A extends AnyAxes = undefined, Keep extends boolean = false>(
    this: Tensor<D, T>,
    axis?: Shapes.AxesOf<T, A>,
    options?: Options.ReductionOptions<Keep>,
  ): Reduced<Types.MeanDType<D>, T, A, Keep> {
    return tensorOf(statistics.mean(nodeOf(this, 'mean'), axis, options));
  }

  /** The variance over an axis, several, or by default all. Integers give `f32`. */
  variance<T extends Shape, const A extends AnyAxes = undefined, Keep extends boolean = false>(
    this: Tensor<D, T>,
    axis?: Shapes.AxesOf<T, A>,
    options?: Options.VarianceOptions<Keep>,
  ): Reduced<Types.MeanDType<D>, T, A, Keep> {
    return tensorOf(statistics.spread('variance', nodeOf(this, 'variance'), axis, options));
  }

  /** The standard deviation over an axis, several, or by default all. Integers give `f32`. */
  std<T extends Shape, const A extends AnyAxes = undefined, Keep extends boolean = false>(
    this: Tensor<D, T>,
    axis?: Shapes.AxesOf<T, A>,
    options?: Options.VarianceOptions<Keep>,
  ): Reduced<Types.MeanDType<D>, T, A, Keep> {
    return tensorOf(statistics.spread('std', nodeOf(this, 'std'), axis, options));
  }

  /** The middle element, or the mean of the middle two, over an axis, several, or by default all. Integers give `f32`. */
  median<T extends Shape, const A extends AnyAxes = undefined, Keep extends boolean = false>(
    this: Tensor<D, T>,
    axis?: Shapes.AxesOf<T, A>,
    options?: Options.ReductionOptions<Keep>,
  ): Reduced<Types.MeanDType<D>, T, A, Keep> {
    return tensorOf(quantile('median', nodeOf(this, 'median'), 0.5, axis, options));
  }

  /** The value `q` of the way through the sorted elements, as `median` is for 0.5. The axes of `q` come first. */
  quantile<
    T extends Shape,
    const Q extends number | readonly number[] | Tensor<FloatDType>,
    const A extends AnyAxes = undefined,
    Keep extends boolean = false,
  >(
    this: Tensor<D, T>,
    q: Q,
    axis?: Shapes.AxesOf<T, A>,
    options?: Options.ReductionOptions<Keep>,
  ): Tensor<Types.MeanDType<D>, [...Types.QuantileAxes<Q>, ...Shapes.Reduced<T, A, Keep>]> {
    return tensorOf(quantile('quantile', nodeOf(this, 'quantile'), q, axis, options));
  }

  /** Whether any element is not zero, over an axis, several, or by default all. */
  any<T extends Shape, const A extends AnyAxes = undefined, Keep extends boolean = false>(
    this: Tensor<D, T>,
    axis?: Shapes.AxesOf<T, A>,
    options?: Options.ReductionOptions<Keep>,
  ): Reduced<'bool', T, A, Keep> {
    return tensorOf(reductions.quantify('any', nodeOf(this, 'any'), axis, options));
  }

  /** Whether no element is zero, over an axis, several, or by default all. */
  all<T extends Shape, const A extends AnyAxes = undefined, Keep extends boolean = false>(
    this: Tensor<D, T>,
    axis?: Shapes.AxesOf<T, A>,
    options?: Options.ReductionOptions<Keep>,
  ): Reduced<'bool', T, A, Keep> {
    return tensorOf(reductions.quantify('all', nodeOf(this, 'all'), axis, options));
  }

  /** Where the first least element, or NaN, lies: along an axis, or by default in row-major order. */
  argmin<T extends Shape, const A extends OneAxis = undefined, Keep extends boolean = false>(
    this: Tensor<D, T>,
    axis?: Shapes.AxesOf<T, A>,
    options?: Options.ReductionOptions<Keep>,
  ): Reduced<'i32', T, A, Keep> {
    return tensorOf(reductions.positionOfExtreme('argmin', nodeOf(this, 'argmin'), axis, options));
  }

  /** Where the first greatest element, or NaN, lies: along an axis, or by default in row-major order. */
  argmax<T extends Shape, const A extends OneAxis = undefined, Keep extends boolean = false>(
    this: Tensor<D, T>,
    axis?: Shapes.AxesOf<T, A>,
    options?: Options.ReductionOptions<Keep>,
  ): Reduced<'i32', T, A, Keep> {
    return tensorOf(reductions.positionOfExtreme('argmax', nodeOf(this, 'argmax'), axis, options));
  }

  /** The running sum along an axis, the last by default, in the dtype that `sum` would give. */
  cumsum<E extends NumericDType = Types.SumDType<D>>(
    axis = -1,
    options?: Options.CumsumOptions<E>,
  ): Tensor<NoInfer<E>, S> {
    return tensorOf(reductions.runningTotal('cumsum', nodeOf(this, 'cumsum'), axis, options));
  }

  /** The running product along an axis, the last by default, in the dtype that `prod` would give. */
  cumprod<E extends NumericDType = Types.SumDType<D>>(
    axis = -1,
    options?: Options.CumsumOptions<E>,
  ): Tensor<NoInfer<E>, S> {
    return tensorOf(reductions.runningTotal('cumprod', nodeOf(this, 'cumprod'), axis, options));
  }

  /** Each element less the one before it, along an axis, the last by default. For `bool`, whether they differ. */
  diff<T extends Shape, A extends number = -1>(this: Tensor<D, T>, axis?: Shapes.AxesOf<T, A>): Resized<D, T, A>;
  diff(axis: unknown = -1, ...more: unknown[]): Tensor {
    checkOneArgument('diff', more, 'Give only the axis, and call it again for a higher order.');
    return tensorOf(diff(nodeOf(this, 'diff'), axis));
  }

  /** Exponentials scaled to sum to 1 along an axis, the last by default. Large inputs do not overflow. */
  softmax(this: Tensor<FloatDType>, axis = -1): Tensor<D, S> {
    return tensorOf(statistics.softmax(nodeOf(this, 'softmax'), axis));
  }

  /** The logarithm of `softmax`, which stays accurate where that rounds to 0. */
  logSoftmax(this: Tensor<FloatDType>, axis = -1): Tensor<D, S> {
    return tensorOf(logSoftmax(nodeOf(this, 'logSoftmax'), axis));
  }

  /** The logarithm of the sum of the exponentials, over an axis, several, or by default all. It does not overflow. */
  logSumExp<E extends FloatDType, T extends Shape, const A extends AnyAxes = undefined, Keep extends boolean = false>(
    this: Tensor<E, T>,
    axis?: Shapes.AxesOf<T, A>,
    options?: Options.ReductionOptions<Keep>,
  ): Reduced<E, T, A, Keep> {
    return tensorOf(logSumExp(nodeOf(this, 'logSumExp'), axis, options));
  }

  /** How often each of 0 to `bins - 1` occurs among all the elements. Other values are dropped. */
  bincount<Bins extends number>(this: Tensor<IntegerDType>, bins: Bins): Tensor<'i32', [Bins]> {
    return tensorOf(bincount(nodeOf(this, 'bincount'), bins));
  }

  /** The same elements, in row-major order, in another shape. One size may be -1, to be worked out. */
  reshape<const T extends Shape>(shape: T): Tensor<D, Shapes.Reshaped<T>> {
    return tensorOf(layout.reshape(nodeOf(this, 'reshape'), shape));
  }

  /** Reverses the order of the axes. */
  transpose<T extends Shape>(this: Tensor<D, T>): Tensor<D, Shapes.Reversed<T>>;
  /** Orders the axes as listed: axis `i` of the result is `axes[i]`. */
  transpose<T extends Shape, const Order extends Shape>(
    this: Tensor<D, T>,
    axes: Order & Shapes.CheckPermutation<T, Order>,
  ): Tensor<D, Shapes.Permuted<T, Order>>;
  transpose(axes?: Shape): Tensor {
    return tensorOf(layout.transpose(nodeOf(this, 'transpose'), axes));
  }

  /** Repeats the tensor along new leading axes and axes of size 1. */
  broadcastTo<T extends Shape, const To extends Shape>(
    this: Tensor<D, T>,
    shape: To & Shapes.CheckBroadcast<T, To>,
  ): Tensor<D, Shapes.Sizes<To>> {
    return tensorOf(layout.broadcastTo('broadcastTo', nodeOf(this, 'broadcastTo'), checkedShape('broadcastTo', shape)));
  }

  /** Drops every axis of size 1. */
  squeeze<T extends Shape>(this: Tensor<D, T>): Tensor<D, Shapes.Squeezed<T>>;
  /** Drops an axis, or several, of size 1. */
  squeeze<T extends Shape, const A extends Shapes.Axes>(
    this: Tensor<D, T>,
    axis: Shapes.AxesOf<T, A>,
  ): Reduced<D, T, A, false>;
  squeeze(axis?: Shapes.Axes, ...more: unknown[]): Tensor {
    checkOneArgument('squeeze', more, LIST_THE_AXES);
    return tensorOf(layout.squeeze(nodeOf(this, 'squeeze'), axis));
  }

  /** Adds an axis of size 1, which is axis `axis` of the result. */
  expandDims<T extends Shape, A extends number>(
    this: Tensor<D, T>,
    axis: Shapes.AxesOf<[...T, 1], A>,
  ): Tensor<D, Shapes.Inserted<T, A, 1>>;
  expandDims(axis: number, ...more: unknown[]): Tensor {
    checkOneArgument('expandDims', more, 'Call it once for each new axis.');
    return tensorOf(layout.expandDims('expandDims', nodeOf(this, 'expandDims'), axis));
  }

  /** Reverses an axis, several, or by default all. */
  flip(axis?: Shapes.Axes): Tensor<D, S>;
  flip(axis?: Shapes.Axes, ...more: unknown[]): Tensor {
    checkOneArgument('flip', more, LIST_THE_AXES);
    return tensorOf(layout.flip(nodeOf(this, 'flip'), axis));
  }

  /** Moves the elements `shift` places on and round, along an axis, several, or by default in row-major order. */
  roll(shift: Shift | readonly Shift[], axis?: Shapes.Axes | null): Tensor<D, S> {
    return tensorOf(roll(nodeOf(this, 'roll'), shift, axis));
  }

  /** Repeats the whole tensor along each of its last axes, or along new ones in front if there are more `times`. */
  tile<T extends Shape, const Times extends number | Shape>(
    this: Tensor<D, T>,
    times: Times,
  ): Tensor<D, Shapes.Tiled<T, Times>>;
  tile(times: unknown, ...more: unknown[]): Tensor {
    checkOneArgument('tile', more, 'Give the counts as a list: [2, 3].');
    return tensorOf(tile(nodeOf(this, 'tile'), times));
  }

  /** Repeats each slice along an axis, 0 by default. Counts that are a tensor are read at once, which blocks. */
  repeatEach<T extends Shape, A extends number = 0>(
    this: Tensor<D, T>,
    counts: number | Indices,
    axis?: Shapes.AxesOf<T, A>,
  ): Resized<D, T, A> {
    return tensorOf(repeatEach(nodeOf(this, 'repeatEach'), counts, axis ?? 0));
  }

  /** Cuts an axis, 0 by default, into a count of equal parts or at a list of positions. */
  split<T extends Shape, const Where extends number | readonly number[], A extends number = 0>(
    this: Tensor<D, T>,
    partsOrPositions: Where,
    axis?: Shapes.AxesOf<T, A>,
  ): Types.Parts<Where, Resized<D, T, A>> {
    return tensorsOf(split(nodeOf(this, 'split'), partsOrPositions, axis ?? 0));
  }

  /** The diagonal of the last two axes, or the one `offset` above it. */
  diagonal<T extends Shape, Offset extends number = 0>(
    this: Tensor<D, T>,
    offset?: Offset,
  ): Tensor<D, Shapes.Diagonal<T, Offset>>;
  diagonal(offset: unknown = 0, ...more: unknown[]): Tensor {
    checkOneArgument('diagonal', more, 'It takes the last two axes, so transpose any others there.');
    return tensorOf(diagonal(nodeOf(this, 'diagonal'), offset));
  }

  /** Keeps what lies on or below a diagonal of the last two axes, the main one by default. The rest becomes 0. */
  tril(offset = 0): Tensor<D, S> {
    return tensorOf(triangle('tril', nodeOf(this, 'tril'), offset));
  }

  /** Keeps what lies on or above a diagonal of the last two axes, the main one by default. The rest becomes 0. */
  triu(offset = 0): Tensor<D, S> {
    return tensorOf(triangle('triu', nodeOf(this, 'triu'), offset));
  }

  /** Adds `[before, after]` cells to each axis: zeros by default. */
  pad<T extends Shape>(
    this: Tensor<D, T>,
    widths: readonly (readonly [before: number, after: number])[],
    options?: Options.BorderOptions,
  ): Tensor<D, Shapes.SameRank<T>> {
    return tensorOf(pad(nodeOf(this, 'pad'), widths, options));
  }

  /**
   * For each leading axis: `null` keeps it, an index drops it, `[start, stop, step]` cuts it as Python does, and
   * `{ start, size }` takes `size` cells. An index or such a `start` may be an integer tensor of rank 0.
   */
  slice<T extends Shape, const Specs extends readonly Shapes.SliceSpec[]>(
    this: Tensor<D, T>,
    ...specs: Specs
  ): Tensor<D, Shapes.Sliced<T, Specs>> {
    return tensorOf(slice(nodeOf(this, 'slice'), specs));
  }

  /** A copy with `value` in place of the slice that `specs` pick, as in `slice`. `value` broadcasts to that slice. */
  with<T extends Shape, const Specs extends readonly Shapes.SliceSpec[], V extends Shape = []>(
    this: Tensor<D, T>,
    specs: Specs,
    value: TensorLike<D, V> & Shapes.CheckBroadcast<V, Shapes.Sliced<T, Specs>>,
  ): Tensor<D, T> {
    return tensorOf(withSlice(nodeOf(this, 'with'), specs, value));
  }

  /** Sliding windows over the last `size.length` axes, as new trailing axes. */
  windows<T extends Shape, const Size extends Shape>(
    this: Tensor<D, T>,
    size: Size,
    options?: Options.WindowOptions,
  ): Tensor<D, Shapes.Windowed<T, Size>> {
    return tensorOf(layout.windows(nodeOf(this, 'windows'), size, options));
  }

  /** The matrix product, by NumPy's rules for vectors and for batches. */
  matmul<E extends NumericDType, T extends Shape, U extends Shape>(
    this: Tensor<E, T>,
    other: Tensor<NoInfer<E>, U> & Shapes.CheckMatmul<T, U>,
  ): Tensor<E, Shapes.Matmul<T, U>> {
    return tensorOf(matmul(nodeOf(this, 'matmul'), nodeOf(other, 'matmul')));
  }

  /** Cross-correlation: `[H, W]` with `[kh, kw]`, `NCHW` with `OIHW`, or `NHWC` with `HWIO`. */
  conv2d<
    E extends NumericDType,
    T extends Shape,
    W extends Shape,
    Layout extends Shapes.ConvLayout = 'NCHW',
    Groups extends number = 1,
    Padding extends Options.Conv2dOptions['padding'] = 'valid',
    Stride extends Options.Conv2dOptions['stride'] = 1,
  >(
    this: Tensor<E, T>,
    filter: Tensor<NoInfer<E>, W> & Shapes.CheckConv2d<T, W, Layout, Groups>,
    options?: Options.Conv2dOptions<Layout, Groups> & { readonly padding?: Padding; readonly stride?: Stride },
  ): Tensor<E, Shapes.Conv2d<T, W, Layout, [Padding, Stride] extends ['same', 1] ? T : Shape>> {
    return tensorOf(conv2d(nodeOf(this, 'conv2d'), nodeOf(filter, 'conv2d'), options));
  }

  /** Cross-correlation of `[batch, in, …]` with `[out, in / groups, …]`, over one to three spatial axes. */
  conv<
    E extends NumericDType,
    T extends Shape,
    W extends Shape,
    Layout extends Shapes.ChannelLayout = 'channelsFirst',
    Groups extends number = 1,
  >(
    this: Tensor<E, T>,
    filter: Tensor<NoInfer<E>, W> & Shapes.CheckConv<T, W, Layout, Groups extends 1 ? 1 : undefined>,
    options?: Options.ConvOptions<Layout, Groups>,
  ): Tensor<E, Shapes.Conv<T, W, Layout>> {
    return tensorOf(conv(nodeOf(this, 'conv'), nodeOf(filter, 'conv'), options));
  }

  /** The transpose of `conv` with the same filter and options: `[batch, in, …]` with `[in, out / groups, …]`. */
  convTranspose<
    E extends NumericDType,
    T extends Shape,
    W extends Shape,
    Layout extends Shapes.ChannelLayout = 'channelsFirst',
    Groups extends number = 1,
  >(
    this: Tensor<E, T>,
    filter: Tensor<NoInfer<E>, W> & Shapes.CheckConv<T, W, Layout, 0>,
    options?: Options.ConvTransposeOptions<Layout, Groups>,
  ): Tensor<E, Shapes.ConvTranspose<T, W, Layout, Groups>> {
    return tensorOf(convTranspose(nodeOf(this, 'convTranspose'), nodeOf(filter, 'convTranspose'), options));
  }

  /** Computes an `f16` tensor off the JS thread, and fills a `Float16Array` with its elements. */
  data<Into extends HalfArray>(this: Tensor<'f16'>, options: { readonly into: Into }): Promise<Into>;
  /** Computes the tensor off the JS thread, and gives its elements in an array that the caller owns. */
  data(options?: results.DataOptions<D>): Promise<TypedArrayOf<D>>;
  async data(options?: unknown): Promise<ArrayBufferView> {
    return results.data(nodeOf(this, 'data'), options);
  }

  /** `data`, but it blocks. */
  dataSync<Into extends HalfArray>(this: Tensor<'f16'>, options: { readonly into: Into }): Into;
  /** `data`, but it blocks. */
  dataSync(options?: results.DataOptions<D>): TypedArrayOf<D>;
  dataSync(options?: unknown): ArrayBufferView {
    return results.dataSync(nodeOf(this, 'dataSync'), options);
  }

  /** Computes the tensor off the JS thread, and gives its own memory, to be read only. `dispose` detaches it. */
  async view(): Promise<TypedArrayOf<D>> {
    return results.view(this);
  }

  /** `view`, but it blocks. */
  viewSync(): TypedArrayOf<D> {
    return results.viewSync(this);
  }

  /** The elements as nested arrays of numbers, bigints or booleans. It blocks. */
  toArray<E extends DType, T extends Shape>(this: Tensor<E, T>): NestedOf<ValueOf<E>, T> {
    return results.toArray(nodeOf(this, 'toArray')) as NestedOf<ValueOf<E>, T>;
  }

  /** `toArray`, for `JSON.stringify`. */
  toJSON(): unknown {
    return results.toArray(nodeOf(this, 'toJSON'));
  }

  /** The only element. It blocks. */
  item(): ValueOf<D> {
    return results.item(nodeOf(this, 'item')) as ValueOf<D>;
  }

  /** This tensor on another device. What is made from it runs there. */
  to(device: DeviceChoice): Tensor<D, S> {
    return tensorOf(moveTo(nodeOf(this, 'to'), resolveDevice('to', device)));
  }

  /** Frees the tensor's memory early, which is optional. Tensors made from it, and reads under way, are unharmed. */
  dispose(): void {
    const node = takeNode(this);
    if (node) dispose(node, this);
  }

  /** `dispose`, for `using`. */
  [Symbol.dispose](): void {
    this.dispose();
  }

  /** The dtype, the shape and an excerpt of the elements, which it computes. */
  override toString(): string {
    return results.describeTensor(this);
  }

  [Symbol.toPrimitive](hint: string): string {
    if (hint === 'string') return this.toString();
    throw operatorError('a tensor', ' To get the number in it, use item().');
  }
}

defineElementwise(Tensor.prototype, (op, operands) =>
  currentScope() && areElements(operands) ? applyToScalars(op, operands) : tensorOf(applyToTensors(op, operands)),
);
Object.defineProperty(Tensor.prototype, Symbol.for('nodejs.util.inspect.custom'), { value: Tensor.prototype.toString });
// `Array.from(t)` and `new Float32Array(t)` would be empty. It stays out of the type, so that `[...t]` does not compile.
Object.defineProperty(Tensor.prototype, Symbol.iterator, {
  value(): never {
    throw new KenazError(
      'VALUE',
      'A tensor cannot be iterated, spread or compared as a collection. Read it first, with toArray() or await data().',
    );
  },
});

/** The tensor of a node. The caller's signature guarantees its dtype and shape. */
export function tensorOf<D extends DType = DType, S extends Shape = Shape>(node: Node): Tensor<D, S> {
  return new Tensor(ownNode(node));
}

/** A tensor or a tuple of them, as the caller's signature promises. */
export function tensorsOf<Promised>(nodes: Node | readonly Node[]): Promised {
  return ('source' in nodes ? tensorOf(nodes) : nodes.map(tensorOf)) as Promised;
}
