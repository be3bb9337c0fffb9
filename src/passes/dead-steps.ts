/*
 * Drops the steps that no output needs: dead-code elimination.
 *
 *   %1 = exp %0; %2 = neg %0; return %2    becomes    %1 = neg %0; return %1
 */
import type { Graph, Step } from '../core/graph.js';
import { withSteps } from './rewrite.js';

export function dropDeadSteps(graph: Graph): Graph {
  const needed = new Set(graph.outputs);
  const live: Step[] = [];
  for (const step of graph.steps.toReversed()) {
    if (!step.outputs.some((output) => needed.has(output))) continue;
    live.push(step);
    for (const input of step.inputs) needed.add(input);
  }
  return withSteps(graph, live.reverse());
}
