import type { IntegerDType } from '../../core/dtype.js';
import { loopOnScalars, repeatOnScalars } from '../callbacks/scalar-loops.js';
import { currentScope } from '../callbacks/scope.js';
import type { Tensor } from '../tensor/tensor.js';
import type { CheckStep } from '../tensor/tree-types.js';
import type { Traced } from '../tensor/types.js';
import { loopOnTensors, repeatOnTensors } from '../transforms/tensor-loops.js';
import type { Counter, Either, EitherStart, EitherState, HoldsTensor, LoopState } from './loop-types.js';

/** Applies `step` to a state of rank 0 for as long as `condition` is true of it, and gives the last state. */
export function loop<const Start extends EitherStart, const Next>(
  init: Start & HoldsTensor<Start>,
  condition: (state: EitherState<Start>) => Traced<'bool'>,
  step: (state: EitherState<Start>) => Next & CheckStep<Start, Next>,
): EitherState<Start>;
/**
 * Applies `step` to the state for as long as `condition` is true of it, and gives the last state. That is a tree of
 * scalars inside a callback, and of tensors outside. Each function is called once, to trace it.
 */
export function loop<const Start, const Next>(
  init: Start,
  condition: (state: LoopState<Start>) => Traced<'bool'>,
  step: (state: LoopState<Start>) => Next & CheckStep<Start, Next>,
): LoopState<Start>;
export function loop(init: unknown, condition: unknown, step: unknown): unknown {
  const scope = currentScope();
  return scope ? loopOnScalars(scope, init, condition, step) : loopOnTensors(init, condition, step);
}

/** Applies `step` to a state of rank 0 `count` times, with a counter from 0, and gives the last state. */
export function repeat<const Start extends EitherStart, const Next>(
  count: number | Tensor<IntegerDType, []>,
  init: Start & HoldsTensor<Start>,
  step: (state: EitherState<Start>, i: Either<'i32'>) => Next & CheckStep<Start, Next>,
): EitherState<Start>;
/**
 * Applies `step` to the state `count` times, with a counter from 0, and gives the last state. That is a tree of scalars
 * inside a callback, and of tensors outside. `step` is called once, to trace it.
 */
export function repeat<const Start, Count extends number | Traced<IntegerDType>, const Next>(
  count: Count,
  init: Start,
  step: (state: LoopState<Start, Count>, i: Counter<Start, Count>) => Next & CheckStep<Start, Next>,
): LoopState<Start, Count>;
export function repeat(count: unknown, init: unknown, step: unknown): unknown {
  const scope = currentScope();
  return scope ? repeatOnScalars(scope, count, init, step) : repeatOnTensors(count, init, step);
}
