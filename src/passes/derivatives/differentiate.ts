/*
 * Automatic differentiation of a graph with respect to its first inputs. Both modes start alike, and end with `prune`.
 *
 *   forward mode:   inline and batch  →  forward
 *   reverse mode:   inline and batch  →  isolate checks  →  hoist  →  forward  →  prune  →  transpose
 *
 * What they give is an ordinary graph, with the uniforms of the one that they took. So it fuses, runs anywhere, and can
 * be batched or differentiated again.
 */
import { isFloat } from '../../core/dtype.js';
import { type Graph, isLayout, type Step, type StepOf, type ValueId } from '../../core/graph.js';
import { GraphBuilder } from '../../core/graph-builder.js';
import { sizeOf } from '../../core/shape.js';
import { batchVmaps } from '../batch.js';
import { anyStep } from '../builders.js';
import { hoistInvariants } from '../hoist-invariants.js';
import { builderLike } from '../rewrite.js';
import { simplifyKeepingCustom } from '../simplify.js';
import { castTo, zerosLike } from './arrays.js';
import { refuseBits } from './bits.js';
import { Cotangent } from './cotangent.js';
import { dependentValues } from './dependence.js';
import { activeOutputs, forward, type Mode } from './forward.js';
import type { Dual } from './forward-maps.js';
import { isolateChecks } from './isolate-checks.js';
import { prune } from './prune.js';
import { closureError, depthError } from './refusals.js';
import type { TapeSetting } from './tapes.js';
import { split } from './transpose.js';

export interface Setting extends TapeSetting {
  /** The positions of the inputs to differentiate by. */
  readonly by: readonly number[];
}

function prepared(given: Graph, { by }: Setting): Graph {
  const inlined = simplifyKeepingCustom(given);
  const graph = anyStep(inlined, ({ kind }) => kind === 'vmap') ? simplifyKeepingCustom(batchVmaps(inlined)) : inlined;
  refuseBits(
    graph,
    by.map((nth) => graph.inputs[nth]),
  );
  return graph;
}

/** The tangents of the argument of a call with its own pullback, which knows of nothing else. */
function argumentTangents(
  builder: GraphBuilder,
  { graph: given, custom }: StepOf<'call'>,
  inputs: readonly Dual[],
): ValueId[] {
  const count = custom?.argumentCount ?? 0;
  if (inputs.slice(count).some(({ tangent }) => tangent !== undefined)) {
    const graph = simplifyKeepingCustom(batchVmaps(simplifyKeepingCustom(given)));
    const closedOver = graph.inputs.filter((_, nth) => nth >= count && inputs[nth].tangent !== undefined);
    const reached = dependentValues(graph, closedOver, activeOutputs);
    if (graph.outputs.some((output) => reached.has(output))) throw closureError();
  }
  return inputs.slice(0, count).map(({ primal, tangent }) => tangent ?? zerosLike(builder, primal));
}

const onlyOfFloats = (builder: GraphBuilder, values: readonly ValueId[]): (ValueId | undefined)[] =>
  values.map((value) => (isFloat(builder.values[value].dtype) ? value : undefined));

/** A stand-in, which never runs: a call of the tangents and of all that the pullback needs, to be replaced by that. */
const tangentsToTranspose: Mode['tangentsOfCustom'] = (builder, step, inputs, outputs) => {
  const args = [...argumentTangents(builder, step, inputs), ...inputs.map(({ primal }) => primal), ...outputs];
  const stub = new GraphBuilder();
  const graph = stub.finish(args.map((arg) => stub.input(builder.values[arg])).slice(args.length - outputs.length));
  return onlyOfFloats(builder, builder.add({ ...step, graph }, args, step));
};

/** A pullback is linear in its cotangents, so its own pullback by those gives the tangents, and the modes agree. */
function tangentsToCompute({ uniformAt, tapeBytes }: Setting): Mode['tangentsOfCustom'] {
  return (builder, step, inputs, outputs) => {
    const tangents = argumentTangents(builder, step, inputs);
    const pullback = step.custom?.pullback;
    if (!pullback) throw depthError();
    const floats = [...outputs.keys()].filter((nth) => isFloat(builder.values[outputs[nth]].dtype));
    const by = floats.map((nth) => inputs.length + outputs.length + nth);
    const graph = reverseMode(pullback, { by, tapeBytes, uniformAt: (slot) => uniformAt(step.firstUniform + slot) });
    const args = [
      ...inputs.map(({ primal }) => primal),
      ...outputs,
      ...outputs.map((output) => zerosLike(builder, output)),
      ...tangents,
    ];
    const results = builder.add({ kind: 'call', graph }, args, step).slice(tangents.length);
    return outputs.map((_, nth) => results[floats.indexOf(nth)]);
  };
}

function withTangents(graph: Graph, by: readonly number[], mode: Mode): Graph {
  const { builder, args } = builderLike(graph);
  const tangents = by.map((nth) => builder.input(builder.values[args[nth]]));
  const results = forward(
    builder,
    graph,
    args.map((primal, nth) => ({ primal, tangent: tangents[by.indexOf(nth)] })),
    mode,
  );
  const outputs = [
    ...results.map(({ primal }) => primal),
    ...results.map(({ primal, tangent }) => tangent ?? zerosLike(builder, primal)),
  ];
  return prune(builder.finish(outputs));
}

/** From the graph's inputs and a tangent for each of `by`, to its outputs and their tangents. */
export function forwardMode(graph: Graph, setting: Setting): Graph {
  return withTangents(prepared(graph, setting), setting.by, {
    willTranspose: false,
    tangentsOfCustom: tangentsToCompute(setting),
  });
}

/**
 * Moved out of a loop, a step is transposed once and not at every step, and what the body reads of it can be added to in
 * place. A count stays, since a tape's length comes from it, and so does a broadcast, whose cotangent would be large.
 */
function isWorthHoisting(step: Step, { values }: Graph): boolean {
  if (step.kind !== 'map' && step.kind !== 'contract' && !isLayout(step)) return false;
  const { dtype, shape } = values[step.outputs[0]];
  return isFloat(dtype) && step.inputs.some((input) => sizeOf(values[input].shape) >= sizeOf(shape));
}

/** From the graph's inputs and a cotangent for each output, to its outputs and the cotangents of `by`. */
export function reverseMode(given: Graph, setting: Setting): Graph {
  const { by, ...tapes } = setting;
  const graph = hoistInvariants(isolateChecks(prepared(given, setting)), isWorthHoisting);
  const joint = withTangents(graph, by, { willTranspose: true, tangentsOfCustom: tangentsToTranspose });

  const { builder, args } = builderLike(graph);
  const seeds = graph.outputs.map((output) => builder.input(graph.values[output]));
  const gradients = by.map((nth) => new Cotangent(builder, builder.values[args[nth]]));
  const { outputs, goBack } = split(builder, joint, [...args, ...gradients], tapes);
  for (const [nth, seed] of seeds.entries()) {
    const output = outputs[seeds.length + nth];
    if (output instanceof Cotangent) output.add(castTo(builder, seed, output.type.dtype));
  }
  goBack();
  const totals = gradients.map((gradient, nth) =>
    castTo(builder, gradient.total(), builder.values[args[by[nth]]].dtype),
  );
  return prune(builder.finish([...(outputs.slice(0, seeds.length) as ValueId[]), ...totals]));
}
