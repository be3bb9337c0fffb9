// A loop is over scalars inside a callback, and over tensors outside. Types cannot see which, so they go by the state.
import type { DType } from '../../core/dtype.js';
import type { Primitive } from '../arguments/elements.js';
import type { Scalar } from '../callbacks/scalar.js';
import type { Tensor } from '../tensor/tensor.js';
import type { AnyTensor, LeavesOf, ScalarsOf, TensorsOf } from '../tensor/tree-types.js';
import type { DTypeOf } from '../tensor/types.js';

type TensorsIn<Tree> = Extract<LeavesOf<Tree>, AnyTensor>;
type ScalarsIn<Tree> = Exclude<LeavesOf<Tree>, AnyTensor | Primitive>;

/** `IfScalars` where the start has no tensor, or where scalars are given and no tensor has an axis. */
type ByKind<Start, Count, IfScalars, IfTensors> = [TensorsIn<Start>] extends [never]
  ? IfScalars
  : [ScalarsIn<Start | Count>] extends [never]
    ? IfTensors
    : TensorsIn<Start> extends { readonly shape: readonly [] }
      ? IfScalars
      : IfTensors;

/** The state of a loop that starts from `Start`. A plain number starts an `f32`. */
export type LoopState<Start, Count = number> = ByKind<Start, Count, ScalarsOf<Start>, TensorsOf<Start>>;

/** The number of a step. Over scalars, it has the dtype of the count. */
export type Counter<Start, Count> = ByKind<
  Start,
  Count,
  Scalar<Count extends number ? 'i32' : DTypeOf<Count>>,
  Tensor<'i32', []>
>;

/** A tensor of rank 0, or a tuple with one, may start either kind of loop. Its state is typed to suit both. */
export type EitherStart = Tensor<DType, []> | readonly (Tensor<DType, []> | Primitive)[];
export type HoldsTensor<Start> = [TensorsIn<Start>] extends [never] ? never : unknown;
export type Either<D extends DType> = Tensor<D, []> & Scalar<D>;
export type EitherState<Start> = Start extends readonly unknown[]
  ? { -readonly [Position in keyof Start]: Either<DTypeOf<Start[Position]>> }
  : Either<DTypeOf<Start>>;
