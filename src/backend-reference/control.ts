// The operations that hold a graph. Each runs it plainly: a loop step by step, and a `vmap` row by row.
import type { Graph, StepOf } from '../core/graph.js';
import type { Operands } from './lambda.js';
import { copyInto, copyOf, dense, readerOf, requireSound, rowOf, type Strided } from './strided.js';

export type GraphRunner = (graph: Graph, operands: Operands) => Strided[];

function itemOf(array: Strided): number {
  requireSound(array);
  return Number(readerOf(array)(array.offset));
}

export function loop({ graph, isCounted, outputs }: StepOf<'loop'>, operands: Operands, run: GraphRunner): Strided[] {
  const [control, ...rest] = operands.inputs;
  const invariants = rest.slice(outputs.length);
  let state = rest.slice(0, outputs.length);
  state.forEach(requireSound);
  const start = itemOf(control);
  for (let step = 0, goesOn = start > 0; goesOn; step++) {
    const counter = dense('i32', [], Int32Array.of(step));
    const results = run(graph, { ...operands, inputs: [counter, ...state, ...invariants] });
    state = results.slice(0, outputs.length);
    state.forEach(requireSound);
    goesOn = isCounted ? step + 1 < start : itemOf(results[outputs.length]) > 0;
  }
  return state.map(copyOf);
}

export function vmap({ graph, size, mapped }: StepOf<'vmap'>, operands: Operands, run: GraphRunner): Strided[] {
  const outputs = graph.outputs.map((id) => dense(graph.values[id].dtype, [size, ...graph.values[id].shape]));
  const { shape = [], position = 0 } = operands.rows ?? {};
  for (let row = 0; row < size; row++) {
    const rows = { shape: [...shape, size], position: position * size + row };
    const inputs = operands.inputs.map((input, nth) => (mapped[nth] ? rowOf(input, row) : input));
    for (const [nth, result] of run(graph, { ...operands, inputs, rows }).entries())
      copyInto(result, rowOf(outputs[nth], row));
  }
  return outputs;
}
