/*
 * Rewrites steps into fewer or better ones, by a table of peephole rules. It also merges equal steps and drops dead
 * ones: common-subexpression and dead-code elimination.
 *
 *   %2 = reshape %0 to [m, k, 1]                %2 = reshape %0 to [m, k, 1]
 *   %3 = map mul %2 %1               becomes    %3 = reshape %1 to [1, k, n]
 *   %4 = reduce add %3 over [1]                 %4 = contract %2 %3 over [1]
 *
 * A rule may not change any element, except for the rounding of a sum, which a schedule is free to reorder anyway.
 */
import type { ElementwiseOp } from '../core/elementwise.js';
import type { Lambda } from '../core/expr.js';
import type { Graph, StepOf, ValueId } from '../core/graph.js';
import type { GraphBuilder } from '../core/graph-builder.js';
import { sizeOf, withRank } from '../core/shape.js';
import { isIdentity, viewOfView, withAxisMoved } from '../core/views.js';
import { dropDeadSteps } from './dead-steps.js';
import { builderLike, inline, type Rule, type Rules, rewrite } from './rewrite.js';

/** More parts than this, each with runs shorter than `SHORT_RUN`, are too many to interleave in one kernel. */
const MOST_INTERLEAVED = 12;
const SHORT_RUN = 16;

/** A call's steps take its place, so that they fuse with those around it. */
function inlineCall({ graph, inputs, firstUniform }: StepOf<'call'>, builder: GraphBuilder, rules: Rules): ValueId[] {
  return inline(builder, graph, inputs, { rules, firstUniform });
}

/** A body is simplified too. Its uniforms are then numbered as the whole graph's are, so that steps can move in and out. */
function simplifyBody(step: StepOf<'loop' | 'vmap'>, outer: GraphBuilder, rules: Rules): readonly ValueId[] {
  const { builder, args } = builderLike(step.graph);
  const { firstUniform, uniformCount } = step;
  const graph = dropDeadSteps(builder.finish(inline(builder, step.graph, args, { rules, firstUniform })));
  return outer.add({ ...step, graph }, step.inputs, { firstUniform: 0, uniformCount: firstUniform + uniformCount });
}

/** `x.transpose().slice(1)` is one view of `x`. */
const mergeViews: Rule<'view'> = (outer, builder) => {
  const inner = builder.producerOf(outer.inputs[0]);
  if (inner?.kind !== 'view' || sizeOf(outer.shape) === 0) return undefined;
  const merged = viewOfView(outer, inner);
  return isIdentity(merged, builder.shapeOf(inner.inputs[0])) ? inner.inputs : builder.add(merged, inner.inputs);
};

/** Of several reshapes in a row only the last counts, and one to the same shape does nothing. */
const mergeReshapes: Rule<'reshape'> = ({ inputs, shape }, builder) => [reshape(builder, inputs[0], shape)];

function reshape(builder: GraphBuilder, value: ValueId, shape: readonly number[]): ValueId {
  const inner = builder.producerOf(value);
  return builder.reshape(inner?.kind === 'reshape' ? inner.inputs[0] : value, shape);
}

/** Whether a lambda is `(a, b) => op(a, b)`. */
function isJust(op: ElementwiseOp, { parameters, results: [result, ...others] }: Lambda): boolean {
  const takesParameters = parameters.length === 2 && parameters.every((each, nth) => result.args[nth] === each);
  return others.length === 0 && result.kind === 'apply' && result.op === op && takesParameters;
}

/** The sum of a product whose operands each broadcast along a kept axis of the other is a matrix product. */
const contractProduct: Rule<'reduce'> = ({ inputs, shape, axes, monoid }, builder) => {
  const product = builder.producerOf(inputs[0]);
  const [neutral] = monoid.neutral;
  const isSum = isJust('add', monoid.combine) && neutral.kind === 'literal' && Number(neutral.value) === 0;
  if (!isSum || product?.kind !== 'map' || !isJust('mul', product.body)) return undefined;
  const [a, b] = product.inputs.map((input) => withRank(builder.shapeOf(input), product.shape.length));
  const hasOwnAxis = (own: readonly number[], other: readonly number[]): boolean =>
    own.some((size, axis) => size > 1 && other[axis] === 1 && !axes.includes(axis));
  const spansProduct = product.shape.every((size, axis) => size === a[axis] || size === b[axis]);
  if (!hasOwnAxis(a, b) || !hasOwnAxis(b, a) || !spansProduct) return undefined;
  const operands = [a, b].map((aligned, nth) => reshape(builder, product.inputs[nth], aligned));
  return builder.add({ kind: 'contract', shape, axes }, operands);
};

/** Many thin parts, as from `stack` on the last axis, are joined as rows and then transposed. */
const joinAsRows: Rule<'concat'> = ({ inputs, shape, axis }, builder) => {
  const thin = inputs.filter((input) => sizeOf(builder.shapeOf(input).slice(axis)) < SHORT_RUN);
  if (thin.length <= MOST_INTERLEAVED || sizeOf(shape.slice(0, axis)) === 1) return undefined;
  const rows = inputs.map((input) => builder.view(input, withAxisMoved(builder.shapeOf(input), axis, 0)));
  const joinedShape = [shape[axis], ...shape.toSpliced(axis, 1)];
  const [joined] = builder.add({ kind: 'concat', shape: joinedShape, axis: 0 }, rows);
  return [builder.view(joined, withAxisMoved(joinedShape, 0, axis))];
};

const RULES: Rules = {
  call: [inlineCall],
  loop: [simplifyBody],
  vmap: [simplifyBody],
  view: [mergeViews],
  reshape: [mergeReshapes],
  reduce: [contractProduct],
  concat: [joinAsRows],
};

export function simplify(graph: Graph): Graph {
  return dropDeadSteps(rewrite(graph, RULES));
}

/** `simplify` for a graph that is still to be differentiated: a call with a pullback of its own stays a call. */
export function simplifyKeepingCustom(graph: Graph): Graph {
  const call: Rule<'call'> = (step, builder, rules) => (step.custom ? undefined : inlineCall(step, builder, rules));
  return dropDeadSteps(rewrite(graph, { ...RULES, call: [call] }));
}
