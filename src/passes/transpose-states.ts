/*
 * Changes the layout of a loop's state, where each step reads and scatters cells that lie a constant, large stride
 * apart, as a wavefront does along an antidiagonal. Cut into rows of that stride and transposed, the state has those
 * cells side by side. Futhark does the same to coalesce accesses.
 *
 *   loop t: t = scatter t, f(t[1000 i + d])    becomes    u = transpose t
 *                                                         loop u: u = scatter u, f(u[d % 1000, i + d / 1000])
 *                                                         t = transpose u
 */
import { apply, literal } from '../core/expr.js';
import type { Graph, Step, StepOf, ValueId } from '../core/graph.js';
import { GraphBuilder } from '../core/graph-builder.js';
import { type Shape, sizeOf } from '../core/shape.js';
import { along } from '../core/views.js';
import { gather, positions } from './builders.js';
import { dropDeadSteps } from './dead-steps.js';
import { inline, type Rule, rewrite } from './rewrite.js';

/** A smaller state stays in the cache, and one of fewer rows would not fill a vector. */
const [FEWEST_CELLS, FEWEST_ROWS] = [2 ** 14, 16];

/** The strides at which a step uses one of its inputs. `undefined` stands for any use that would suffer. */
function stridesIn(step: Step, nth: number, graph: Graph): (number | undefined)[] {
  if (step.kind === 'map' && nth >= step.body.parameters.length) {
    return step.body.exprs.flatMap((expr) => (expr.kind === 'read' && expr.input === nth ? [expr.stride] : []));
  }
  const writesCells = step.kind === 'scatter' && step.inputs.length - 2 === graph.values[step.inputs[0]].shape.length;
  return nth === 0 && (writesCells || step.kind === 'reshape') ? [] : [undefined];
}

/** The one stride of all reads of a state, if it is otherwise only scattered into. */
function commonStride(body: Graph, state: number): number | undefined {
  const first = body.inputs[1 + state];
  const [versions, strides] = [new Set([first]), new Set<number | undefined>()];
  for (const step of body.steps) {
    for (const [nth, input] of step.inputs.entries()) {
      if (versions.has(input)) for (const stride of stridesIn(step, nth, body)) strides.add(stride);
    }
    if (step.kind !== 'map' && versions.has(step.inputs[0])) versions.add(step.outputs[0]);
  }
  const [stride] = strides;
  const cells = sizeOf(body.values[first].shape);
  const staysInPlace = body.outputs.every((output, nth) => versions.has(output) === (nth === state));
  const isLarge = stride !== undefined && cells >= Math.max(FEWEST_CELLS, FEWEST_ROWS * stride);
  return strides.size === 1 && staysInPlace && isLarge ? stride : undefined;
}

/** An array of `shape`, kept as a flat transpose of its rows of `stride` cells. The last row is padded. */
class TransposedLayout {
  readonly cells: number;
  readonly wholeRows: number;
  /** The cells of the last row. */
  readonly rest: number;
  readonly storedShape: Shape;

  constructor(
    readonly shape: Shape,
    readonly stride: number,
  ) {
    this.cells = sizeOf(shape);
    this.wholeRows = Math.ceil(this.cells / stride) - 1;
    this.rest = this.cells - this.wholeRows * stride;
    this.storedShape = [stride * (this.wholeRows + 1)];
  }

  /** The array as a view of its stored form, which is how a step reads it. */
  viewOf(builder: GraphBuilder, stored: ValueId, shape = this.shape): ValueId {
    const rows = builder.view(stored, [along(0, this.wholeRows + 1), along(0, this.stride, this.wholeRows + 1)]);
    return builder.reshape(builder.view(builder.reshape(rows, this.storedShape), [along(0, this.cells)]), shape);
  }

