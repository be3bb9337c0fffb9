// How many steps a loop can take at most, which is how long a tape for it must be.
import type { Element } from '../../core/dtype.js';
import type { Expr } from '../../core/expr.js';
import type { ValueId } from '../../core/graph.js';
import type { GraphBuilder } from '../../core/graph-builder.js';
import { isPlain } from './forward-operators.js';

/** A limit as loose as this says nothing of how many steps there will be. */
const LOOSEST = 2 ** 26;

/** The value of one of the graph's uniforms. A graph that is made with its help is right only for that value. */
export type UniformAt = (slot: number) => Element;

function greatestOf(builder: GraphBuilder, value: ValueId, uniformAt: UniformAt, depth: number): number {
  const step = builder.producerOf(value);
  if (!step || depth === 0) return Number.POSITIVE_INFINITY;
  const ofInput = (nth: number): number => greatestOf(builder, step.inputs[nth], uniformAt, depth - 1);
  const ofExpr = (expr: Expr, left: number): number => {
    if (expr.kind === 'literal') return Number(expr.value);
    if (expr.kind === 'uniform') return Number(uniformAt(step.firstUniform + expr.slot));
    const parameter = step.kind === 'map' ? step.body.parameters.indexOf(expr) : -1;
    if (parameter >= 0) return ofInput(parameter);
    if (expr.kind !== 'apply' || left === 0 || !['minimum', 'maximum', 'clamp'].includes(expr.op))
      return Number.POSITIVE_INFINITY;
    const limits = expr.args.slice(expr.op === 'clamp' ? 2 : 0).map((arg) => ofExpr(arg, left - 1));
    return expr.op === 'maximum' ? Math.max(...limits) : Math.min(...limits);
  };
  const nth = step.outputs.indexOf(value);
  if (step.kind === 'map') return ofExpr(step.body.results[nth], depth);
  if (step.kind === 'reduce' && isPlain('maximum', step.monoid))
    return Math.max(ofInput(nth), ofExpr(step.monoid.neutral[nth], 1));
  return step.kind === 'view' || step.kind === 'reshape' ? ofInput(0) : Number.POSITIVE_INFINITY;
}

/** It is known if `count` is a number, or is held below one by `minimum` or `clamp`. */
export function mostSteps(builder: GraphBuilder, count: ValueId, uniformAt: UniformAt): number | undefined {
  const most = greatestOf(builder, count, uniformAt, 6);
  return most < LOOSEST ? Math.max(1, most) : undefined;
}
