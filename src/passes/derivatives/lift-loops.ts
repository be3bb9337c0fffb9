/*
 * Reverse mode keeps a tape of a loop's states, and an expression has nowhere to keep one. So a counted loop in a
 * callback becomes a loop over tensors, which is known as loop interchange. An element that has finished keeps its state.
 *
 *   map (x) => repeat(n(x), x, f)    becomes    repeat(max n, x, (s, i) => map (s) => i < n ? f(s) : s)
 */
import { apply, cast, type Expr, type LoopParts, literal, loopParts, select } from '../../core/expr.js';
import type { Graph, Value, ValueId } from '../../core/graph.js';
import { GraphBuilder } from '../../core/graph-builder.js';
import { reduceTo } from './arrays.js';
import { addFormulas, exprsUnder, formulasOf, operand, renamed, rewriteExprs, sourceOf } from './formulas.js';
import type { Mapping } from './forward-maps.js';
import { Scope } from './scope.js';

const isLiteral = (expr: Expr, value: number): boolean => expr.kind === 'literal' && Number(expr.value) === value;

/** Whether a loop is one of `repeat`, whose first state counts from 0 up to a limit that no step changes. */
export function isCounted({ state, initial, next: [step], condition }: LoopParts<Expr>): boolean {
  const isOnCounter = (expr: Expr, op: string): boolean =>
    expr.kind === 'apply' && expr.op === op && expr.args[0] === state[0];
  if (!isLiteral(initial[0], 0) || !isOnCounter(step, 'add') || !isOnCounter(condition, 'lt')) return false;
  return isLiteral(step.args[1], 1) && !exprsUnder([condition.args[1]]).some((expr) => state.includes(expr));
}

/** Whether a loop uses no state of another that is around it. */
function isOutermost(loop: Expr): boolean {
  const exprs = exprsUnder([loop]);
  const bound = new Set(exprs.flatMap(({ kind, args }) => (kind === 'loop' ? loopParts(args).state : [])));
  return exprs.every((expr) => expr.kind !== 'variable' || sourceOf(expr) !== undefined || bound.has(expr));
}

/** A graph that does what a map does, with one of its counted loops outside it. It is `undefined` if there is none. */
export function liftLoop(step: Mapping, types: readonly Value[]): Graph | undefined {
  const { shape } = step;
  const builder = new GraphBuilder();
  const formulas = formulasOf(
    step.body,
    types.map((type) => builder.input(type)),
  );
  const loop = exprsUnder(formulas).find(
    (expr) => expr.kind === 'loop' && isCounted(loopParts(expr.args)) && isOutermost(expr),
  );
  if (!loop) return undefined;

  const { state, initial, next, condition } = loopParts(loop.args);
  const limit = condition.args[1];
  const steps = apply('maximum', limit, literal(limit.dtype, 0));
  const isShared = exprsUnder([limit]).every((expr) => expr.kind !== 'index' && sourceOf(expr) === undefined);
  const [counts] = addFormulas(builder, isShared ? [] : shape, [cast(steps, 'i32')], step);
  const advanced = state.slice(1).map((own, nth) => (isShared ? next[nth + 1] : select(condition, next[nth + 1], own)));

  const top = new Scope(builder);
  const first = addFormulas(builder, shape, initial.slice(1), step);
  const last = top.repeat(reduceTo(builder, counts, [], 'maximum'), first, (body, counter, values) => {
    const current = [
      cast(operand(body.builder, counter), limit.dtype),
      ...values.map((value) => operand(body.builder, value)),
    ];
    const take = (value: ValueId): ValueId => body.from(top, value);
    const inside = rewriteExprs(advanced, (expr) => current[state.indexOf(expr)] ?? renamed(expr, take));
    return addFormulas(body.builder, shape, inside, step);
  });
  const results = [steps, ...last.map((value) => operand(builder, value))];
  const rest = rewriteExprs(formulas, (expr, original) =>
    original.kind === 'result' && original.args[0] === loop ? results[original.position] : expr,
  );
  return builder.finish(addFormulas(builder, shape, rest, step));
}