  // These two move the whole rows apart from the last, as a plain transpose is far faster than a padded one.
  store(builder: GraphBuilder, array: ValueId): ValueId {
    const { stride, wholeRows, rest } = this;
    const flat = builder.reshape(array, [this.cells]);
    const whole = builder.view(flat, [along(0, stride), along(0, wholeRows, stride)]);
    const last = builder.view(flat, [along(0, rest), along(0, 1)], [wholeRows * stride]);
    const [padded] = builder.add({ kind: 'pad', shape: [stride, 1], before: [0, 0], border: 'edge' }, [last]);
    const [joined] = builder.add({ kind: 'concat', shape: [stride, wholeRows + 1], axis: 1 }, [whole, padded]);
    return builder.reshape(joined, this.storedShape);
  }

  restore(builder: GraphBuilder, stored: ValueId): ValueId {
    const { stride, wholeRows, rest } = this;
    const whole = builder.view(stored, [along(0, wholeRows), along(0, stride, wholeRows + 1)]);
    const last = builder.view(stored, [along(0, rest, wholeRows + 1)], [wholeRows]);
    const parts = [builder.reshape(whole, [wholeRows * stride]), last];
    return builder.reshape(builder.add({ kind: 'concat', shape: [this.cells], axis: 0 }, parts)[0], this.shape);
  }
}

/** A loop's body, with the states that have a layout in their stored form. */
function inLayouts(body: Graph, layouts: readonly (TransposedLayout | undefined)[]): Graph {
  const builder = new GraphBuilder();
  const behind = new Map<ValueId, { stored: ValueId; layout: TransposedLayout }>();
  const show = (stored: ValueId, layout: TransposedLayout, shape?: Shape): ValueId => {
    const view = layout.viewOf(builder, stored, shape);
    behind.set(view, { stored, layout });
    return view;
  };
  const args = body.inputs.map((input, nth) => {
    const [type, layout] = [body.values[input], layouts[nth - 1]];
    return layout ? show(builder.input({ ...type, shape: layout.storedShape }), layout) : builder.input(type);
  });
  const reshape: Rule<'reshape'> = ({ inputs, shape }) => {
    const state = behind.get(inputs[0]);
    return state && [show(state.stored, state.layout, shape)];
  };
  const scatter: Rule<'scatter'> = (step) => {
    const [dest, values, ...operands] = step.inputs;
    const state = behind.get(dest);
    if (!state) return undefined;
    const { stored, layout } = state;
    const places = layout.viewOf(builder, positions(builder, layout.storedShape, 0), step.shape);
    const outside = apply('neg', literal(builder.values[places].dtype, 1));
    const settings = { shape: builder.shapeOf(values), operands, border: 'constant' } as const;
    const cells = gather(builder, places, settings, (...at) => [...at, outside]);
    return [
      show(builder.add({ ...step, shape: layout.storedShape }, [stored, values, cells], step)[0], layout, step.shape),
    ];
  };
  const outputs = inline(builder, body, args, { rules: { reshape: [reshape], scatter: [scatter] } });
  return dropDeadSteps(builder.finish(outputs.map((output) => behind.get(output)?.stored ?? output)));
}

function transposeIn(step: StepOf<'loop'>, builder: GraphBuilder): ValueId[] | undefined {
  const layouts = step.outputs.map((_, state) => {
    const stride = commonStride(step.graph, state);
    return stride === undefined ? undefined : new TransposedLayout(builder.shapeOf(step.inputs[1 + state]), stride);
  });
  if (!layouts.some(Boolean)) return undefined;
  const inputs = step.inputs.map((input, nth) => layouts[nth - 1]?.store(builder, input) ?? input);
  const outputs = builder.add({ ...step, graph: inLayouts(step.graph, layouts) }, inputs, step);
  return outputs.map((output, state) => layouts[state]?.restore(builder, output) ?? output);
}

/** Inner loops are left alone: they would transpose at each step of the outer one, where they now copy nothing. */
export function transposeStates(graph: Graph): Graph {
  return rewrite(graph, { loop: [transposeIn] });
}
