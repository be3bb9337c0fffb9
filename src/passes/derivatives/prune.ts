/*
 * Dead-code elimination that also looks inside steps: it drops the results of a map, and the states of a loop, that
 * nothing needs. So other passes may build a tangent or a tape for everything, and leave the choice to this one.
 *
 *   %2, %3 = loop of (a, b) => (f a, g a b); return %2    becomes    %2 = loop of (a) => (f a); return %2
 */
import type { Graph, Step, StepOf, UniformRange, ValueId } from '../../core/graph.js';
import { GraphBuilder } from '../../core/graph-builder.js';
import { builderLike } from '../rewrite.js';
import { addFormulas, exprsUnder, formulasOf, sourceOf } from './formulas.js';

/** Which inputs a loop needs, for some of its outputs. */
function neededByLoop({ graph, outputs }: StepOf<'loop'>, wanted: readonly boolean[]): boolean[] {
  for (let kept = wanted; ; ) {
    const live = liveValues(
      graph,
      graph.outputs.filter((_, nth) => kept[nth] ?? true),
    );
    const needed = graph.inputs.map((input, nth) => nth === 0 || live.has(input) || !!kept[nth - 1]);
    if (kept.every((isKept, nth) => isKept === needed[nth + 1])) return needed;
    kept = needed.slice(1, 1 + outputs.length);
  }
}

function neededBy(step: Step, wanted: readonly boolean[]): readonly ValueId[] {
  if (step.kind === 'map')
    return exprsUnder(formulasOf(step.body, step.inputs).filter((_, nth) => wanted[nth])).flatMap(
      (expr) => sourceOf(expr) ?? [],
    );
  const needed = step.kind === 'loop' ? neededByLoop(step, wanted) : undefined;
  return step.inputs.filter((_, nth) => needed?.[nth] ?? true);
}

/** The values that `results` need. The search goes no further than one that `isGiven`. */
export function liveValues(
  graph: Graph,
  results: readonly ValueId[],
  isGiven: (value: ValueId) => boolean = () => false,
): Set<ValueId> {
  const live = new Set(results);
  for (const step of graph.steps.toReversed()) {
    const wanted = step.outputs.map((output) => live.has(output) && !isGiven(output));
    if (wanted.includes(true)) for (const input of neededBy(step, wanted)) live.add(input);
  }
  return live;
}

/** The uniforms that an operation must take to hold `graph`, if that numbers them as the graph around it does. */
export function uniformsOf({ steps }: Graph): UniformRange {
  const uniformCount = steps.reduce((most, step) => Math.max(most, step.firstUniform + step.uniformCount), 0);
  return { firstUniform: 0, uniformCount };
}

/** Gives a value for each output that is wanted, in its place. */
function addPruned(builder: GraphBuilder, step: Step, wanted: readonly boolean[]): readonly (ValueId | undefined)[] {
  const spread = (values: ValueId[], kept: readonly boolean[]) =>
    kept.map((isKept) => (isKept ? values.shift() : undefined));
  if (step.kind === 'map') {
    const formulas = formulasOf(step.body, step.inputs).filter((_, nth) => wanted[nth]);
    return spread(addFormulas(builder, step.shape, formulas, step), wanted);
  }
  if (step.kind !== 'loop') return builder.add(step, step.inputs, step);
  const needed = neededByLoop(step, wanted);
  const kept = needed.slice(1, 1 + wanted.length);
  const { inputs, outputs, values } = step.graph;
  const body = new GraphBuilder();
  const given = new Map(inputs.filter((_, nth) => needed[nth]).map((input) => [input, body.input(values[input])]));
  const graph = body.finish(
    copyValues(
      body,
      step.graph,
      given,
      outputs.filter((_, nth) => kept[nth] ?? true),
    ),
  );
  return spread(
    [
      ...builder.add(
        { ...step, graph },
        step.inputs.filter((_, nth) => needed[nth]),
        step,
      ),
    ],
    kept,
  );
}

/** Adds just the steps of `graph` that lead from the `given` values, for which `builder` has its own, to `results`. */
export function copyValues(
  builder: GraphBuilder,
  graph: Graph,
  given: ReadonlyMap<ValueId, ValueId>,
  results: readonly ValueId[],
): ValueId[] {
  const live = liveValues(graph, results, (value) => given.has(value));
  const copies: ValueId[] = [];
  for (const [value, copy] of given) copies[value] = copy;
  for (const step of graph.steps) {
    const wanted = step.outputs.map((output) => live.has(output) && !given.has(output));
    if (!wanted.includes(true)) continue;
    // An input that is not needed has no copy. It keeps an id that nothing has.
    const outputs = addPruned(builder, { ...step, inputs: step.inputs.map((input) => copies[input] ?? -1) }, wanted);
    for (const [nth, output] of outputs.entries())
      if (wanted[nth] && output !== undefined) copies[step.outputs[nth]] = output;
  }
  return results.map((result) => copies[result]);
}

export function prune(graph: Graph): Graph {
  const { builder, args } = builderLike(graph);
  const given = new Map(graph.inputs.map((input, nth) => [input, args[nth]]));
  return builder.finish(copyValues(builder, graph, given, graph.outputs));
}
