// `repeat` and `loop` inside a callback, where the state is a tree of scalars.
import { KenazError } from '../../core/errors.js';
import { apply, type Expr, literal, loop, variable } from '../../core/expr.js';
import { checkAccepts } from '../arguments/checks.js';
import { Structure } from '../arguments/structure.js';
import { returnedExpr, returnedLeaves } from './callbacks.js';
import { countingTo } from './index-analysis.js';
import { dtypeAmong, exprOf } from './operands.js';
import { scalarOf } from './scalar.js';
import { inScope, invoke, type Scope } from './scope.js';

/** What the callbacks of one loop have in common. */
class Frame {
  readonly initial: Expr[];
  readonly state: Expr[];
  readonly #caller: string;
  readonly #scope: Scope;
  readonly #structure: Structure;

  constructor(caller: string, scope: Scope, start: unknown) {
    this.#caller = caller;
    this.#scope = scope;
    this.#structure = new Structure(caller, 'state', start);
    this.initial = this.#structure.leaves.map((value) => exprOf(caller, value));
    this.state = this.initial.map(({ dtype }) => variable(dtype));
    if (this.state.length === 0) throw new KenazError('VALUE', `${caller}: the state is empty. Give it a scalar.`);
  }

  /** `exprs` in the form of the state. */
  present(exprs: readonly Expr[]): unknown {
    return this.#structure.holding(exprs.map((expr) => scalarOf(expr)));
  }

  #trace<T>(callback: unknown, extra: readonly Expr[], accept: (result: unknown) => T): T {
    return inScope(this.#caller, this.#scope, () =>
      accept(invoke(this.#caller, callback, [this.present(this.state), ...extra.map((expr) => scalarOf(expr))])),
    );
  }

  traceStep(step: unknown, ...extra: Expr[]): Expr[] {
    return this.#trace(step, extra, (result) =>
      returnedLeaves(this.#caller, result, this.#structure).map((leaf, nth) =>
        returnedExpr(this.#caller, leaf, this.state[nth].dtype, ` for ${this.#structure.places[nth]}`),
      ),
    );
  }

  traceCondition(condition: unknown): Expr {
    const expr = this.#trace(condition, [], (result) => returnedExpr(this.#caller, result));
    checkAccepts(this.#caller, expr.dtype, 'bool', 'the condition');
    return expr;
  }
}

export function loopOnScalars(scope: Scope, init: unknown, condition: unknown, step: unknown): unknown {
  const frame = new Frame('loop', scope, init);
  const { state, initial } = frame;
  return frame.present(
    loop({ state, initial, condition: frame.traceCondition(condition), next: frame.traceStep(step) }),
  );
}

export function repeatOnScalars(scope: Scope, count: unknown, init: unknown, step: unknown): unknown {
  const frame = new Frame('repeat', scope, init);
  const limit = exprOf('repeat', count, typeof count === 'number' ? 'i32' : dtypeAmong([count]));
  checkAccepts('repeat', limit.dtype, 'integer', 'the count');
  const counter = variable(limit.dtype);
  if (typeof count === 'number') countingTo(count, counter);
  const [, ...results] = loop({
    state: [counter, ...frame.state],
    initial: [literal(limit.dtype, 0), ...frame.initial],
    next: [apply('add', counter, literal(limit.dtype, 1)), ...frame.traceStep(step, counter)],
    condition: apply('lt', counter, limit),
  });
  return frame.present(results);
}
