// Runs a graph on elements and their radii together: a loop step by step, and a `vmap` row by row.
import { run } from '../../../src/backend-reference/interpret.js';
import { copyInto, copyOf, dense, readerOf, rowOf, type Strided } from '../../../src/backend-reference/strided.js';
import type { Element } from '../../../src/core/dtype.js';
import type { Graph, Step, StepOf } from '../../../src/core/graph.js';
import { accumulatedRadii, isSure, noRadii, stepRadii, unknownRadii } from './steps.js';
import { roundingTotalsFor } from './totals.js';

/** The reference's elements, and how far a correct device's may be from each. */
export interface Bounded {
  readonly values: Strided;
  readonly radii: Strided;
}

interface Setting {
  uniformAt(slot: number): Element;
  /** Called where an index or a condition is unknown, as a device may then make other reads than the reference. */
  onDoubt(): void;
  readonly isInLoop: boolean;
}

export const sure = (values: Strided): Bounded => ({ values, radii: noRadii(values.shape) });

const unpoisoned = (array: Strided): Strided => dense(array.dtype, array.shape, copyOf(array).store.elements);
const itemOf = ({ values }: Bounded): number => Number(readerOf(values)(values.offset));
const partsOf = (all: readonly Bounded[]) => [all.map(({ values }) => values), all.map(({ radii }) => radii)] as const;

function loop({ graph, isCounted, outputs }: StepOf<'loop'>, [first, ...rest]: Bounded[], setting: Setting): Bounded[] {
  const invariants = rest.slice(outputs.length);
  let [control, state] = [first, rest.slice(0, outputs.length)];
  for (let step = 0; isSure(copyOf(control.radii)); step++) {
    if (itemOf(control) <= (isCounted ? step : 0)) return state;
    const counter = sure(dense('i32', [], Int32Array.of(step)));
    const results = runBounded(graph, [counter, ...state, ...invariants], { ...setting, isInLoop: true });
    [control, state] = [results[outputs.length] ?? control, results.slice(0, outputs.length)];
  }
  setting.onDoubt();
  return state.map(({ values }) => ({ values, radii: unknownRadii(values.shape) }));
}

function vmap({ graph, size, mapped }: StepOf<'vmap'>, inputs: Bounded[], setting: Setting): Bounded[] {
  const outputs = graph.outputs.map((id) => {
    const { dtype, shape } = graph.values[id];
    return { values: dense(dtype, [size, ...shape]), radii: dense('f64', [size, ...shape]) };
  });
  for (let row = 0; row < size; row++) {
    const at = ({ values, radii }: Bounded): Bounded => ({ values: rowOf(values, row), radii: rowOf(radii, row) });
    const args = inputs.map((input, nth) => (mapped[nth] ? at(input) : input));
    for (const [nth, { values, radii }] of runBounded(graph, args, setting).entries()) {
      copyInto(values, at(outputs[nth]).values);
      copyInto(radii, at(outputs[nth]).radii);
    }
  }
  return outputs;
}

function runStep(step: Step, given: Bounded[], setting: Setting): Bounded[] {
  if (step.kind === 'call') return runBounded(step.graph, given, setting);
  if (step.kind === 'loop') return loop(step, given, setting);
  if (step.kind === 'vmap') return vmap(step, given, setting);
  const [values, radii] = partsOf(given);
  // A scatter would throw at a poisoned index. Whether that is an error is decided for the whole graph.
  const inputs = values.map((input, nth) => (step.kind === 'scatter' && nth >= 2 ? unpoisoned(input) : input));
  const operands = { inputs, uniformAt: setting.uniformAt };
  const found = stepRadii(step, operands, radii, setting.onDoubt);
  return run(step, operands).map((output, nth) => ({ values: output, radii: found[nth] }));
}

/** The histogram of floats that a step merges into its first input, if it is the last step of `reduceByIndex`. */
function histogramMergedBy(step: Step, { steps }: Graph): StepOf<'histogram'> | undefined {
  if (step.kind !== 'map') return undefined;
  const producerOf = (id: number): Step | undefined => steps.find(({ outputs }) => outputs.includes(id));
  const merged = producerOf(step.inputs[1]);
  const bins = merged?.kind === 'reshape' ? producerOf(merged.inputs[0]) : merged;
  const isMerge = bins?.kind === 'histogram' && bins.monoid.combine.key === step.body.key;
  return isMerge && roundingTotalsFor(bins.monoid) ? bins : undefined;
}

export function runBounded(graph: Graph, args: readonly Bounded[], setting: Setting): Bounded[] {
  const known: Bounded[] = [];
  for (const [nth, id] of graph.inputs.entries()) known[id] = args[nth];
  const inputsOf = ({ inputs }: Step): Bounded[] => inputs.map((id) => known[id]);
  for (const step of graph.steps) {
    const uniformAt = (slot: number): Element => setting.uniformAt(step.firstUniform + slot);
    const outputs = runStep(step, inputsOf(step), { ...setting, uniformAt });
    const bins = setting.isInLoop && histogramMergedBy(step, graph);
    if (bins) {
      outputs[0] = { ...outputs[0], radii: accumulatedRadii(bins, ...partsOf([...inputsOf(bins), inputsOf(step)[0]])) };
    }
    for (const [nth, id] of step.outputs.entries()) known[id] = outputs[nth];
  }
  return graph.outputs.map((id) => known[id]);
}
