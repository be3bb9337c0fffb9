/*
 * Estimates how long one core takes over a graph, before anything is compiled. The unit is a simple operation on one
 * `f32` in a vector, about a tenth of a nanosecond.
 */

import { DTYPES, type Element } from '../core/dtype.js';
import type { ElementwiseOp } from '../core/elementwise.js';
import { type Expr, type Lambda, loopParts } from '../core/expr.js';
import type { Graph, Step, ValueId } from '../core/graph.js';
import { sizeOf } from '../core/shape.js';
import { LIBRARY_OPS } from './ir/code.js';
import { operationCost } from './nest/cost.js';
import { sum } from './schedule/sizes.js';

/** A step counts as at least this many elements, so a graph with a great deal of code is never small. */
const FEWEST_ELEMENTS = 32;
/** What one element costs where it has no part in a vector: in a call of JS's `Math`, a gather, and these steps. */
const [LIBRARY_COST, GATHER_COST, SERIAL_COST, SORT_COST] = [128, 4, 8, 64];
/** These come from `Math` for doubles only. */
const OWN_FOR_SINGLES: readonly ElementwiseOp[] = ['sin', 'cos', 'tan', 'tanh', 'expm1', 'log2', 'pow', 'hypot'];

function costOf(expr: Expr): number {
  // A read at the map's own position, or of the one element of rank 0, is a plain load.
  if (expr.kind === 'read') return expr.args.every(({ kind }) => kind === 'index') ? 1 : GATHER_COST;
  if (expr.kind !== 'apply') return Math.min(expr.args.length, 1);
  const { op, dtype } = expr;
  if (LIBRARY_OPS.some((each) => each === op) && (dtype === 'f64' || !OWN_FOR_SINGLES.includes(op)))
    return LIBRARY_COST;
  // `pow` of singles is two routines, in doubles.
  return operationCost(op) * (op === 'pow' ? 4 : DTYPES[dtype].bytes === 8 ? 2 : 1);
}

/** What a lambda costs if each of its loops takes one step, and those loops. */
const summaries = new WeakMap<Lambda, { readonly cost: number; readonly loops: readonly Expr[] }>();

/** The limit of a loop of the form `for (i = 0; i < limit; i++)`. */
function limitOf(loop: Expr): Expr | undefined {
  const { state, initial, next, condition } = loopParts(loop.args);
  const is = (expr: Expr, value: number): boolean => expr.kind === 'literal' && Number(expr.value) === value;
  const usesCounter = (expr: Expr, op: ElementwiseOp): boolean =>
    expr.kind === 'apply' && expr.op === op && expr.args[0] === state[0];
  const counts = is(initial[0], 0) && usesCounter(next[0], 'add') && is(next[0].args[1], 1);
  return counts && usesCounter(condition, 'lt') ? condition.args[1] : undefined;
}

class Estimate {
  hasLoops = false;

  constructor(
    private readonly uniforms: readonly Element[],
    private readonly unknownSteps: number,
  ) {}

  /** The graph's uniforms start at `first`. */
  ofGraph(graph: Graph, first: number): number {
    let work = 0;
    for (const id of graph.outputs) work += 2 * sizeOf(graph.values[id].shape);
    for (const step of graph.steps) work += this.#ofStep(step, graph, first);
    return work;
  }

  #ofStep(step: Step, graph: Graph, firstOfGraph: number): number {
    const first = firstOfGraph + step.firstUniform;
    const elementsIn = (id: ValueId): number => Math.max(FEWEST_ELEMENTS, sizeOf(graph.values[id].shape));
    switch (step.kind) {
      case 'view':
      case 'reshape':
        return FEWEST_ELEMENTS;
      case 'pad':
      case 'concat':
        return elementsIn(step.outputs[0]);
      case 'map':
        return elementsIn(step.outputs[0]) * this.#ofLambda(step.body, first);
      case 'reduce':
        return elementsIn(step.inputs[0]) * this.#ofLambda(step.monoid.combine, first);
      case 'scan':
      case 'histogram': {
        const each = SERIAL_COST * this.#ofLambda(step.monoid.combine, first);
        return elementsIn(step.inputs[0]) * each + elementsIn(step.outputs[0]);
      }
      case 'contract':
        return (
          sizeOf(step.axes.map((axis) => Math.max(...step.inputs.map((id) => graph.values[id].shape[axis])))) *
          sizeOf(step.shape)
        );
      case 'scatter':
        return elementsIn(step.inputs[0]) + SERIAL_COST * elementsIn(step.inputs[1]);
      case 'sort':
        return SORT_COST * elementsIn(step.inputs[0]);
      case 'call':
        return this.ofGraph(step.graph, first);
      case 'vmap':
        return Math.max(1, step.size) * this.ofGraph(step.graph, first);
      case 'loop': {
        this.hasLoops = true;
        const control = graph.steps.find(({ outputs }) => outputs[0] === step.inputs[0]);
        const isKnown = step.isCounted && control?.kind === 'map';
        const steps = isKnown
          ? this.#stepsIn(control.body.results[0], firstOfGraph + control.firstUniform)
          : this.unknownSteps;
        return steps * Math.max(1, this.ofGraph(step.graph, first));
      }
    }
  }

  #ofLambda(lambda: Lambda, first: number): number {
    let summary = summaries.get(lambda);
    if (!summary) {
      const { exprs } = lambda;
      summary = { cost: Math.max(1, sum(exprs.map(costOf))), loops: exprs.filter(({ kind }) => kind === 'loop') };
      summaries.set(lambda, summary);
    }
    this.hasLoops ||= summary.loops.length > 0;
    // As if each loop were inside the one before.
    return summary.loops.reduce((cost, loop) => cost * this.#stepsIn(limitOf(loop), first), summary.cost);
  }

  #stepsIn(count: Expr | undefined, first: number): number {
    if (count?.kind !== 'uniform' && count?.kind !== 'literal') return this.unknownSteps;
    return Math.max(1, Number(count.kind === 'literal' ? count.value : this.uniforms[first + count.slot]));
  }
}

/** That of graphs with no loop, which no uniform can change. */
const fixedWork = new WeakMap<Graph, number>();

/** A loop whose length depends on data counts as `unknownSteps` long. */
export function workOf(graph: Graph, uniforms: readonly Element[], unknownSteps = Number.POSITIVE_INFINITY): number {
  const known = fixedWork.get(graph);
  if (known !== undefined) return known;
  const estimate = new Estimate(uniforms, unknownSteps);
  const work = estimate.ofGraph(graph, 0);
  if (!estimate.hasLoops) fixedWork.set(graph, work);
  return work;
}
