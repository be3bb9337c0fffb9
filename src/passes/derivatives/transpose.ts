/*
 * Transposition, which makes reverse mode of forward mode (Radul and others, "You only linearize once", 2023). The graph
 * is linear in some inputs. Its other steps are known, and are copied in order. Then the linear ones are visited from the
 * last, and each adds to the cotangents of its inputs what its rule makes of the cotangents of its outputs.
 *
 *   d2 = contract d0 %1;  d3 = sum d2    gives    d2' = broadcast d3';  d0' = contract d2' %1
 */
import { apply, indexDTypeFor, literal, select } from '../../core/expr.js';
import type { Graph, Step, StepOf, ValueId } from '../../core/graph.js';
import type { GraphBuilder } from '../../core/graph-builder.js';
import { monoidOf } from '../../core/monoids.js';
import type { ViewOp } from '../../core/primitives.js';
import { type Shape, sizeOf } from '../../core/shape.js';
import { along, viewAlong } from '../../core/views.js';
import { anyStep, broadcast, cellsOf, gather, indicesAlong, positions, withTrailingAxes, zeros } from '../builders.js';
import { collapsed, flipAlong, mapLike } from './arrays.js';
import { Cotangent, type Side } from './cotangent.js';
import { transposeCall } from './custom-pullbacks.js';
import { dependentValues } from './dependence.js';
import { isChoice } from './guards.js';
import type { TapeSetting } from './tapes.js';
import { addThroughContraction, withoutDropped } from './transpose-contractions.js';
import { splitLoop } from './transpose-loops.js';
import { transposeMap } from './transpose-maps.js';
import { addShifted, addThroughView } from './transpose-views.js';

/** A linear step, as its rule sees it. */
interface Place {
  readonly builder: GraphBuilder;
  readonly inputs: readonly Side[];
  readonly outputs: readonly Cotangent[];
  /** Whether a `where` may have dropped some of its results, whose cotangents are then 0. */
  readonly isDropped: boolean;
  /** The view that makes one of its inputs, and the cotangent of what that shows. It looks through a border of zeros. */
  viewBehind(nth: number): { view: ViewOp; source: Cotangent } | undefined;
}

type Rule<K extends Step['kind']> = (step: StepOf<K>, place: Place) => void;

const isLinear = (side: Side): side is Cotangent => side instanceof Cotangent;

/** The rule for a step with one linear input, whose cotangent `transposed` makes of that of its output. */
function unary<K extends Step['kind']>(
  transposed: (
    builder: GraphBuilder,
    value: ValueId,
    step: StepOf<K>,
    shape: Shape,
    inputs: readonly Side[],
  ) => ValueId,
): Rule<K> {
  return (step, { builder, inputs, outputs: [output] }) => {
    const input = inputs.find(isLinear) as Cotangent;
    input.add(transposed(builder, output.total(), step, input.type.shape, inputs));
  };
}

/** The rows of `table` at `indices`, as a scatter takes them, with 0 for those that are out of range. */
function rowsAt(builder: GraphBuilder, table: ValueId, indices: readonly ValueId[], shape: Shape): ValueId {
  const operands = indices.map((each) => withTrailingAxes(builder, each, shape.length));
  const row = indicesAlong(shape).slice(builder.shapeOf(indices[0]).length);
  const zero = literal(builder.values[table].dtype, 0);
  return gather(builder, table, { shape, operands, border: 'constant' }, (...at) => [...at, ...row, zero]);
}

/** `values`, with 0 for each that a later one with the same indices overwrites. */
function lastWritten(builder: GraphBuilder, values: ValueId, indices: readonly ValueId[], cells: Shape): ValueId {
  const places = builder.shapeOf(indices[0]);
  const order = builder.reshape(positions(builder, [sizeOf(places)], 0), places);
  const targets = cellsOf(builder, cells, indices);
  const monoid = monoidOf('maximum', indexDTypeFor(sizeOf(places)));
  const [latest] = builder.add({ kind: 'histogram', shape: [sizeOf(cells)], monoid }, [targets, order]);
  const winners = gather(builder, latest, { shape: places, operands: [targets] }, (cell) => [cell]);
  const aligned = [order, winners].map((each) => withTrailingAxes(builder, each, builder.shapeOf(values).length));
  return mapLike(builder, [values, ...aligned], (value, own, winner) =>
    select(apply('eq', own, winner), value, literal(value.dtype, 0)),
  );
}

