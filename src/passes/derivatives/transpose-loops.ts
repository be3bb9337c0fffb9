/*
 * Transposes a loop in which some states are known and the others linear. Its body is transposed once, and then cut in
 * two: a forward step of the known states, and a backward step of the cotangents. `tapes.ts` makes the loops of them.
 *
 *   loop (s, ds) => (sin s, ds * cos s)    gives    loop (s) => sin s, keeping each s;   loop back (s') => s' * cos s
 *
 * The cotangent of something that the body only reads is one more state of the backward loop, to which each step adds.
 */
import type { Graph, StepOf, ValueId } from '../../core/graph.js';
import { GraphBuilder } from '../../core/graph-builder.js';
import { EXPANSION } from '../../core/limits.js';
import { sizeOf } from '../../core/shape.js';
import { Cotangent, type Side } from './cotangent.js';
import { dependentInputs, dependentValues } from './dependence.js';
import { copyValues, liveValues } from './prune.js';
import { whileLoopError } from './refusals.js';
import { Scope } from './scope.js';
import { mostSteps } from './step-counts.js';
import { type Reversible, reversed, type TapeSetting } from './tapes.js';

/** Adds the known steps of a body, and gives its outputs, and a function that then adds the transposes of the others. */
export type SplitBody = (builder: GraphBuilder, args: readonly Side[]) => { outputs: readonly Side[]; goBack(): void };

/**
 * The known values that a backward step should find on a tape. It computes the rest again from those: a state is kept
 * unless all that is needed of it is much smaller, and so is a contraction, which costs far more than it takes to keep.
 */
function residualsOf(
  builder: GraphBuilder,
  graph: Graph,
  { states, cotangents, results }: Record<'states' | 'cotangents' | 'results', readonly ValueId[]>,
): ValueId[] {
  const [varying, backward] = [states, cotangents].map((sources) => dependentValues(graph, sources));
  const sizeOfValue = (value: ValueId): number => sizeOf(builder.shapeOf(value));
  const isKept = (value: ValueId): boolean => {
    if (!varying.has(value) || backward.has(value)) return false;
    const step = builder.producerOf(value);
    const largest = Math.max(0, ...(step?.inputs ?? []).filter((input) => varying.has(input)).map(sizeOfValue));
    return !step || sizeOfValue(value) * (step.kind === 'contract' ? 1 : EXPANSION) <= largest;
  };
  return [...liveValues(graph, results, isKept)].filter(isKept);
}

/** Adds the forward loop, and gives the loop's outputs, and a function that adds the backward one. */
export function splitLoop(
  builder: GraphBuilder,
  step: StepOf<'loop'>,
  inputs: readonly Side[],
  { splitBody, uniformAt, tapeBytes }: TapeSetting & { splitBody: SplitBody },
): { outputs: readonly Side[]; goBack(): void } {
  if (!step.isCounted) throw whileLoopError();
  const isLinear = dependentInputs(
    step,
    inputs.map((input) => input instanceof Cotangent),
  );
  const all = [...inputs.keys()].slice(1);
  const isState = (nth: number): boolean => nth <= step.outputs.length;
  const linear = all.filter((nth) => isLinear[nth]);
  const [states, invariants] = [true, false].map((wanted) =>
    all.filter((nth) => !isLinear[nth] && isState(nth) === wanted),
  );
  const types = step.graph.inputs.map((input) => step.graph.values[input]);

  // Both steps as one graph. It has an input in the place of each of the body's: a known value, or a cotangent.
  const both = new GraphBuilder();
  const sums = types.map((type) => new Cotangent(both, type));
  const parameters = types.map((type, nth) => both.input(isLinear[nth] ? sums[nth].type : type));
  const body = splitBody(
    both,
    parameters.map((parameter, nth) => (isLinear[nth] ? sums[nth] : parameter)),
  );
  for (const nth of linear) {
    const target = isState(nth) ? body.outputs[nth - 1] : sums[nth];
    if (target instanceof Cotangent) target.add(parameters[nth]);
  }
  body.goBack();
  const [next, earlier] = [
    states.map((nth) => body.outputs[nth - 1] as ValueId),
    linear.map((nth) => sums[nth].total()),
  ];
  const graph = both.finish([...next, ...earlier]);
  const parametersAt = (positions: readonly number[]): ValueId[] => positions.map((nth) => parameters[nth]);
  const residuals = residualsOf(both, graph, {
    states: parametersAt(states),
    cotangents: parametersAt(linear),
    results: earlier,
  });

  const top = new Scope(builder);
  const addPart = (
    scope: Scope,
    counter: ValueId,
    from: readonly ValueId[],
    given: readonly ValueId[],
    results: readonly ValueId[],
  ): ValueId[] => {
    const values = new Map([[parameters[0], counter], ...from.map((value, nth) => [value, given[nth]] as const)]);
    for (const nth of invariants) values.set(parameters[nth], scope.from(top, inputs[nth] as ValueId));
    return copyValues(scope.builder, graph, values, results);
  };
  const count = inputs[0] as ValueId;
  const loop: Reversible = {
    top,
    count,
    mostSteps: residuals.length > 0 ? mostSteps(builder, count, uniformAt) : undefined,
    first: states.map((nth) => inputs[nth] as ValueId),
    residuals: residuals.map((value) => graph.values[value]),
    advance: (scope, counter, state) => addPart(scope, counter, parametersAt(states), state, [...next, ...residuals]),
    retreat: (scope, counter, kept, later) =>
      addPart(scope, counter, [...residuals, ...parametersAt(linear)], [...kept, ...later], earlier),
  };
  const { last, pullback } = reversed(loop, tapeBytes);

  const totals = types.map((type) => new Cotangent(builder, type));
  const goBack = (): void => {
    for (const [place, value] of pullback(linear.map((nth) => totals[nth].total())).entries()) {
      const target = inputs[linear[place]];
      if (target instanceof Cotangent) target.add(value);
    }
  };
  return {
    outputs: all.filter(isState).map((nth) => (isLinear[nth] ? totals[nth] : last[states.indexOf(nth)])),
    goBack,
  };
}
