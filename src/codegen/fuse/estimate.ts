import type { Lambda } from '../../core/expr.js';
import type { Graph, Step } from '../../core/graph.js';
import { sizeOf } from '../../core/shape.js';
import { ASSUMED_ITERATIONS, operationCost } from '../nest/cost.js';
import { foldedInputs, foldedShape } from './access.js';

/** A reduction of at most this many elements is as good as elementwise. */
export const SHORT_FOLD = 16;
/** A contraction is worth tiling once each operand's elements are used this many times. */
export const TILED_REUSE = 4;
const COST_CEILING = 1e6;

/** What is known of a value if all that can be fused into it is. */
export interface Estimate {
  /** The size of its own step's code, and of the numbers that the step takes. */
  readonly code: number;
  readonly uniforms: number;
  /** The instructions that one element takes. */
  readonly cost: number;
  /** The size of the largest stored array that it comes from. */
  readonly footprint: number;
  /** A hash set of the graph inputs that it comes from. */
  readonly origins: number;
  /** Whether a missed read can poison its elements. */
  readonly fallible: boolean;
  /** Whether it is a tiled contraction, or comes straight from one. */
  readonly tiled: boolean;
}

export function lambdaOf(step: Step): Lambda | undefined {
  return step.kind === 'map' ? step.body : 'monoid' in step ? step.monoid.combine : undefined;
}

export function hasLoop({ exprs }: Lambda): boolean {
  return exprs.some(({ kind }) => kind === 'loop');
}

function isElementwise({ kind }: Step): boolean {
  return kind === 'map' || kind === 'view' || kind === 'reshape' || kind === 'pad';
}

function codeOf(step: Step): number {
  let code = step.kind === 'pad' ? 3 : step.kind === 'contract' ? 1 : 0;
  for (const expr of lambdaOf(step)?.exprs ?? []) {
    code += expr.kind === 'apply' ? operationCost(expr.op) : expr.kind === 'read' ? 4 : Math.min(expr.args.length, 1);
  }
  return code;
}

function uniformsOf(step: Step): number {
  const exprs = [...(lambdaOf(step)?.exprs ?? []), ...('monoid' in step ? step.monoid.neutral : [])];
  return step.kind === 'pad' ? 1 : exprs.filter(({ kind }) => kind === 'uniform').length;
}

function reusesBothOperands(graph: Graph, step: Step): boolean {
  if (step.kind !== 'contract') return false;
  const depth = sizeOf(foldedShape(graph, step));
  const products = depth * sizeOf(step.shape);
  return (
    depth > SHORT_FOLD && step.inputs.every((input) => products >= TILED_REUSE * sizeOf(graph.values[input].shape))
  );
}

/** An estimate for each value of the graph. */
export function estimate(graph: Graph): Estimate[] {
  const stored = (value: number, origins: number): Estimate => {
    const footprint = sizeOf(graph.values[value].shape);
    return { code: 0, uniforms: 0, cost: 1, footprint, origins, fallible: false, tiled: false };
  };
  const estimates = new Array<Estimate>(graph.values.length);
  for (const [nth, input] of graph.inputs.entries()) estimates[input] = stored(input, 1 << (nth % 32));

  for (const step of graph.steps) {
    const sources = [...new Set(step.inputs)].map((input) => estimates[input]);
    const origins = sources.reduce((all, source) => all | source.origins, 0);
    const footprint = sources.reduce((most, source) => Math.max(most, source.footprint), 1);
    const code = codeOf(step);
    const own = { ...stored(step.outputs[0], origins), code, uniforms: uniformsOf(step) };
    let result = own;
    if (isElementwise(step)) {
      const body = lambdaOf(step);
      const cost = sources.reduce(
        (sum, source) => sum + source.cost,
        code * (body && hasLoop(body) ? ASSUMED_ITERATIONS : 1),
      );
      const checks = body?.exprs.some((expr) => expr.kind === 'read' && !expr.border && expr.args.length > 0) ?? false;
      const fallible = checks || sources.some((source) => source.fallible);
      const tiled = sources.some((source) => source.tiled);
      result = { ...own, cost: Math.min(cost, COST_CEILING), footprint, fallible, tiled };
    } else if (reusesBothOperands(graph, step)) result = { ...own, tiled: true };
    else if (step.kind === 'reduce' || step.kind === 'contract') {
      const depth = sizeOf(foldedShape(graph, step));
      const element = foldedInputs(step).reduce((sum, input) => sum + estimates[input].cost, code);
      const cost = depth <= SHORT_FOLD ? Math.min(depth * element, COST_CEILING) : 1;
      result = { ...own, cost, footprint: Math.min(footprint, own.footprint) };
    }
    for (const output of step.outputs) estimates[output] = result;
  }
  return estimates;
}
