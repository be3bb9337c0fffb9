import type { Graph } from '../core/graph.js';
import { type FlatGraph, optimise } from '../passes/pipeline.js';
import { printGraph } from '../passes/print.js';
import { allocate, type BufferAssignment, bytesOf, slotOf, usesOf } from './allocate.js';
import type { Scheduled } from './ir/builder.js';
import type { KernelCode } from './ir/kernel.js';
import { outlineKernel } from './ir/outline.js';
import { type Lowered, lower } from './lower/lower.js';
import { coalesce } from './nest/coalesce.js';
import type { Nest } from './nest/nest.js';
import { printProgram } from './nest/print.js';
import { mapNests, nestsOf } from './nest/program.js';
import type { Buffer } from './nest/term.js';
import type { Kernel, Launch, Plan } from './plan.js';
import { print, printAsFunction } from './print/printer.js';
import { scheduleProgram } from './schedule/program.js';
import { runsRowByRow } from './schedule/serial/choice.js';
import { sum } from './schedule/sizes.js';
import { mapSequence, type Sequence } from './sequence.js';
import { type Target, withUsableVectors } from './target.js';
import { fuseTiles } from './tile/fuse-tiles.js';

/** Sees what each pass gives. The tests verify it there. */
export interface Observer {
  graph?(pass: string, graph: Graph): void;
  nests?(pass: string, nests: readonly Nest[]): void;
  kernels?(kernels: Sequence<Scheduled, Buffer>, assignment: BufferAssignment): void;
}

function toFlatGraph(graph: Graph, target: Target, observer: Observer): FlatGraph {
  const isExact = target.exactFaults ?? false;
  return optimise(graph, { isExact, keepsVmap: (step) => runsRowByRow(step, target), observe: observer.graph });
}

function toNests(graph: Graph, target: Target, observer: Observer): Lowered {
  const lowered = lower(toFlatGraph(graph, target, observer), target);
  observer.nests?.('lower', nestsOf(lowered.program));
  const isTiled = target.family === 'cpu' && !target.exactFaults;
  const program = mapNests(isTiled ? fuseTiles(lowered.program, lowered.outputs, target) : lowered.program, coalesce);
  observer.nests?.('coalesce', nestsOf(program));
  return { ...lowered, program };
}

/** A plan whose kernels are still IR. */
export interface Unprinted extends Pick<Plan, 'checks'> {
  readonly kernels: Sequence<Scheduled, Buffer>;
  readonly assignment: BufferAssignment;
}

/** All of the compiler that its printers share. */
export function toKernels(graph: Graph, target: Target, observer: Observer = {}): Unprinted {
  const { program, inputs, outputs, checks, mayFail } = toNests(graph, target, observer);
  const inputBytes = sum(inputs.map(bytesOf));
  const kernels = scheduleProgram(
    program,
    { ...target, inputBytes },
    { mayFail, observe: (nests) => observer.nests?.('split', nests) },
  );
  const assignment = allocate(usesOf(kernels), inputs, outputs);
  observer.kernels?.(kernels, assignment);
  return { kernels, assignment, checks };
}

/** The whole compiler. It needs no driver, and the same graph and target always give the same plan. */
export function compile(graph: Graph, device: Target, observer: Observer = {}): Plan {
  return planWith(print, graph, device, observer);
}

/** The same plan, with a function in place of each kernel, for a target that `callsGroups`. */
export function compileToFunctions(graph: Graph, device: Target): Plan {
  return planWith(printAsFunction, graph, device, {});
}

function planWith(printer: (code: KernelCode) => string, graph: Graph, device: Target, observer: Observer): Plan {
  const target = withUsableVectors(device);
  const { kernels, assignment, checks } = toKernels(graph, target, observer);
  const { buffers } = assignment;
  const printed = new Map<string, Kernel>();
  const launches: Launch[] = [];
  const sequence = mapSequence(
    kernels,
    (scheduled) => {
      const { code, localBytes } = outlineKernel(scheduled, target);
      const source = printer(code);
      const kernel = printed.get(source) ?? { name: code.name, source, localBytes };
      printed.set(source, kernel);
      return [launches.push(launchOf(scheduled, kernel, assignment)) - 1];
    },
    (buffer) => slotOf(assignment, buffer),
  );
  const peakBytes = sum(buffers.map(({ role, bytes }) => (role === 'input' ? 0 : bytes)));
  return { buffers, launches, sequence, checks, peakBytes };
}

/** A graph as text, as the passes of one level leave it. */
export function printLevel(level: 'graph' | 'nests', graph: Graph, device: Target): string {
  const target = withUsableVectors(device);
  if (level === 'graph') return printGraph(toFlatGraph(graph, target, {}));
  const { program, inputs, outputs } = toNests(graph, target, {});
  return printProgram(program, inputs, outputs);
}

function launchOf(scheduled: Scheduled, kernel: Kernel, assignment: BufferAssignment): Launch {
  const { code, groups, bytes, flops, parts } = scheduled;
  return {
    kernel,
    global: [groups * code.groupSize],
    local: [code.groupSize],
    arguments: scheduled.arguments.map((argument) =>
      argument.kind === 'buffer' ? { kind: 'buffer', buffer: slotOf(assignment, argument.buffer) } : argument,
    ),
    bytes,
    flops,
    ...(parts && { parts }),
  };
}
