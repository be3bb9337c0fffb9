import type { Element, Elements } from '../core/dtype.js';
import type { Graph, Step, ValueId } from '../core/graph.js';
import { histogram, reduce, scan } from './combinators.js';
import { contract } from './contract.js';
import { loop, vmap } from './control.js';
import type { Operands } from './lambda.js';
import { map } from './map.js';
import { concat, pad, reshape, view } from './rearrange.js';
import { scatter } from './scatter.js';
import { sort } from './sort.js';
import { copyOf, dense, isDense, requireSound, type Strided } from './strided.js';

/** The steps that a poisoned element cannot enter. A loop and a scatter refuse one in some of their inputs. */
const REFUSES_POISON: ReadonlySet<Step['kind']> = new Set([
  'concat',
  'reduce',
  'contract',
  'scan',
  'histogram',
  'sort',
]);

/** Runs a graph one step at a time. The inputs are left as they are, and each output has memory of its own. */
export function interpret(graph: Graph, inputs: readonly Elements[], uniforms: readonly Element[]): Elements[] {
  const arrays = graph.inputs.map((id, nth) => dense(graph.values[id].dtype, graph.values[id].shape, inputs[nth]));
  const taken = new Set(inputs.map(({ buffer }) => buffer));
  return runGraph(graph, { inputs: arrays, uniformAt: (slot) => uniforms[slot] }).map((array) => {
    requireSound(array);
    const { elements } = (isDense(array) && !taken.has(array.store.elements.buffer) ? array : copyOf(array)).store;
    taken.add(elements.buffer);
    return elements;
  });
}

function runGraph(graph: Graph, { inputs, uniformAt, rows }: Operands): Strided[] {
  const live: (Strided | undefined)[] = graph.values.map(() => undefined);
  const arrayOf = (id: ValueId): Strided => live[id] as Strided;
  for (const [nth, id] of graph.inputs.entries()) live[id] = inputs[nth];

  const lastUses = lastUsesIn(graph);
  for (const step of graph.steps) {
    const operands = {
      inputs: step.inputs.map(arrayOf),
      uniformAt: (slot: number) => uniformAt(step.firstUniform + slot),
      rows,
    };
    if (REFUSES_POISON.has(step.kind)) operands.inputs.forEach(requireSound);
    for (const [nth, output] of run(step, operands).entries()) live[step.outputs[nth]] = output;
    for (const id of [...step.inputs, ...step.outputs]) {
      if (lastUses[id] === step) live[id] = undefined;
    }
  }
  return graph.outputs.map(arrayOf);
}

/** For each value but the outputs, the last step that makes or reads it. */
function lastUsesIn({ values, steps, outputs }: Graph): (Step | undefined)[] {
  const lastUses: (Step | undefined)[] = values.map(() => undefined);
  for (const step of steps) {
    for (const id of [...step.inputs, ...step.outputs]) lastUses[id] = step;
  }
  for (const id of outputs) lastUses[id] = undefined;
  return lastUses;
}

/** One step's outputs, with no regard for poisoned inputs. */
export function run(step: Step, operands: Operands): Strided[] {
  const { inputs } = operands;
  switch (step.kind) {
    case 'map':
      return map(step, operands);
    case 'view':
      return [view(step, inputs[0])];
    case 'reshape':
      return [reshape(step, inputs[0])];
    case 'pad':
      return [pad(step, operands)];
    case 'concat':
      return [concat(step, inputs)];
    case 'reduce':
      return reduce(step, operands);
    case 'contract':
      return [contract(step, inputs)];
    case 'scan':
      return scan(step, operands);
    case 'histogram':
      return [histogram(step, operands)];
    case 'sort':
      return [sort(step, inputs[0])];
    case 'scatter':
      return [scatter(step, operands)];
    case 'loop':
      return loop(step, operands, runGraph);
    case 'vmap':
      return vmap(step, operands, runGraph);
    case 'call':
      return runGraph(step.graph, operands);
  }
}
