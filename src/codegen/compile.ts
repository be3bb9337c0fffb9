import type { Graph } from '../core/graph.js';
import { optimise } from '../passes/pipeline.js';
import { printGraph } from '../passes/print.js';
import { allocate, type BufferAssignment, slotOf } from './allocate.js';
import { fuse } from './fuse/fuse.js';
import type { Scheduled } from './ir/builder.js';
import { outlineKernel } from './ir/outline.js';
import { lower } from './lower/lower.js';
import { coalesce } from './nest/coalesce.js';
import type { Nest } from './nest/nest.js';
import { printNests } from './nest/print.js';
import type { Kernel, Launch, Plan } from './plan.js';
import { print } from './print/printer.js';
import { schedule } from './schedule/schedule.js';
import { sum } from './schedule/sizes.js';
import { split } from './schedule/split.js';
import { type Target, withUsableVectors } from './target.js';

/** Sees what each pass gives, to print or verify it. */
export interface Observer {
  graph?(pass: string, graph: Graph): void;
  nests?(pass: string, nests: readonly Nest[], print: () => string): void;
  kernels?(kernels: readonly Scheduled[], assignment: BufferAssignment): void;
}

/** The whole compiler. It needs no driver, and the same graph and target always give the same plan. */
export function compile(graph: Graph, device: Target, observer: Observer = {}): Plan {
  const target = withUsableVectors(device);
  const program = lower(fuse(optimise(graph, observer.graph), target), target);
  const pass = (name: string, nests: readonly Nest[]): readonly Nest[] => {
    observer.nests?.(name, nests, () => printNests(nests, program.inputs, program.outputs));
    return nests;
  };
  let nests = pass('lower', program.nests);
  nests = pass('coalesce', nests.map(coalesce));
  nests = pass(
    'split',
    nests.flatMap((nest) => split(nest, target)),
  );
  const kernels = nests.flatMap((nest) => schedule(nest, target));
  const assignment = allocate(kernels, program.inputs, program.outputs);
  observer.kernels?.(kernels, assignment);

  const { buffers } = assignment;
  const printed = new Map<string, Kernel>();
  const launches = kernels.map((kernel) => launchOf(outlineKernel(kernel, target), assignment, printed));
  return {
    buffers,
    launches,
    checks: program.checks,
    peakBytes: sum(buffers.map(({ role, bytes }) => (role === 'input' ? 0 : bytes))),
  };
}

/** A graph as text, as the last pass of a level leaves it. */
export function printLevel(level: 'graph' | 'nests', graph: Graph, target: Target): string {
  if (level === 'graph') return printGraph(optimise(graph));
  let text = '';
  compile(graph, target, {
    nests(_pass, _nests, printed) {
      text = printed();
    },
  });
  return text;
}

function launchOf(scheduled: Scheduled, assignment: BufferAssignment, printed: Map<string, Kernel>): Launch {
  const { code, groups, localBytes, bytes, flops } = scheduled;
  const source = print(code);
  const kernel = printed.get(source) ?? { name: code.name, source, localBytes };
  printed.set(source, kernel);
  return {
    kernel,
    global: [groups * code.groupSize],
    local: [code.groupSize],
    arguments: scheduled.arguments.map((argument) =>
      argument.kind === 'buffer' ? { kind: 'buffer', buffer: slotOf(assignment, argument.buffer) } : argument,
    ),
    bytes,
    flops,
  };
}
