/*
 * Turns one group into a loop nest, in which views have become index arithmetic and fused steps are one expression.
 *
 *   { %1 = transpose %0; %2 = exp %1 }    becomes    for i < 3, j < 2: out0[2*i + j] = exp(in0[i + 3*j])
 */
import type { Step, StepOf } from '../../core/graph.js';
import { lambdaOf } from '../../core/primitives.js';
import { sizeOf } from '../../core/shape.js';
import type { Fusion } from '../fuse/fuse.js';
import type { Group, Result } from '../fuse/group.js';
import { computed, flatten, positionOf, shifted } from '../nest/index-expr.js';
import { filling, mapNest, type Nest, type Store } from '../nest/nest.js';
import { type Buffer, cast, literal, select, size, state, type Term } from '../nest/term.js';
import { allOf, applyBorder, axisIndexOf, isInside } from './borders.js';
import type { BufferTable } from './buffers.js';
import { choose, reported } from './faults.js';
import { GroupLowering } from './group-lowering.js';

type KernelRoot = StepOf<'scan' | 'histogram' | 'scatter' | 'sort'>;

export function lowerGroup(fusion: Fusion, group: Group, root: KernelRoot | undefined, table: BufferTable): Nest {
  const elements = new GroupLowering(fusion, group, table);
  if (!root) {
    const stores = group.results.flatMap((result) => storesOf(fusion, group, result, elements, table));
    return mapNest(labelsOf(group), group.loopVars, stores);
  }
  const buffers = root.outputs.map((value) => table.bufferOf(value));
  if (root.kind === 'scatter') return lowerScatter(group, root, elements, buffers[0]);
  return root.kind === 'histogram'
    ? lowerHistogram(group, root, elements, buffers[0])
    : lowerAlongAxis(group, root, elements, buffers);
}

function storesOf(
  { graph }: Fusion,
  group: Group,
  { value, into, row }: Result,
  elements: GroupLowering,
  table: BufferTable,
): Store[] {
  if (row) return [writeOf(group, row, elements, table.bufferOf(row.outputs[0])).store];
  const element = elements.at(value, group.here);
  if (!into) return table.store(value, positionOf(group.loopVars), element);
  const point = group.here.map((index, axis) => (axis === into.axis ? shifted(index, into.offset) : index));
  const index = flatten(point, graph.values[into.value].shape);
  return [{ buffer: table.bufferOf(into.value), index, value: reported(element) }];
}

function operandsOf(group: Group, step: KernelRoot, elements: GroupLowering): Term[] {
  return elements.operands(group.accesses.at(step, group.here)).map(reported);
}

function lowerHistogram(group: Group, step: StepOf<'histogram'>, elements: GroupLowering, buffer: Buffer): Nest {
  const operator = elements.operatorOf(step, step.monoid);
  if (sizeOf(group.shape) === 0) return filling(buffer, operator.neutral[0]);
  const [bin, value] = operandsOf(group, step, elements);
  const dtype = buffer.length < 2 ** 31 ? 'i32' : 'i64';
  const inside = isInside({ term: bin, axis: 0 }, buffer.length);
  const kept = inside ? select(inside, cast(bin, dtype), size(buffer.length, dtype, 'dropped')) : bin;
  const store = { buffer, index: computed(kept, buffer.length), value };
  return { ...mapNest(labelsOf(group), group.loopVars, [store]), kind: 'histogram', operator };
}

/** The store of a scatter, and the guard that it must pass, unless it always does. */
function writeOf(
  group: Group,
  step: StepOf<'scatter'>,
  elements: GroupLowering,
  buffer: Buffer,
): { store: Store; guard: Term | undefined } {
  const { shape } = step;
  const [given, ...indices] = elements.operands(group.accesses.at(step, group.here));
  // A fault is reported with the value, since an index that is wrapped in a report would hide its strides.
  const at = indices.map(({ value }, axis) => axisIndexOf(value, axis));
  const guard = step.isInRange ? undefined : allOf(at.map((index, axis) => isInside(index, shape[axis])));
  const kept = guard && given.fault ? choose({ value: guard }, given, { value: given.value }) : given;
  const faults = indices.flatMap(({ fault }) => fault ?? []);
  const checked = (value: Term): Term => faults.reduce((term, fault) => reported({ value: term, fault }), value);

  const row = group.here.slice(group.here.length - (shape.length - indices.length));
  const index = flatten([...at.map((each, axis) => applyBorder(each, shape[axis], 'edge')), ...row], shape);
  const store = { buffer, index, value: guard ? reported(kept) : checked(reported(kept)) };
  return { store, guard: guard && checked(guard) };
}

/** The group before it has left the destination in `buffer`. */
function lowerScatter(group: Group, step: StepOf<'scatter'>, elements: GroupLowering, buffer: Buffer): Nest {
  const { unique, combine } = step;
  const { store, guard } = writeOf(group, step, elements, buffer);
  const nest = mapNest(labelsOf(group), group.loopVars, [store]);
  if (unique && !guard && !combine) return nest;
  const operator = combine && elements.operatorOf(step, combine);
  return { ...nest, kind: 'scatter', guard: guard ?? literal('bool', 1), unique, combine: operator };
}

function lowerAlongAxis(
  group: Group,
  step: StepOf<'scan' | 'sort'>,
  elements: GroupLowering,
  buffers: readonly Buffer[],
): Nest {
  const labels = labelsOf(group);
  const operands = operandsOf(group, step, elements);
  const along = group.loopVars[step.kind === 'scan' ? step.axis : group.loopVars.length - 1];
  const rows = group.loopVars.filter((each) => each !== along);
  const index = positionOf(group.loopVars);
  if (step.kind === 'sort') {
    const loops = mapNest(labels, rows, [{ buffer: buffers[0], index, value: operands[0] }]);
    return { ...loops, kind: 'sort', along, descending: step.descending, gives: step.gives };
  }
  const running = buffers.map(({ dtype }) => state(dtype));
  const stores = buffers.map((buffer, i) => ({ buffer, index, value: running[i] }));
  const operator = elements.operatorOf(step, step.monoid);
  return {
    ...mapNest(labels, rows, stores),
    kind: 'scan',
    along,
    running,
    elements: operands,
    operator,
    exclusive: step.exclusive,
  };
}

/** Words for the name of the kernel. */
function labelsOf({ steps, root, results, overwrittenBy }: Group): string[] {
  const isConcat = !overwrittenBy && results.some(({ into }) => into);
  const labels = [...[...steps].reverse(), ...(root ? [root] : [])].flatMap(stepLabels);
  return [
    ...new Set([...labels, ...(isConcat ? ['concat'] : []), ...(results.some(({ row }) => row) ? ['scatter'] : [])]),
  ];
}

function stepLabels(step: Step): string[] {
  if (step.kind === 'view' || step.kind === 'reshape') return [];
  const words = (lambdaOf(step)?.exprs ?? []).flatMap((expr) => {
    if (expr.kind === 'apply') return expr.op;
    return expr.kind === 'read' || expr.kind === 'loop' || expr.kind === 'cast' ? expr.kind : [];
  });
  return step.kind === 'map' ? words : [words.length === 1 ? `${step.kind}_${words[0]}` : step.kind];
}
