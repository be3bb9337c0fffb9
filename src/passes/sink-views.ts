/*
 * Moves views, formulas and broadcasts into the loop or `vmap` that uses them, which is known as rematerialisation.
 * Whatever a body takes from outside is stored first, and these are cheaper to compute again where they are needed.
 *
 *   t = transpose w; loop s: s = s + t    becomes    loop s: s = s + transpose w
 *
 * For an exact plan it also moves in whatever may be poisoned, as a `where` in the body may yet drop the poison.
 */
import { type Graph, isLayout, type Step, type StepOf, type ValueId } from '../core/graph.js';
import { GraphBuilder } from '../core/graph-builder.js';
import { EXPANSION } from '../core/limits.js';
import { sizeOf } from '../core/shape.js';
import { postOrder } from '../core/walk.js';
import { mayPoison } from './poison.js';
import { builderLike, inline } from './rewrite.js';

/** A broadcast is computed at each step if that takes at most this many expressions, or if it has this many elements. */
const CHEAP_EXPRS = 8;
const HUGE = 2 ** 22;

/** The steps of a graph that are best left unstored. */
function virtualSteps(graph: Graph, sinksPoison: boolean): Set<Step> {
  const virtual = new Set<Step>();
  /** The size of the largest stored array that each value comes from. */
  const footprints = graph.values.map(({ shape }) => sizeOf(shape));
  const poisonable = new Set<ValueId>();
  for (const step of graph.steps) {
    if (step.kind !== 'map' && step.kind !== 'reduce' && !isLayout(step)) continue;
    const size = sizeOf(graph.values[step.outputs[0]].shape);
    const footprint = step.inputs.reduce((most, input) => Math.max(most, footprints[input]), 0);
    const isCheap = step.kind === 'map' && step.body.exprs.length <= CHEAP_EXPRS;
    const isPoisonable = mayPoison(step, (input) => poisonable.has(input));
    if (isPoisonable) for (const output of step.outputs) poisonable.add(output);
    const isBroadcast = size > EXPANSION * footprint && (isCheap || size > HUGE);
    if (!isLayout(step) && !isBroadcast && !(sinksPoison && isPoisonable)) continue;
    virtual.add(step);
    for (const output of step.outputs) footprints[output] = footprint;
  }
  return virtual;
}

export function sinkViews(graph: Graph, sinksPoison: boolean): Graph {
  if (!graph.steps.some((step) => 'graph' in step)) return graph;
  const virtual = virtualSteps(graph, sinksPoison);
  const producers = new Map([...virtual].flatMap((step) => step.outputs.map((output) => [output, step])));
  const producersOf = (values: readonly ValueId[]): Step[] => values.flatMap((value) => producers.get(value) ?? []);

  const sinkInto = (step: StepOf<'loop' | 'vmap'>): Step => {
    const varies = (nth: number): boolean => (step.kind === 'loop' ? nth <= step.outputs.length : step.mapped[nth]);
    const body = new GraphBuilder();
    const inputs = step.inputs.filter((_, nth) => varies(nth));
    const varyingCount = inputs.length;
    const own = step.graph.inputs.map((input, nth) => (varies(nth) ? body.input(step.graph.values[input]) : undefined));
    const inside = new Map<ValueId, ValueId>();
    const bring = (value: ValueId): ValueId => {
      if (!inside.has(value)) inputs.push(value);
      const inner = inside.get(value) ?? body.input(graph.values[value]);
      inside.set(value, inner);
      return inner;
    };
    const invariants = step.inputs.filter((_, nth) => !varies(nth));
    const sunk = postOrder(producersOf(invariants), (each) => producersOf(each.inputs));
    for (const each of sunk) {
      for (const [nth, output] of body.add(each, each.inputs.map(bring), each).entries())
        inside.set(each.outputs[nth], output);
    }
    const args = step.inputs.map((input, nth) => own[nth] ?? bring(input));
    const whole = sinkViews(body.finish(inline(body, step.graph, args)), sinksPoison);
    const uniformCount = [step, ...sunk].reduce(
      (most, each) => Math.max(most, each.firstUniform + each.uniformCount),
      0,
    );
    const mapped = inputs.map((_, nth) => nth < varyingCount);
    return { ...step, ...(step.kind === 'vmap' && { mapped }), graph: whole, inputs, uniformCount };
  };

  const steps = graph.steps.map((step) => (step.kind === 'loop' || step.kind === 'vmap' ? sinkInto(step) : step));
  const { builder, args } = builderLike(graph);
  return builder.finish(inline(builder, { ...graph, steps }, args));
}
