/*
 * Transposes a map that is linear in some of its inputs, by going through its expressions backwards.
 *
 *   dy = map (da, db, b) => da * b - db    gives    da' = map (y', b) => y' * b;   db' = map (y') => -y'
 */
import { workingDType } from '../../core/dtype.js';
import { apply, cast, type Expr, literal, select } from '../../core/expr.js';
import type { StepOf, ValueId } from '../../core/graph.js';
import type { GraphBuilder } from '../../core/graph-builder.js';
import { reduceTo } from './arrays.js';
import type { Cotangent, Side } from './cotangent.js';
import { dependentExprs } from './dependence.js';
import { addFormulas, exprsUnder, formulasOf, operand, renamed, rewriteExprs, sourceOf } from './formulas.js';
import { guarded, isChoice, isGuard, withPlainZero } from './guards.js';
import { whileLoopError } from './refusals.js';
import { addThroughRead } from './transpose-reads.js';
import { addThroughView, viewAt } from './transpose-views.js';

/** Cotangents that take more expressions than this in all come from one map, since they likely share work. */
const SHARED_WORK = 40;

/** What a linear expression with this cotangent passes to each child. Only its linear children take theirs. */
function sharesOf(expr: Expr, cotangent: Expr, known: readonly (Expr | undefined)[], guards: boolean): readonly Expr[] {
  const zero = literal(cotangent.dtype, 0);
  const factor = known.find((each) => each !== undefined) as Expr;
  if (isGuard(expr)) return [zero, zero, cotangent];
  if (expr.kind === 'select') return [zero, select(factor, cotangent, zero), select(factor, zero, cotangent)];
  if (expr.kind === 'cast') return [cast(cotangent, workingDType(expr.args[0].dtype))];
  const op = expr.kind === 'apply' ? expr.op : expr.kind;
  if (op === 'add') return [cotangent, cotangent];
  if (op === 'neg') return [apply('neg', cotangent)];
  if (op !== 'mul' && op !== 'div') throw op === 'result' ? whileLoopError() : new Error(`A ${op} is not linear.`);
  const product = apply(op, cotangent, factor);
  return Array(2).fill(guards ? guarded(product) : product);
}

/**
 * `inputs` has a value for each known input of the step, and a cotangent to add to for each linear one. If `isDropped`,
 * a `where` may have dropped its results.
 */
export function transposeMap(
  builder: GraphBuilder,
  step: StepOf<'map'>,
  inputs: readonly Side[],
  cotangents: readonly (ValueId | undefined)[],
  isDropped: boolean,
): void {
  const results = formulasOf(step.body, [...inputs.keys()]);
  const exprs = exprsUnder(results);
  const targetOf = (expr: Expr): Cotangent | undefined => {
    const input = inputs[sourceOf(expr) ?? -1];
    return typeof input === 'object' ? input : undefined;
  };
  const linear = dependentExprs(exprs, (expr) => !!targetOf(expr));
  const others = exprs.filter((expr) => !linear.has(expr));
  const named = rewriteExprs(others, (expr) => renamed(expr, (nth) => inputs[nth] as ValueId));
  const known = new Map(others.map((expr, nth) => [expr, named[nth]]));

  const sums = new Map<Expr, Expr>();
  const add = (expr: Expr, term: Expr): void => {
    const sum = sums.get(expr);
    if (linear.has(expr) && expr.dtype !== 'bool') sums.set(expr, sum ? apply('add', sum, term) : term);
  };
  for (const [nth, value] of cotangents.entries()) if (value !== undefined) add(results[nth], operand(builder, value));
  const guardedProducts = new Set(exprs.filter(isGuard).map(({ args }) => args[2]));
  const leaves: { expr: Expr; target: Cotangent; sum: Expr }[] = [];
  for (const expr of exprs.toReversed()) {
    const [sum, target] = [sums.get(expr), targetOf(expr)];
    if (sum && target) leaves.push({ expr, target, sum });
    else if (sum) {
      const shares = sharesOf(
        expr,
        sum,
        expr.args.map((arg) => known.get(arg)),
        isDropped || guardedProducts.has(expr),
      );
      for (const [nth, share] of shares.entries()) add(expr.args[nth], share);
    }
  }

  const mayDrop = isDropped || exprs.some(isChoice);
  const plain = new Map(leaves.map(({ sum }) => [sum, mayDrop ? withPlainZero(sum) : sum]));
  const formulas = leaves.map(({ sum }) => plain.get(sum) as Expr);
  const groups = exprsUnder(formulas).length > SHARED_WORK ? [formulas] : formulas.map((formula) => [formula]);
  const values = groups.flatMap((group) => addFormulas(builder, step.shape, group, step));
  for (const [nth, { expr, target }] of leaves.entries()) {
    const { shape } = target.type;
    if (expr.kind !== 'read') {
      target.add(reduceTo(builder, values[nth], shape));
      continue;
    }
    const indices = expr.args.slice(0, shape.length).map((index) => known.get(index) as Expr);
    const [view, border] = [viewAt(indices, step.shape), expr.border ?? 'constant'];
    if (view) addThroughView(target, view, values[nth], border);
    else addThroughRead(target, indices, border, values[nth], step);
  }
}
