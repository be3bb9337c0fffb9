import type { DType } from '../../core/dtype.js';
import type { Shape } from '../../core/shape.js';
import type * as Shapes from '../../core/shape-types.js';
import type { Primitive } from '../arguments/elements.js';
import { nodesOf } from '../arguments/handle.js';
import type { ReduceOptions, ScanOptions } from '../arguments/options.js';
import { isBranch } from '../arguments/structure.js';
import * as callbacks from '../callbacks/callbacks.js';
import { type Scalar, scalarOf } from '../callbacks/scalar.js';
import * as layout from '../primitives/layout.js';
import type { ScalarLike, TensorLike } from '../tensor/methods.js';
import { type Tensor, tensorOf, tensorsOf } from '../tensor/tensor.js';
import type { CheckChoice, ChosenScalars, ChosenTensors } from '../tensor/tree-types.js';
import type { Mapped, Neutral, Returned, Traced } from '../tensor/types.js';
import { choose, chooseTrees } from '../tensor/where.js';

type Tensors = readonly Tensor[] | [];
type ShapesOf<Ts extends Tensors> = { [Position in keyof Ts]: Ts[Position]['shape'] };
type CommonShape<Ts extends Tensors> = Shapes.BroadcastAll<ShapesOf<Ts>>;
type ScalarsOf<Ts extends Tensors> = { -readonly [Position in keyof Ts]: Scalar<Ts[Position]['dtype']> };
type NeutralsOf<Ts extends Tensors> = { readonly [Position in keyof Ts]: Neutral<Ts[Position]['dtype']> };
type Reshaped<Ts extends Tensors, S extends Shape> = {
  -readonly [Position in keyof Ts]: Tensor<Ts[Position]['dtype'], S>;
};
type TupleOperator<Ts extends Tensors> = (
  left: ScalarsOf<Ts>,
  right: ScalarsOf<Ts>,
) => { readonly [Position in keyof Ts]: Traced<Ts[Position]['dtype']> };

/** Applies `f` to the matching elements of tensors that broadcast. A tuple result gives a tuple of tensors. */
export function map<Ts extends Tensors, R extends Returned>(
  tensors: Ts & Shapes.CheckBroadcastAll<ShapesOf<Ts>>,
  f: (...elements: NoInfer<ScalarsOf<Ts>>) => R,
): Mapped<R, CommonShape<Ts>> {
  return tensorsOf(callbacks.map(scalarOf, 'map', nodesOf(tensors, 'map'), f));
}

/** Combines tuples of matching elements with an associative operator, over all axes by default. */
export function reduce<
  Ts extends Tensors,
  const A extends Shapes.Axes | undefined = undefined,
  Keep extends boolean = false,
>(
  tensors: Ts & Shapes.CheckBroadcastAll<ShapesOf<Ts>>,
  op: NoInfer<TupleOperator<Ts>>,
  neutral: NoInfer<NeutralsOf<Ts>>,
  options?: ReduceOptions<Shapes.AxesOf<CommonShape<Ts>, A>, Keep>,
): Reshaped<Ts, Shapes.Reduced<CommonShape<Ts>, A, Keep>> {
  return tensorsOf(callbacks.reduce(nodesOf(tensors, 'reduce'), { combine: op, neutral, scalarOf }, options));
}

/** The running combination of tuples of matching elements by an associative operator, along the last axis by default. */
export function scan<Ts extends Tensors>(
  tensors: Ts & Shapes.CheckBroadcastAll<ShapesOf<Ts>>,
  op: NoInfer<TupleOperator<Ts>>,
  neutral: NoInfer<NeutralsOf<Ts>>,
  options?: ScanOptions,
): Reshaped<Ts, CommonShape<Ts>> {
  return tensorsOf(callbacks.scan(nodesOf(tensors, 'scan'), { combine: op, neutral, scalarOf }, options));
}

/** `ifTrue` where the condition holds, else `ifFalse`. A read out of range on the side not taken is no error. */
export function where<D extends DType = 'f32'>(
  condition: Scalar<'bool'>,
  ifTrue: ScalarLike<D>,
  ifFalse: ScalarLike<D>,
): Scalar<NoInfer<D>>;
/** `ifTrue` where the condition holds, else `ifFalse`, all of one shape. */
export function where<S extends Shape, D extends DType = 'f32'>(
  condition: Tensor<'bool', S>,
  ifTrue: Tensor<D, NoInfer<S>> | Tensor<D, []> | Primitive,
  ifFalse: Tensor<D, NoInfer<S>> | Tensor<D, []> | Primitive,
): Tensor<NoInfer<D>, S>;
/** `ifTrue` if a condition of rank 0 holds, else `ifFalse`, of which at least one is a scalar. */
export function where<D extends DType>(
  condition: Tensor<'bool', []>,
  ifTrue: ScalarLike<D>,
  ifFalse: ScalarLike<D>,
): Scalar<D>;
/** Chooses between two tuples or records of scalars, leaf by leaf. */
export function where<const A extends object, const B extends object>(
  condition: Scalar<'bool'>,
  ifTrue: A,
  ifFalse: B & CheckChoice<[], A, B>,
): ChosenScalars<A, B>;
/** Chooses between two tuples or records of tensors, leaf by leaf. The condition broadcasts against each pair. */
export function where<S extends Shape, const A extends object, const B extends object>(
  condition: Tensor<'bool', S>,
  ifTrue: A,
  ifFalse: B & CheckChoice<S, A, B>,
): ChosenTensors<S, A, B>;
/** `ifTrue` where the condition holds, else `ifFalse`. All three broadcast. */
export function where<S extends Shape, D extends DType = 'f32', T extends Shape = [], U extends Shape = []>(
  condition: Tensor<'bool', S>,
  ifTrue: TensorLike<D, T>,
  ifFalse: TensorLike<D, U> & Shapes.CheckBroadcastAll<[S, T, U]>,
): Tensor<NoInfer<D>, Shapes.BroadcastAll<[S, T, U]>>;
export function where(condition: unknown, ifTrue: unknown, ifFalse: unknown): unknown {
  return isBranch(ifTrue) ? chooseTrees(condition, ifTrue, ifFalse) : choose(condition, ifTrue, ifFalse);
}

type OfOneDType<Ts extends Tensors> = Ts & readonly Tensor<Ts[0 & keyof Ts] extends Tensor<infer D> ? D : DType>[];
type ShapeOfFirst<Ts extends Tensors> = Ts[0] extends Tensor<DType, infer S> ? S : Shape;

/** Joins tensors along an axis that they have, 0 by default. */
export function concat<Ts extends Tensors, A extends number = 0>(
  tensors: OfOneDType<Ts>,
  axis?: Shapes.AxesOf<ShapeOfFirst<Ts>, A>,
): Tensor<Ts[number]['dtype'], Shapes.ReplaceAxis<ShapeOfFirst<Ts>, A, [number]>> {
  return tensorOf(layout.concat('concat', nodesOf(tensors, 'concat'), axis ?? 0));
}

/** Joins tensors of one shape along a new axis, 0 by default. */
export function stack<Ts extends Tensors, A extends number = 0>(
  tensors: OfOneDType<Ts>,
  axis?: Shapes.AxesOf<[...ShapeOfFirst<Ts>, 1], A>,
): Tensor<Ts[number]['dtype'], Shapes.Inserted<ShapeOfFirst<Ts>, A, Ts['length']>> {
  return tensorOf(layout.stack(nodesOf(tensors, 'stack'), axis ?? 0));
}
