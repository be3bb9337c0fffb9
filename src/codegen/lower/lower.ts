/*
 * Turns each group into a loop nest, in which views have become index arithmetic and fused steps are one expression.
 *
 *   { %1 = transpose %0; %2 = exp %1 }    becomes    for i < 3, j < 2: out0[2*i + j] = exp(in0[i + 3*j])
 */
import type { PrimitiveStep } from '../../core/graph.js';
import { lambdaOf } from '../../core/primitives.js';
import { sizeOf } from '../../core/shape.js';
import type { Fusion } from '../fuse/fuse.js';
import type { Group, Result, RootStep } from '../fuse/group.js';
import { computed, flatten, positionOf, shifted } from '../nest/index-expr.js';
import { filling, mapNest, type Nest, type Store } from '../nest/nest.js';
import { type Buffer, cast, select, size, state, type Term } from '../nest/term.js';
import type { PlannedCheck } from '../plan.js';
import type { Target } from '../target.js';
import { isInside } from './borders.js';
import { BufferTable } from './buffers.js';
import { FaultTable, reported } from './faults.js';
import { GroupLowering } from './group-lowering.js';

export interface Program {
  readonly nests: readonly Nest[];
  readonly inputs: readonly Buffer[];
  readonly outputs: readonly Buffer[];
  readonly checks: readonly PlannedCheck[];
}

export function lower(fusion: Fusion, { exactFaults = false }: Target): Program {
  const table = new BufferTable(fusion, new FaultTable(exactFaults));
  const nests = fusion.groups.map((group) => {
    const elements = new GroupLowering(fusion, group, table);
    if (group.root) return lowerRoot(group, group.root, elements, table);
    const stores = group.results.flatMap((result) => storesOf(fusion, group, result, elements, table));
    return mapNest(labelsOf(group), group.loopVars, stores);
  });
  const [inputs, outputs] = [fusion.graph.inputs, fusion.graph.outputs].map((values) =>
    values.map((value) => table.bufferOf(value)),
  );
  return { nests, inputs, outputs, checks: table.faults.checks };
}

function storesOf(
  { graph }: Fusion,
  group: Group,
  { value, into }: Result,
  elements: GroupLowering,
  table: BufferTable,
): Store[] {
  const element = elements.at(value, group.here);
  if (into) {
    const point = group.here.map((index, axis) => (axis === into.axis ? shifted(index, into.offset) : index));
    const index = flatten(point, graph.values[into.value].shape);
    return [{ buffer: table.bufferOf(into.value), index, value: reported(element) }];
  }
  return table.store(value, positionOf(group.loopVars), element);
}

function lowerRoot(group: Group, step: RootStep, elements: GroupLowering, table: BufferTable): Nest {
  const labels = labelsOf(group);
  const buffers = step.outputs.map((value) => table.bufferOf(value));
  const operands = (): Term[] => elements.operands(group.accesses.at(step, group.here)).map(reported);

  if (step.kind === 'histogram') {
    const operator = elements.operatorOf(step, step.monoid);
    const [buffer] = buffers;
    if (sizeOf(group.shape) === 0) return filling(buffer, operator.neutral[0]);
    const [bin, value] = operands();
    const dtype = buffer.length < 2 ** 31 ? 'i32' : 'i64';
    const inside = isInside({ term: bin, axis: 0 }, buffer.length);
    const index = computed(
      inside ? select(inside, cast(bin, dtype), size(buffer.length, dtype, 'dropped')) : bin,
      buffer.length,
    );
    return { ...mapNest(labels, group.loopVars, [{ buffer, index, value }]), kind: 'histogram', operator };
  }

  const along = group.loopVars[step.kind === 'scan' ? step.axis : group.loopVars.length - 1];
  const rows = group.loopVars.filter((loopVar) => loopVar !== along);
  const index = positionOf(group.loopVars);
  if (step.kind === 'sort') {
    const loops = mapNest(labels, rows, [{ buffer: buffers[0], index, value: operands()[0] }]);
    return { ...loops, kind: 'sort', along, descending: step.descending, gives: step.gives };
  }
  const running = buffers.map(({ dtype }) => state(dtype));
  return {
    ...mapNest(
      labels,
      rows,
      buffers.map((buffer, i) => ({ buffer, index, value: running[i] })),
    ),
    kind: 'scan',
    along,
    running,
    elements: operands(),
    operator: elements.operatorOf(step, step.monoid),
    exclusive: step.exclusive,
  };
}

function labelsOf(group: Group): string[] {
  const steps = [...[...group.steps].reverse(), ...(group.root ? [group.root] : [])];
  return [...new Set([...steps.flatMap(stepLabels), ...(group.results.some(({ into }) => into) ? ['concat'] : [])])];
}

function stepLabels(step: PrimitiveStep): string[] {
  if (step.kind === 'view' || step.kind === 'reshape') return [];
  const words = (lambdaOf(step)?.exprs ?? []).flatMap((expr) => {
    if (expr.kind === 'apply') return expr.op;
    return expr.kind === 'read' || expr.kind === 'loop' || expr.kind === 'cast' ? expr.kind : [];
  });
  return step.kind === 'map' ? words : [words.length === 1 ? `${step.kind}_${words[0]}` : step.kind];
}
