import type { Graph, Step, StepOf } from '../core/graph.js';
import { batchVmaps } from './batch.js';
import { anyStep } from './builders.js';
import { dropDeadSteps } from './dead-steps.js';
import { hoistInvariants } from './hoist-invariants.js';
import { orderSteps } from './order.js';
import { packInputs } from './pack-inputs.js';
import { inLoopsToo } from './rewrite.js';
import { separateOutputs } from './separate-outputs.js';
import { simplify } from './simplify.js';
import { sinkViews } from './sink-views.js';
import { transposeStates } from './transpose-states.js';
import { chooseUpdates } from './updates.js';

export type FlatStep = Exclude<Step, { kind: 'call' }>;

/**
 * A graph as code generation takes it. It has no calls, and its outputs are distinct and none of them an input. The
 * same holds of each loop's body, whose uniforms are numbered as those of the whole graph are.
 */
export type FlatGraph = Graph<FlatStep>;

export interface PassOptions {
  /** Whether a check may fail only where the reference's would. Otherwise more may, if that is faster. */
  readonly isExact: boolean;
  /** Whether the back end runs a `vmap` itself, row by row. If not, it is batched. */
  keepsVmap?(step: StepOf<'vmap'>): boolean;
  /** Sees what each pass gives. */
  observe?(pass: string, graph: Graph): void;
}

/** Runs the passes that come before code generation. Each is skipped where the graph has nothing for it. */
export function optimise(given: Graph, { isExact, keepsVmap, observe }: PassOptions): FlatGraph {
  let graph = given;
  const has = (...kinds: Step['kind'][]): boolean => anyStep(graph, ({ kind }) => kinds.includes(kind));
  const run = (name: string, pass: (graph: Graph) => Graph): void => {
    graph = pass(graph);
    observe?.(name, graph);
  };
  run('simplify', simplify);
  if (has('vmap')) run('batch', (each) => simplify(batchVmaps(each, isExact ? undefined : keepsVmap)));
  if (has('loop') && !isExact) run('hoist', hoistInvariants);
  if (has('loop')) run('sink', (each) => simplify(sinkViews(dropDeadSteps(each), isExact)));
  if (has('scatter', 'histogram'))
    run('updates', (each) => simplify(chooseUpdates(each, { isExact, isInLoop: false })));
  if (has('scatter') && has('loop') && !isExact) run('transpose', transposeStates);
  run('pack', inLoopsToo(packInputs));
  run('order', inLoopsToo(orderSteps));
  run('separate', inLoopsToo(separateOutputs));
  return graph as FlatGraph;
}
