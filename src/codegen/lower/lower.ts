/*
 * Turns a graph into loop nests, one for each group that fusion makes, and puts its loops around them.
 *
 *   loop of { %2 = transpose %1; %3 = exp %2 }    becomes    loop: for i < 3, j < 3: next[3*i + j] = exp(now[i + 3*j])
 */

import type { TypedCheck } from '../../core/errors.js';
import type { StepOf, Value, ValueId } from '../../core/graph.js';
import { sizeOf } from '../../core/shape.js';
import { blockOfRows } from '../../passes/batch.js';
import { type FlatGraph, optimise } from '../../passes/pipeline.js';
import { isBlank, uniformBehind } from '../fuse/access.js';
import { type Fusion, fuse } from '../fuse/fuse.js';
import { indexOf, loopVar } from '../nest/index-expr.js';
import { interleaveRows } from '../nest/interleave.js';
import { mapNest, type Nest } from '../nest/nest.js';
import type { Program, RowBlocks, Window } from '../nest/program.js';
import { type Buffer, load, make } from '../nest/term.js';
import { rowsPerBlock } from '../schedule/serial/choice.js';
import type { Control, Loop } from '../sequence.js';
import type { Target } from '../target.js';
import { type Binding, BufferTable, isBuffer } from './buffers.js';
import { FaultTable } from './faults.js';
import { lowerGroup } from './groups.js';

export interface Lowered {
  readonly program: Program;
  readonly inputs: readonly Buffer[];
  readonly outputs: readonly Buffer[];
  readonly checks: readonly TypedCheck[];
  /** Whether any check can fail. */
  readonly mayFail: boolean;
}

export function lower(graph: FlatGraph, target: Target): Lowered {
  const lowering = new Lowering(target);
  const inputs = graph.inputs.map((id) => bufferFor(graph.values[id], 'input'));
  const outputs = graph.outputs.map((id) => bufferFor(graph.values[id]));
  const program = lowering.lower(fuse(graph, target), inputs, outputs);
  const { checks, isUsed } = lowering.faults;
  return { program, inputs, outputs, checks, mayFail: isUsed };
}

function bufferFor({ dtype, shape }: Value, role: Buffer['role'] = 'result'): Buffer {
  return { dtype, length: sizeOf(shape), role };
}

function copying(from: Buffer, to: Buffer): Nest {
  const cell = loopVar('i', from.length);
  return mapNest([], [cell], [{ buffer: to, index: indexOf(cell), value: load(from, indexOf(cell)) }]);
}

function buffersAmong(bindings: readonly Binding[]): Buffer[] {
  return bindings.filter(isBuffer).filter(({ length }) => length > 0);
}

class Lowering {
  readonly faults: FaultTable;
  private loopCount = 0;

  constructor(private readonly target: Target) {
    this.faults = new FaultTable(target.exactFaults ?? false);
  }

  lower(fusion: Fusion, inputs: readonly Binding[], outputs: readonly Buffer[]): Program {
    const table = new BufferTable(fusion, this.faults, inputs, outputs);
    return fusion.groups.map((group) => {
      const { root } = group;
      if (root?.kind === 'loop') return this.loop(root, fusion, table);
      return root?.kind === 'vmap' ? this.rows(root, table) : lowerGroup(fusion, group, root, table);
    });
  }

  /** The groups before it have left the first state in the buffers of its results. */
  private loop(step: StepOf<'loop'>, outer: Fusion, table: BufferTable): Loop<Nest | RowBlocks, Buffer> {
    const graph = step.graph as FlatGraph;
    const counter = -++this.loopCount;
    const states = step.outputs.map((output) => table.bufferOf(output));
    const invariants = step.inputs.slice(1 + states.length).map((input) => table.bindingOf(input));
    const results = graph.outputs.map((id) => bufferFor(graph.values[id]));
    const fusion = fuse(graph, this.target, states.length);
    const body = this.lower(
      fusion,
      [make({ kind: 'uniform', slot: counter }, 'i32'), ...states, ...invariants],
      results,
    );

    const isInPlace = (nth: number): boolean => fusion.aliases.ownerOf(graph.inputs[nth + 1]) === graph.outputs[nth];
    const swaps = states.flatMap((state, nth) =>
      isInPlace(nth) || state.length === 0 ? [] : [[state, results[nth]] as const],
    );
    const control = controlOf(step, outer, table, results[states.length]);
    const given = control.kind === 'uniform' ? [] : [table.bufferOf(step.inputs[0])];
    const restore = swaps.map(([current, next]) => copying(current, next));
    return {
      kind: 'loop',
      control,
      counter,
      body,
      swaps,
      restore,
      outer: buffersAmong([...given, ...states, ...invariants]),
      blanks: buffersAmong(states.filter((_, nth) => isBlank(step.inputs[nth + 1], outer.producers))),
    };
  }

  private rows(step: StepOf<'vmap'>, table: BufferTable): RowBlocks {
    const blockRows = rowsPerBlock(step, this.target);
    const graph = optimise(blockOfRows(step, blockRows), { isExact: false });
    const windows = new Map<Buffer, Window>();
    const windowOn = (all: ValueId, part: ValueId, role: Buffer['role']): Buffer => {
      const window = bufferFor(graph.values[part], role);
      const whole = table.bufferOf(all);
      if (window.length > 0) windows.set(window, { whole, strides: [whole.length / step.size] });
      return window;
    };
    const inputs = step.inputs.map((input, nth) =>
      step.mapped[nth] ? windowOn(input, graph.inputs[nth], 'input') : table.bindingOf(input),
    );
    const outputs = step.outputs.map((output, nth) => windowOn(output, graph.outputs[nth], 'result'));
    const body = this.lower(fuse(graph, this.target), inputs, outputs);
    const shared = buffersAmong(inputs.filter((_, nth) => !step.mapped[nth]));
    return interleaveRows({ kind: 'rows', axes: [{ extent: step.size, block: blockRows }], body, windows, shared });
  }
}

function controlOf(
  { inputs: [control], isCounted }: StepOf<'loop'>,
  outer: Fusion,
  table: BufferTable,
  next: Buffer,
): Control<Buffer> {
  if (!isCounted) return { kind: 'while', first: table.bufferOf(control), next };
  const slot = uniformBehind(outer.producers.get(control));
  const binding = slot === undefined ? table.bindingOf(control) : { slot };
  return 'slot' in binding
    ? { kind: 'uniform', slot: binding.slot }
    : { kind: 'count', array: table.bufferOf(control) };
}
