// Puts a user's own pullback in the place of the stand-in that forward mode left for it.
import { type Expr, lambda } from '../../core/expr.js';
import type { Graph, Step, StepOf, ValueId } from '../../core/graph.js';
import type { GraphBuilder } from '../../core/graph-builder.js';
import { rewrite } from '../rewrite.js';
import { castTo, zerosLike } from './arrays.js';
import { Cotangent, type Side } from './cotangent.js';
import { dependentValues } from './dependence.js';
import { rewriteExprs } from './formulas.js';
import { activeExprs } from './forward-maps.js';
import { guarded, withPlainZero } from './guards.js';
import { depthError } from './refusals.js';

const isProduct = (expr: Expr): boolean => expr.kind === 'apply' && (expr.op === 'mul' || expr.op === 'div');

/** A pullback with a guard on each elementwise product of its cotangents, which are its last `count` inputs. */
function withGuards(pullback: Graph, count: number): Graph {
  const reached = dependentValues(pullback, pullback.inputs.slice(-count));
  const steps = pullback.steps.map((step): Step => {
    if (step.kind !== 'map') return step;
    const active = activeExprs(
      step.body,
      step.inputs.map((input) => reached.has(input)),
    );
    const results = rewriteExprs(step.body.results, (expr, original) =>
      active.has(original) && isProduct(expr) ? withPlainZero(guarded(expr)) : expr,
    );
    return { ...step, body: lambda(step.body.parameters, results) };
  });
  return rewrite({ ...pullback, steps }, {});
}

/** The stand-in's inputs are the tangents of the call's argument, and then the call's own inputs and outputs. */
export function transposeCall(
  step: StepOf<'call'>,
  {
    builder,
    inputs,
    outputs,
    isDropped,
  }: { builder: GraphBuilder; inputs: readonly Side[]; outputs: readonly Cotangent[]; isDropped: boolean },
): void {
  const { argumentCount = 0, pullback } = step.custom ?? {};
  if (!pullback) throw depthError();
  const known = inputs.slice(argumentCount) as ValueId[];
  const primals = known.slice(known.length - outputs.length);
  const given = outputs.map((output, nth) =>
    output.isZero
      ? zerosLike(builder, primals[nth])
      : castTo(builder, output.total(), builder.values[primals[nth]].dtype),
  );
  const graph = isDropped ? withGuards(pullback, given.length) : pullback;
  for (const [nth, value] of builder.add({ kind: 'call', graph }, [...known, ...given], step).entries()) {
    const input = inputs[nth];
    if (input instanceof Cotangent) input.add(castTo(builder, value, input.type.dtype));
  }
}
