import type { IntegerDType } from '../../core/dtype.js';
import { KenazError } from '../../core/errors.js';
import { apply, type Expr, literal, loop as loopOf, variable } from '../../core/expr.js';
import { checkAccepts } from '../arguments/checks.js';
import type { ScalarLike } from '../tensor/methods.js';
import type { DTypeOf, Traced } from '../tensor/types.js';
import { listOf, type OneOrMany, returnedExpr, returnedLike } from './callbacks.js';
import { countingTo } from './index-analysis.js';
import { dtypeAmong, exprOf } from './operands.js';
import { type Scalar, scalarOf } from './scalar.js';
import { inScope, invoke, requireScope, type Scope } from './scope.js';

/** What a loop may start from: one element, or a tuple of them. */
type LoopStart = ScalarLike | readonly ScalarLike[];

/** The state of a loop that starts from `Start`. A plain number starts an `f32`. */
type LoopState<Start> = Start extends readonly unknown[]
  ? { -readonly [Position in keyof Start]: Scalar<DTypeOf<Start[Position]>> }
  : Scalar<DTypeOf<Start>>;

/** What the callbacks of one loop have in common. */
class Frame {
  readonly initial: Expr[];
  readonly state: Expr[];
  readonly #caller: string;
  readonly #scope: Scope;
  readonly #isTuple: boolean;

  constructor(caller: string, start: unknown) {
    this.#caller = caller;
    this.#scope = requireScope(caller, 'To repeat work on whole tensors, use a JS loop.');
    this.#isTuple = Array.isArray(start);
    this.initial = listOf(start).map((value) => exprOf(caller, value));
    this.state = this.initial.map(({ dtype }) => variable(dtype));
    if (this.state.length === 0) throw new KenazError('VALUE', `${caller}: the state is empty. Give it a scalar.`);
  }

  /** `exprs` in the form of the state. */
  present(exprs: readonly Expr[]): OneOrMany<Scalar> {
    const scalars = exprs.map((expr) => scalarOf(expr));
    return this.#isTuple ? scalars : scalars[0];
  }

  #trace<T>(callback: unknown, extra: readonly Expr[], accept: (result: unknown) => T): T {
    return inScope(this.#caller, this.#scope, () =>
      accept(invoke(this.#caller, callback, [this.present(this.state), ...extra.map((expr) => scalarOf(expr))])),
    );
  }

  traceStep(step: unknown, ...extra: Expr[]): Expr[] {
    const pattern = this.#isTuple ? this.state : this.state[0];
    return this.#trace(step, extra, (result) => returnedLike(this.#caller, result, pattern));
  }

  traceCondition(condition: unknown): Expr {
    const expr = this.#trace(condition, [], (result) => returnedExpr(this.#caller, result));
    checkAccepts(this.#caller, expr.dtype, 'bool', 'the condition');
    return expr;
  }
}

/** In a callback: applies `step` to the state for as long as `condition` is true of it, and gives the last state. */
export function loop<const Start extends LoopStart>(
  init: Start,
  condition: (state: LoopState<Start>) => Scalar<'bool'>,
  step: (state: LoopState<Start>) => NoInfer<Readonly<LoopState<Start>> | LoopState<Start>>,
): LoopState<Start>;
export function loop(init: unknown, condition: unknown, step: unknown): unknown {
  const frame = new Frame('loop', init);
  const { state, initial } = frame;
  return frame.present(
    loopOf({ state, initial, condition: frame.traceCondition(condition), next: frame.traceStep(step) }),
  );
}

/** In a callback: applies `step` to the state `count` times, with a counter from 0, and gives the last state. */
export function repeat<const Start extends LoopStart, Counter extends IntegerDType = 'i32'>(
  count: number | Traced<Counter>,
  init: Start,
  step: (state: LoopState<Start>, i: Scalar<Counter>) => NoInfer<Readonly<LoopState<Start>> | LoopState<Start>>,
): LoopState<Start>;
export function repeat(count: unknown, init: unknown, step: unknown): unknown {
  const frame = new Frame('repeat', init);
  const limit = exprOf('repeat', count, typeof count === 'number' ? 'i32' : dtypeAmong([count]));
  checkAccepts('repeat', limit.dtype, 'integer', 'the count');
  const counter = variable(limit.dtype);
  if (typeof count === 'number') countingTo(count, counter);
  const [, ...results] = loopOf({
    state: [counter, ...frame.state],
    initial: [literal(limit.dtype, 0), ...frame.initial],
    next: [apply('add', counter, literal(limit.dtype, 1)), ...frame.traceStep(step, counter)],
    condition: apply('lt', counter, limit),
  });
  return frame.present(results);
}
