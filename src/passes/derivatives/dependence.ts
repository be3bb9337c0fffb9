// Which expressions and values depend on some marked ones: forward data-flow analysis, with a fixed point for each loop.
import { type Expr, loopParts } from '../../core/expr.js';
import type { Graph, Step, StepOf, ValueId } from '../../core/graph.js';

/** Those of `exprs`, which has children first, that are a source or have a marked child and let its mark pass. */
export function dependentExprs(
  exprs: readonly Expr[],
  isSource: (expr: Expr) => boolean,
  passes: (expr: Expr) => boolean = () => true,
): Set<Expr> {
  const marked = new Set(exprs.filter(isSource));
  const feeders = new Map<Expr, readonly Expr[]>();
  for (const { kind, args } of exprs) {
    if (kind !== 'loop') continue;
    const { state, initial, next } = loopParts(args);
    for (const [nth, each] of state.entries()) feeders.set(each, [initial[nth], next[nth]]);
  }
  const feedersOf = (expr: Expr): readonly Expr[] =>
    expr.kind === 'result' ? [expr.args[0].args[expr.position]] : (feeders.get(expr) ?? expr.args);
  for (let before = 0; before < marked.size; ) {
    before = marked.size;
    for (const expr of exprs) if (feedersOf(expr).some((each) => marked.has(each)) && passes(expr)) marked.add(expr);
    if (feeders.size === 0) break;
  }
  return marked;
}

/** Which outputs of a step that is no loop are marked, given which of its inputs are. At least one is. */
export type Transfer = (step: Step, marked: readonly boolean[], graph: Graph) => readonly boolean[];

const toAllOutputs: Transfer = ({ outputs }) => outputs.map(() => true);

/** Which inputs of a loop are marked at some step. The first, its control, never is. */
export function dependentInputs(
  { graph, outputs }: StepOf<'loop'>,
  initially: readonly boolean[],
  transfer = toAllOutputs,
): boolean[] {
  const marked = initially.with(0, false);
  for (;;) {
    const values = dependentValues(
      graph,
      graph.inputs.filter((_, nth) => marked[nth]),
      transfer,
    );
    const fresh = [...outputs.keys()].filter((nth) => !marked[nth + 1] && values.has(graph.outputs[nth]));
    if (fresh.length === 0) return marked;
    for (const nth of fresh) marked[nth + 1] = true;
  }
}

export function dependentValues(graph: Graph, sources: readonly ValueId[], transfer = toAllOutputs): Set<ValueId> {
  const values = new Set(sources);
  for (const step of graph.steps) {
    const marked = step.inputs.map((input) => values.has(input));
    if (!marked.includes(true)) continue;
    const reached =
      step.kind === 'loop' ? dependentInputs(step, marked, transfer).slice(1) : transfer(step, marked, graph);
    for (const [nth, output] of step.outputs.entries()) if (reached[nth]) values.add(output);
  }
  return values;
}
