import type { Graph, PrimitiveStep } from '../core/graph.js';
import { orderSteps } from './order.js';
import { packInputs } from './pack-inputs.js';
import { separateOutputs } from './separate-outputs.js';
import { simplify } from './simplify.js';

/** A graph with no calls, whose outputs are distinct and none of them an input. */
export type FlatGraph = Graph<PrimitiveStep>;

const PASSES: Readonly<Record<string, (graph: Graph) => Graph>> = { simplify, packInputs, orderSteps, separateOutputs };

/** Runs the passes that come before code generation. `observe` sees what each gives. */
export function optimise(graph: Graph, observe?: (pass: string, graph: Graph) => void): FlatGraph {
  let current = graph;
  for (const [name, pass] of Object.entries(PASSES)) {
    current = pass(current);
    observe?.(name, current);
  }
  return current as FlatGraph;
}
