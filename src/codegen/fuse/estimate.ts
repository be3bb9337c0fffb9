import type { Expr, Lambda } from '../../core/expr.js';
import { type Graph, isLayout, type PrimitiveStep } from '../../core/graph.js';
import { lambdaOf } from '../../core/primitives.js';
import { sameShape, sizeOf } from '../../core/shape.js';
import type { FlatGraph } from '../../passes/pipeline.js';
import { mayPoison } from '../../passes/poison.js';
import { ASSUMED_ITERATIONS, operationCost } from '../nest/cost.js';
import { foldedShape, isFold, operandsOf } from './access.js';

/** A reduction of at most this many elements is as good as elementwise. */
export const SHORT_FOLD = 16;
/** On a CPU a large table of short ones may still be made in tiles, from this depth on. */
export const SHALLOWEST_TILE = 4;
/** A contraction is worth tiling once each operand's elements are used this many times. */
export const TILED_REUSE = 4;
const COST_CEILING = 1e6;
const READ_COST = 4;
/** A table of this many elements is not in a core's own cache. */
const [LARGE_TABLE, MISS_COST] = [2 ** 18, 32];

/** What a value would cost if everything that can be inlined into it were. */
export interface Estimate {
  /** The size of its own step's code, and how many uniforms the step takes. */
  readonly code: number;
  readonly uniforms: number;
  /** The instructions that one element takes. */
  readonly cost: number;
  /** The size of the largest stored array that it comes from. */
  readonly footprint: number;
  /** The graph inputs that it comes from, as a mask with a bit for each input's position modulo 32. */
  readonly origins: number;
  /** Whether a failed check can poison its elements. */
  readonly poisonable: boolean;
  /** Whether it comes from a value that will most likely be stored: one that cannot be inlined, or has several users. */
  readonly needsTemporaries: boolean;
  /** Whether it is a tiled contraction, or comes from one through any maps and layouts. */
  readonly tiled: boolean;
  /** Whether it is a tiled contraction, or the only user of one through maps, which the same kernel can compute. */
  readonly isEpilogue: boolean;
}

export function hasLoop({ exprs }: Lambda): boolean {
  return exprs.some(({ kind }) => kind === 'loop');
}

function codeOf(step: PrimitiveStep): number {
  let code = step.kind === 'pad' ? 3 : step.kind === 'contract' ? 1 : 0;
  for (const expr of lambdaOf(step)?.exprs ?? []) {
    code +=
      expr.kind === 'apply' ? operationCost(expr.op) : expr.kind === 'read' ? READ_COST : Math.min(expr.args.length, 1);
  }
  return code;
}

/**
 * What a map or a layout adds to the cost of its inputs. A read of its own cell, in a row that is fixed, adds nothing. One
 * of single cells from all over a large table waits for memory.
 */
function ownCostOf(graph: Graph, step: PrimitiveStep, code: number, varies: (input: number) => boolean): number {
  const body = lambdaOf(step);
  if (!body) return code;
  if (hasLoop(body)) return code * ASSUMED_ITERATIONS;
  const operandOf = (expr: Expr): number => step.inputs[body.parameters.indexOf(expr)];
  const isPlain = (index: Expr): boolean =>
    index.kind === 'index' || (index.kind === 'variable' && !varies(operandOf(index)));
  const isScattered = (index: Expr): boolean =>
    index.kind === 'variable' && (graph.values[operandOf(index)].shape.at(-1) ?? 1) > 1;
  return body.exprs.reduce((cost, expr) => {
    if (expr.kind !== 'read') return cost;
    if (expr.args.every(isPlain)) return cost - READ_COST;
    const { shape } = graph.values[step.inputs[expr.input]];
    return sizeOf(shape) >= LARGE_TABLE && isScattered(expr.args[shape.length - 1]) ? cost + MISS_COST : cost;
  }, code);
}

function uniformsOf(step: PrimitiveStep): number {
  const exprs = [...(lambdaOf(step)?.exprs ?? []), ...('monoid' in step ? step.monoid.neutral : [])];
  return step.kind === 'pad' ? 1 : exprs.filter(({ kind }) => kind === 'uniform').length;
}

function reusesBothOperands(graph: Graph, step: PrimitiveStep): boolean {
  if (step.kind !== 'contract') return false;
  const depth = sizeOf(foldedShape(graph, step));
  const products = depth * sizeOf(step.shape);
  return (
    depth > SHORT_FOLD && step.inputs.every((input) => products >= TILED_REUSE * sizeOf(graph.values[input].shape))
  );
}

/** An estimate for each value of the graph. */
export function estimate(graph: FlatGraph): Estimate[] {
  const stored = (value: number, origins: number): Estimate => {
    const footprint = sizeOf(graph.values[value].shape);
    return {
      code: 0,
      uniforms: 0,
      cost: 1,
      footprint,
      origins,
      poisonable: false,
      needsTemporaries: false,
      tiled: false,
      isEpilogue: false,
    };
  };
  const estimates = new Array<Estimate>(graph.values.length);
  for (const [nth, input] of graph.inputs.entries()) estimates[input] = stored(input, 1 << (nth % 32));

  const users = graph.values.map(() => 0);
  for (const { inputs } of graph.steps) for (const input of new Set(inputs)) users[input]++;
  const likelyStored = new Set<number>();

  for (const step of graph.steps) {
    const sources = [...new Set(step.inputs)].map((input) => estimates[input]);
    const origins = sources.reduce((all, source) => all | source.origins, 0);
    const footprint = sources.reduce((most, source) => Math.max(most, source.footprint), 1);
    if ('graph' in step) {
      for (const output of step.outputs) estimates[output] = stored(output, origins);
      for (const output of step.outputs) likelyStored.add(output);
      continue;
    }
    const code = codeOf(step);
    const needsTemporaries = step.inputs.some((input) => likelyStored.has(input) || estimates[input].needsTemporaries);
    const own = { ...stored(step.outputs[0], origins), code, uniforms: uniformsOf(step), needsTemporaries };
    let result = own;
    if (step.kind === 'map' || isLayout(step)) {
      // Work on a single element moves out of the loops.
      const varies = (input: number): boolean => sizeOf(graph.values[input].shape) > 1 || sizeOf(step.shape) === 1;
      const cost = [...new Set(step.inputs)]
        .filter(varies)
        .reduce((sum, input) => sum + estimates[input].cost, ownCostOf(graph, step, code, varies));
      const poisonable = mayPoison(step, (input) => estimates[input].poisonable);
      const tiled = sources.some((source) => source.tiled);
      const isSoleUse = (input: number): boolean =>
        estimates[input].isEpilogue && users[input] === 1 && sameShape(graph.values[input].shape, step.shape);
      const isEpilogue = step.kind === 'map' && step.inputs.slice(0, step.body.parameters.length).some(isSoleUse);
      result = { ...own, cost: Math.min(cost, COST_CEILING), footprint, poisonable, tiled, isEpilogue };
    } else if (reusesBothOperands(graph, step)) result = { ...own, tiled: true, isEpilogue: true };
    else if (isFold(step)) {
      const depth = sizeOf(foldedShape(graph, step));
      const element = operandsOf(step).reduce((sum, input) => sum + estimates[input].cost, code);
      const cost = depth <= SHORT_FOLD ? Math.min(depth * element, COST_CEILING) : 1;
      result = { ...own, cost, footprint: Math.min(footprint, own.footprint) };
    }
    for (const output of step.outputs) {
      estimates[output] = result;
      if (!isLayout(step) && (step.kind !== 'map' || users[output] > 1)) likelyStored.add(output);
    }
  }
  return estimates;
}
