/*
 * Moves work that is the same at every step of a loop, or for every row of a `vmap`, in front of it: loop-invariant
 * code motion. A state that a loop hands on unchanged is such a value too.
 *
 *   loop s: s = s + exp(w)    becomes    e = exp(w); loop s: s = s + e
 *
 * A hoisted step runs even if the loop takes no step. A failed check in it is then reported though it is no error, so
 * an exact plan does without this pass.
 */
import type { Graph, Step, StepOf, ValueId } from '../core/graph.js';
import { GraphBuilder } from '../core/graph-builder.js';
import { lambdaOf } from '../core/primitives.js';
import { anyStep } from './builders.js';
import { rewrite } from './rewrite.js';

/** Where a value of a body is found now: in front of it, in the new body, or both. */
interface Place {
  readonly outer?: ValueId;
  inner?: ValueId;
}

/** Whether an invariant step of a body should be moved. */
type MayMove = (step: Step, body: Graph) => boolean;

function mayNotEnd(step: Step): boolean {
  const isWhile = step.kind === 'loop' ? !step.isCounted : lambdaOf(step)?.exprs.some(({ kind }) => kind === 'loop');
  return isWhile || ('graph' in step && anyStep(step.graph, mayNotEnd));
}

/** The body without its invariant steps, which go to `outer`. Its inputs are those that vary, and then `invariants`. */
function split(
  graph: Graph,
  { args, varies, results }: { args: readonly ValueId[]; varies: readonly boolean[]; results: readonly ValueId[] },
  outer: GraphBuilder,
  mayMove: MayMove,
): { graph: Graph; invariants: ValueId[] } {
  const body = new GraphBuilder();
  const invariants: ValueId[] = [];
  const places: Place[] = [];
  for (const [nth, input] of graph.inputs.entries()) {
    places[input] = varies[nth] ? { inner: body.input(graph.values[input]) } : { outer: args[nth] };
  }
  const inside = (value: ValueId): ValueId => {
    const place = places[value];
    if (place.inner === undefined) invariants.push(place.outer as ValueId);
    place.inner ??= body.input(graph.values[value]);
    return place.inner;
  };
  for (const step of graph.steps) {
    const known = step.inputs.flatMap((input) => places[input].outer ?? []);
    const isInvariant = known.length === step.inputs.length && !mayNotEnd(step) && mayMove(step, graph);
    const outputs = isInvariant ? outer.add(step, known, step) : body.add(step, step.inputs.map(inside), step);
    for (const [nth, value] of outputs.entries())
      places[step.outputs[nth]] = isInvariant ? { outer: value } : { inner: value };
  }
  return { graph: body.finish(results.map(inside)), invariants };
}

function hoistFromLoop(step: StepOf<'loop'>, builder: GraphBuilder, mayMove: MayMove): readonly ValueId[] {
  const { inputs, outputs } = step;
  const body = hoistInvariants(step.graph, mayMove);
  const changes = (state: number): boolean => body.outputs[state] !== body.inputs[state + 1];
  const varies = inputs.map((_, nth) => nth === 0 || (nth <= outputs.length && changes(nth - 1)));
  const results = body.outputs.filter((_, nth) => nth >= outputs.length || changes(nth));
  const { graph, invariants } = split(body, { args: inputs, varies, results }, builder, mayMove);
  const states = [...builder.add({ ...step, graph }, [...inputs.filter((_, nth) => varies[nth]), ...invariants], step)];
  return outputs.map((_, state) => (changes(state) ? (states.shift() as ValueId) : inputs[state + 1]));
}

function hoistFromVmap(step: StepOf<'vmap'>, builder: GraphBuilder, mayMove: MayMove): readonly ValueId[] {
  const body = hoistInvariants(step.graph, mayMove);
  const { graph, invariants } = split(
    body,
    { args: step.inputs, varies: step.mapped, results: body.outputs },
    builder,
    mayMove,
  );
  const rows = step.inputs.filter((_, nth) => step.mapped[nth]);
  const mapped = graph.inputs.map((_, nth) => nth < rows.length);
  return builder.add({ ...step, graph, mapped }, [...rows, ...invariants], step);
}

export function hoistInvariants(graph: Graph, mayMove: MayMove = () => true): Graph {
  return rewrite(graph, {
    loop: [(step, builder) => hoistFromLoop(step, builder, mayMove)],
    vmap: [(step, builder) => hoistFromVmap(step, builder, mayMove)],
  });
}
