// A loop is over scalars inside a callback, and over tensors outside. Types cannot see which, so they go by the state.
import type { DType, IntegerDType } from '../../core/dtype.js';
import type { Primitive } from '../arguments/elements.js';
import type { Handle } from '../arguments/handle.js';
import type { ScalarHandle } from '../callbacks/operands.js';
import type { Scalar } from '../callbacks/scalar.js';
import { loopOnScalars, repeatOnScalars } from '../callbacks/scalar-loops.js';
import { currentScope } from '../callbacks/scope.js';
import type { ScalarLike } from '../tensor/methods.js';
import type { Tensor } from '../tensor/tensor.js';
import type { CheckStep, LeavesOf, ScalarsOf, TensorsOf } from '../tensor/tree-types.js';
import type { DTypeOf, Traced } from '../tensor/types.js';
import { loopOnTensors, repeatOnTensors } from '../transforms/tensor-loops.js';

type TensorsIn<Start> = Extract<LeavesOf<Start>, Handle>;
type ScalarNext<Start> = NoInfer<Readonly<ScalarsOf<Start>> | ScalarsOf<Start>>;

/** Refuses a start that holds a tensor with an axis. */
type HoldsElements<Start> =
  TensorsIn<Start> extends { readonly shape: readonly [] }
    ? unknown
    : 'a loop over scalars starts from single elements';

/** Refuses a start that reads as a scalar loop's: it has no tensor, or it has scalars and no tensor with an axis. */
type HoldsTensors<Start> = [TensorsIn<Start>] extends [never]
  ? 'a loop over tensors starts from a tensor'
  : [Extract<LeavesOf<Start>, ScalarHandle>] extends [never]
    ? unknown
    : TensorsIn<Start> extends { readonly shape: readonly [] }
      ? 'a loop over tensors starts from a tensor'
      : unknown;

/** A tensor of rank 0, or a tuple with one, may start either kind of loop. Its state is typed to suit both. */
type EitherStart = Tensor<DType, []> | readonly (Tensor<DType, []> | Primitive)[];
type Either<D extends DType> = Tensor<D, []> & Scalar<D>;
type EitherState<Start> = Start extends readonly unknown[]
  ? { -readonly [Position in keyof Start]: Either<DTypeOf<Start[Position]>> }
  : Either<DTypeOf<Start>>;
type EitherNext<Start> = Start extends readonly unknown[]
  ? { readonly [Position in keyof Start]: Traced<DTypeOf<Start[Position]>> | number | bigint }
  : Traced<DTypeOf<Start>> | number | bigint;

/** Applies `step` to a state of rank 0 for as long as `condition` is true of it, and gives the last state. */
export function loop<const Start extends EitherStart>(
  init: Start & HoldsTensors<Start>,
  condition: (state: EitherState<Start>) => Traced<'bool'>,
  step: (state: EitherState<Start>) => NoInfer<EitherNext<Start>>,
): EitherState<Start>;
/** Applies `step` to a tree of tensors for as long as `condition` is true of it. Each is called once, to trace it. */
export function loop<const Start, const Next>(
  init: Start & HoldsTensors<Start>,
  condition: (state: TensorsOf<Start>) => Traced<'bool'>,
  step: (state: TensorsOf<Start>) => Next & CheckStep<TensorsOf<Start>, Next>,
): TensorsOf<Start>;
/** In a callback: applies `step` to the state for as long as `condition` is true of it, and gives the last state. */
export function loop<const Start extends ScalarLike | object>(
  init: Start & HoldsElements<Start>,
  condition: (state: ScalarsOf<Start>) => Scalar<'bool'>,
  step: (state: ScalarsOf<Start>) => ScalarNext<Start>,
): ScalarsOf<Start>;
export function loop(init: unknown, condition: unknown, step: unknown): unknown {
  const scope = currentScope();
  return scope ? loopOnScalars(scope, init, condition, step) : loopOnTensors(init, condition, step);
}

/** Applies `step` to a state of rank 0 `count` times, with a counter from 0, and gives the last state. */
export function repeat<const Start extends EitherStart>(
  count: number | Tensor<IntegerDType, []>,
  init: Start & HoldsTensors<Start>,
  step: (state: EitherState<Start>, i: Either<'i32'>) => NoInfer<EitherNext<Start>>,
): EitherState<Start>;
/** Applies `step` to a tree of tensors `count` times, with a counter from 0. It is called once, to trace it. */
export function repeat<const Start, const Next>(
  count: number | Tensor<IntegerDType, []>,
  init: Start & HoldsTensors<Start>,
  step: (state: TensorsOf<Start>, i: Tensor<'i32', []>) => Next & CheckStep<TensorsOf<Start>, Next>,
): TensorsOf<Start>;
/** In a callback: applies `step` to the state `count` times, with a counter from 0, and gives the last state. */
export function repeat<const Start extends ScalarLike | object, Counter extends IntegerDType = 'i32'>(
  count: number | Traced<Counter>,
  init: Start & HoldsElements<Start>,
  step: (state: ScalarsOf<Start>, i: Scalar<Counter>) => ScalarNext<Start>,
): ScalarsOf<Start>;
export function repeat(count: unknown, init: unknown, step: unknown): unknown {
  const scope = currentScope();
  return scope ? repeatOnScalars(scope, count, init, step) : repeatOnTensors(count, init, step);
}
