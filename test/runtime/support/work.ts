import { vi } from 'vitest';
import { compile } from '../../../src/codegen/compile.js';
import { bytesOf } from '../../../src/core/graph.js';
import { reference } from '../../../src/runtime/reference.js';
import { TARGETS } from '../../codegen/support/targets.js';

const stepsIn = ({ steps }) => steps.reduce((sum, step) => sum + (step.graph ? stepsIn(step.graph) : 1), 0);

/** Runs `program` on the reference, and counts what a CPU would have done with the same graphs. */
export async function workOf(program) {
  const graphs = [];
  const { run } = reference;
  const spy = vi.spyOn(reference, 'run').mockImplementation((given, settings) => {
    graphs.push(given.graph);
    return run(given, settings);
  });
  try {
    const value = await program();
    const distinct = new Map(graphs.map((graph) => [graph.key, graph]));
    const plans = new Map([...distinct].map(([key, graph]) => [key, compile(graph, TARGETS.cpu)]));
    const launches = graphs.flatMap(({ key }) => plans.get(key).launches);
    const results = [...distinct.values()].flatMap(({ outputs, values }) => outputs.map((id) => bytesOf(values[id])));
    return {
      value,
      steps: graphs.reduce((sum, graph) => sum + stepsIn(graph), 0),
      launches: launches.length,
      plans: plans.size,
      programs: new Set(launches.map(({ kernel }) => kernel.source)).size,
      largestStored: Math.max(...results),
    };
  } finally {
    spy.mockRestore();
  }
}