/** Of reductions, scans and histograms, forward mode makes only sums of tangents. It makes no sort of them. */
const RULES: { readonly [K in Exclude<Step['kind'], 'loop' | 'vmap' | 'sort'>]: Rule<K> } = {
  map(step, { builder, inputs, outputs, isDropped }) {
    transposeMap(
      builder,
      step,
      inputs,
      outputs.map((output) => (output.isZero ? undefined : output.total())),
      isDropped,
    );
  },
  view: (step, { inputs: [input], outputs: [output] }) => addThroughView(input as Cotangent, step, output.total()),
  reshape: unary((builder, value, _, shape) => builder.reshape(value, shape)),
  pad: ({ before, border }, { inputs: [input], outputs: [output] }) =>
    addShifted(input as Cotangent, output.parts(), before, border),
  concat({ shape, axis }, { builder, inputs, outputs: [output] }) {
    const [boxes, corner] = [output.parts(), shape.map(() => 0)];
    for (const input of inputs) {
      if (isLinear(input)) addShifted(input, boxes, corner);
      corner[axis] += (isLinear(input) ? input.type.shape : builder.shapeOf(input))[axis];
    }
  },
  reduce: unary((builder, value, { axes }, shape) =>
    broadcast(builder, builder.reshape(value, collapsed(shape, axes)), shape),
  ),
  contract({ axes }, { builder, inputs, outputs: [output], isDropped, viewBehind }) {
    const nth = inputs.findIndex(isLinear);
    const [input, known] = [inputs[nth] as Cotangent, inputs[1 - nth] as ValueId];
    const { shape } = input.type;
    if (sizeOf(builder.shapeOf(known)) === 0) return;
    const whole = shape.map((size, axis) => Math.max(size, builder.shapeOf(known)[axis]));
    const factors = { cotangent: builder.reshape(output.total(), collapsed(whole, axes)), known };
    const { view, source } = viewBehind(nth) ?? {
      view: viewAlong(
        shape,
        shape.map((size, axis) => along(axis, size)),
      ),
      source: input,
    };
    addThroughContraction(source, view, isDropped ? withoutDropped(builder, factors) : factors);
  },
  scan: unary((builder, value, step) =>
    flipAlong(builder, builder.add(step, [flipAlong(builder, value, step.axis)])[0], step.axis),
  ),
  histogram: unary((builder, value, _, shape, [bins]) => rowsAt(builder, value, [bins as ValueId], shape)),
  scatter(step, { builder, inputs: [dest, values, ...rest], outputs: [output] }) {
    const [total, indices] = [output.total(), rest as ValueId[]];
    const shape = isLinear(values) ? values.type.shape : builder.shapeOf(values);
    if (isLinear(values) && sizeOf(shape) > 0) {
      const read = rowsAt(builder, total, indices, shape);
      const mayCollide = !step.combine && !step.unique && sizeOf(builder.shapeOf(indices[0])) > 1;
      values.add(mayCollide ? lastWritten(builder, read, indices, step.shape.slice(0, indices.length)) : read);
    }
    if (!isLinear(dest)) return;
    // What was overwritten had no effect.
    const cleared = broadcast(builder, zeros(builder, [], dest.type.dtype), shape);
    dest.add(step.combine ? total : builder.add(step, [total, cleared, ...indices])[0]);
  },
  call: transposeCall,
};

const hasChoice = (step: Step): boolean => step.kind === 'map' && step.body.exprs.some(isChoice);
const drops = (step: Step): boolean => hasChoice(step) || (step.kind === 'loop' && anyStep(step.graph, hasChoice));

/** The linear values that go on into a `where`. */
function droppedValues(graph: Graph, linear: ReadonlySet<ValueId>, areOutputsDropped: boolean): Set<ValueId> {
  const dropped = new Set(areOutputsDropped ? graph.outputs : []);
  for (const step of graph.steps.toReversed()) {
    if (!drops(step) && !step.outputs.some((output) => dropped.has(output))) continue;
    for (const input of step.inputs) if (linear.has(input)) dropped.add(input);
  }
  return dropped;
}

/**
 * Adds the known steps of `graph`, and gives its outputs. Once their cotangents have been added to, `goBack` adds the
 * transposes of its linear steps, and so adds to the cotangents among `args`.
 */
export function split(
  builder: GraphBuilder,
  graph: Graph,
  args: readonly Side[],
  { isDropped = false, ...setting }: TapeSetting & { isDropped?: boolean },
): { outputs: readonly Side[]; goBack(): void } {
  const linear = dependentValues(
    graph,
    graph.inputs.filter((_, nth) => isLinear(args[nth])),
  );
  const dropped = droppedValues(graph, linear, isDropped);
  const sides: Side[] = [];
  const producers = new Map(graph.steps.map((step) => [step.outputs[0], step]));
  const viewBehind = (value: ValueId): ReturnType<Place['viewBehind']> => {
    const view = producers.get(value);
    if (view?.kind !== 'view') return undefined;
    const pad = producers.get(view.inputs[0]);
    if (pad?.kind !== 'pad' || pad.border !== 'constant') return { view, source: sides[view.inputs[0]] as Cotangent };
    const origin = view.origin.map((start, axis) => start - pad.before[axis]);
    return { view: { ...view, origin }, source: sides[pad.inputs[0]] as Cotangent };
  };
  for (const [nth, input] of graph.inputs.entries()) sides[input] = args[nth];

  const splitStep = (step: Step, inputs: readonly Side[]): { outputs: readonly Side[]; goBack?(): void } => {
    if (!inputs.some(isLinear)) return { outputs: builder.add(step, inputs as ValueId[], step) };
    const mayBeDropped = step.outputs.some((output) => dropped.has(output));
    if (step.kind === 'loop') {
      const options = { ...setting, isDropped: mayBeDropped || drops(step) };
      return splitLoop(builder, step, inputs, {
        ...setting,
        splitBody: (body, given) => split(body, step.graph, given, options),
      });
    }
    if (step.kind === 'vmap' || step.kind === 'sort') throw new Error(`A ${step.kind} is not linear.`);
    const outputs = step.outputs.map((output) => new Cotangent(builder, graph.values[output]));
    const place: Place = {
      builder,
      inputs,
      outputs,
      isDropped: mayBeDropped,
      viewBehind: (nth) => viewBehind(step.inputs[nth]),
    };
    const rule = RULES[step.kind] as Rule<typeof step.kind>;
    return { outputs, goBack: () => rule(step, place) };
  };
  const parts = graph.steps.map((step) => {
    const part = splitStep(
      step,
      step.inputs.map((input) => sides[input]),
    );
    for (const [nth, output] of step.outputs.entries()) sides[output] = part.outputs[nth];
    return part;
  });
  const goBack = (): void => {
    for (const part of parts.toReversed())
      if (part.outputs.some((output) => isLinear(output) && !output.isZero)) part.goBack?.();
  };
  return { outputs: graph.outputs.map((output) => sides[output]), goBack };
}
