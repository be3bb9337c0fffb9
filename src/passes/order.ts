/*
 * Orders the steps so that few arrays are held at once, by Sethi and Ullman's method and list scheduling.
 *
 *   a = f x; b = g x; c = h x; s = a + b; t = s + c    becomes    a = f x; b = g x; s = a + b; c = h x; t = s + c
 *
 * Fusion visits the steps in this order, from the last, and so sees how much a kernel would keep waiting.
 */
import { bytesOf, type Graph, isLayout, type Step } from '../core/graph.js';
import { orderForLeastMemory } from '../core/least-memory.js';
import { withSteps } from './rewrite.js';

export function orderSteps(graph: Graph): Graph {
  const producers: (Step | undefined)[] = [];
  const held = new Map<Step | undefined, number>();
  for (const step of graph.steps) {
    const own = step.outputs.reduce((sum, output) => sum + bytesOf(graph.values[output]), 0);
    // A view holds no memory but that of what it shows, and the graph's inputs are held anyway.
    held.set(step, isLayout(step) ? (held.get(producers[step.inputs[0]]) ?? 0) : own);
    for (const output of step.outputs) producers[output] = step;
  }
  const steps = orderForLeastMemory({
    items: graph.steps,
    needs: ({ inputs }) => inputs.map((input) => producers[input]),
    bytes: (step) => held.get(step) ?? 0,
  });
  return withSteps(graph, steps);
}
