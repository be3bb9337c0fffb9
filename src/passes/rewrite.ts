// What all passes share: each rebuilds a graph from its inputs on, and offers every step to the rule for its kind.
import type { Graph, Step, StepOf, ValueId } from '../core/graph.js';
import { GraphBuilder } from '../core/graph-builder.js';

/**
 * Gives the values that take the place of a step's outputs, or `undefined` to keep the step. The step's inputs are
 * values of `builder` already, so a rule sees what earlier rules made of them. `rules` are all those in use.
 */
export type Rule<K extends Step['kind']> = (
  step: StepOf<K>,
  builder: GraphBuilder,
  rules: Rules,
) => readonly ValueId[] | undefined;

/** The rules to try on each kind of step, in order. */
export type Rules = { readonly [K in Step['kind']]?: readonly Rule<K>[] };

/** Adds a step, or what the first rule that takes it gives. */
export function addStep(builder: GraphBuilder, step: Step, rules: Rules): readonly ValueId[] {
  for (const rule of (rules[step.kind] ?? []) as readonly Rule<Step['kind']>[]) {
    const outputs = rule(step, builder, rules);
    if (outputs) return outputs;
  }
  return builder.add(step, step.inputs, step);
}

/** Adds the steps of `graph` to another, with `args` for its inputs and its uniforms from `firstUniform` on. */
export function inline(
  builder: GraphBuilder,
  graph: Graph,
  args: readonly ValueId[],
  { rules = {}, firstUniform = 0 }: { rules?: Rules; firstUniform?: number } = {},
): ValueId[] {
  const renamed: ValueId[] = [];
  for (const [nth, input] of graph.inputs.entries()) renamed[input] = args[nth];
  for (const step of graph.steps) {
    const inputs = step.inputs.map((input) => renamed[input]);
    const outputs = addStep(builder, { ...step, inputs, firstUniform: firstUniform + step.firstUniform }, rules);
    for (const [nth, output] of step.outputs.entries()) renamed[output] = outputs[nth];
  }
  return graph.outputs.map((output) => renamed[output]);
}

/** A builder that has the inputs of `graph`, and nothing else. */
export function builderLike(graph: Graph): { builder: GraphBuilder; args: ValueId[] } {
  const builder = new GraphBuilder();
  return { builder, args: graph.inputs.map((input) => builder.input(graph.values[input])) };
}

/** The graph with the rules applied. Equal steps are merged on the way, by the builder. */
export function rewrite(graph: Graph, rules: Rules): Graph {
  const { builder, args } = builderLike(graph);
  return builder.finish(inline(builder, graph, args, { rules }));
}

/** The graph with only these of its steps, in this order. */
export function withSteps(graph: Graph, steps: readonly Step[]): Graph {
  const isSame = steps.length === graph.steps.length && steps.every((step, nth) => step === graph.steps[nth]);
  return isSame ? graph : rewrite({ ...graph, steps }, {});
}

/** A pass that is applied to the body of each loop, at any depth, and then to the graph itself. */
export function inLoopsToo(pass: (graph: Graph) => Graph): (graph: Graph) => Graph {
  const loop: Rule<'loop'> = (step, builder) =>
    builder.add({ ...step, graph: everywhere(step.graph) }, step.inputs, step);
  const everywhere = (graph: Graph): Graph =>
    pass(graph.steps.some(({ kind }) => kind === 'loop') ? rewrite(graph, { loop: [loop] }) : graph);
  return everywhere;
}
