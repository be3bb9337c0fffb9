/*
 * Turns a `vmap` into steps on whole arrays, by a batching rule for each kind of step, as JAX does. A value that
 * differs from row to row gets the rows as a new first axis. The others stay as they are, and are computed once.
 *
 *   vmap over %0 of { %2 = map mul %0 %1; %3 = reduce %2 over [0] }
 *     becomes    %2 = map mul %0 %1; %3 = reduce %2 over [1]
 */
import { apply, cast, checked, type Expr, type Lambda, lambda, literal, select } from '../core/expr.js';
import type { Graph, PrimitiveStep, Step, StepOf, ValueId } from '../core/graph.js';
import { GraphBuilder } from '../core/graph-builder.js';
import { lambdaOf } from '../core/primitives.js';
import { sizeOf, withRank } from '../core/shape.js';
import { along, repeated } from '../core/views.js';
import { type Batched, batchLoop, type Rows, rowsOf } from './batch-loops.js';
import { blanks, cellsOf, gather, indicesAlong, mapOf, positions, zeros } from './builders.js';
import { type Rule, rewrite } from './rewrite.js';

/** Gives a step's outputs, with the rows. At least one of its inputs has them. */
type BatchRule<K extends Step['kind']> = (
  step: StepOf<K>,
  inputs: readonly Batched[],
  rows: Rows,
) => readonly ValueId[];

const next = (axis: number): number => axis + 1;

/** The step with one more axis, on these inputs. */
function widened(rows: Rows, step: PrimitiveStep, inputs: readonly ValueId[], changes = {}): readonly ValueId[] {
  return rows.builder.add({ ...step, shape: [rows.size, ...step.shape], ...changes }, inputs, step);
}

/** The first `count` inputs with the rows, and the others, which only an operator reads, as they are. */
function operands(rows: Rows, inputs: readonly Batched[], count = inputs.length): ValueId[] {
  return inputs.map((input, nth) => (nth < count ? rowsOf(rows, input) : input.value));
}

function batchLambda({ parameters, results, exprs }: Lambda, inputs: readonly Batched[], size: number): Lambda {
  const [row] = indicesAlong([size]);
  const changed = new Map<Expr, Expr>();
  const current = (expr: Expr): Expr => changed.get(expr) ?? expr;
  for (const expr of exprs) {
    const args = expr.args.map(current);
    if (expr.kind === 'index') changed.set(expr, { ...expr, axis: next(expr.axis) });
    else if (expr.kind === 'check' && expr.check.kind === 'condition') {
      // The rows become the first axis of the batch in which the error names a place.
      const [[place], { shape }] = [args, expr.check];
      const before = apply('mul', cast(row, place.dtype), literal(place.dtype, sizeOf(shape)));
      const moved = select(cast(place, 'bool'), apply('add', before, place), place);
      changed.set(expr, checked(moved, { ...expr.check, shape: [size, ...shape] }));
    } else if (expr.kind === 'read' && inputs[expr.input].hasRows) {
      // A read of rank 0 had nothing to check, and its row is always in range.
      changed.set(expr, { ...expr, args: [row, ...args], border: args.length === 0 ? 'edge' : expr.border });
    } else if (args.some((arg, nth) => arg !== expr.args[nth])) changed.set(expr, { ...expr, args });
  }
  return lambda(parameters, results.map(current));
}

const RULES: { readonly [K in Exclude<Step['kind'], 'call' | 'vmap' | 'loop'>]: BatchRule<K> } = {
  map(step, inputs, rows) {
    const { builder, size } = rows;
    const aligned = inputs.map(({ value, hasRows }, nth) =>
      hasRows && nth < step.body.parameters.length
        ? builder.reshape(value, [size, ...withRank(builder.shapeOf(value).slice(1), step.shape.length)])
        : value,
    );
    return widened(rows, step, aligned, { body: batchLambda(step.body, inputs, size) });
  },
  view({ shape, origin, steps }, [{ value }], { builder, size }) {
    const axes = steps.map((step, axis) =>
      step ? along(next(step.axis), shape[axis], step.by) : repeated(shape[axis]),
    );
    return [builder.view(value, [along(0, size), ...axes], [0, ...origin])];
  },
  reshape: (step, inputs, rows) => widened(rows, step, operands(rows, inputs)),
  pad: (step, inputs, rows) => widened(rows, step, operands(rows, inputs), { before: [0, ...step.before] }),
  concat: (step, inputs, rows) => widened(rows, step, operands(rows, inputs), { axis: next(step.axis) }),
  sort: (step, inputs, rows) => widened(rows, step, operands(rows, inputs)),
  reduce: (step, inputs, rows) =>
    widened(rows, step, operands(rows, inputs, step.outputs.length), { axes: step.axes.map(next) }),
  scan: (step, inputs, rows) =>
    widened(rows, step, operands(rows, inputs, step.outputs.length), { axis: next(step.axis) }),
  // A shared operand keeps a size of 1, so a batch of products by one matrix is one matmul.
  contract(step, inputs, rows) {
    const { builder } = rows;
    const aligned = inputs.map(({ value, hasRows }) =>
      hasRows ? value : builder.reshape(value, [1, ...builder.shapeOf(value)]),
    );
    return widened(rows, step, aligned, { axes: step.axes.map(next) });
  },
  // Each row has bins of its own, in one long histogram.
  histogram(step, inputs, rows) {
    const { builder, size } = rows;
    const [indices, ...rest] = operands(rows, inputs, 2);
    const shape = [size, ...step.shape];
    const cells = cellsOf(builder, shape, [positions(builder, builder.shapeOf(indices), 0), indices]);
    const [bins] = builder.add({ ...step, shape: [sizeOf(shape)] }, [cells, ...rest], step);
    return [builder.reshape(bins, shape)];
  },
  scatter(step, inputs, rows) {
    const [dest, values, ...indices] = operands(rows, inputs);
    return widened(rows, step, [
      dest,
      values,
      positions(rows.builder, rows.builder.shapeOf(indices[0]), 0),
      ...indices,
    ]);
  },
};

/** An operator is the same function for all elements, so one that reads a row's own data has no rule. */
function hasOperatorOfRow(step: Step, inputs: readonly Batched[]): boolean {
  const reads = step.kind === 'map' ? [] : (lambdaOf(step)?.exprs ?? []);
  return reads.some((expr) => expr.kind === 'read' && inputs[expr.input].hasRows);
}

/** Any step, as a loop over the rows. */
function rowByRow(step: PrimitiveStep, inputs: readonly Batched[], { builder, size }: Rows): readonly ValueId[] {
  const dtypes = 'monoid' in step ? step.monoid.neutral.map(({ dtype }) => dtype) : [];
  const shape = [size, ...step.shape];
  const empty = dtypes.map((dtype) => blanks(builder, shape, dtype));
  const body = new GraphBuilder();
  const row = body.input({ dtype: 'i32', shape: [] });
  const states = empty.map((value) => body.input(builder.values[value]));
  const args = inputs.map(({ value, hasRows }) => {
    const [whole, own] = [body.input(builder.values[value]), builder.shapeOf(value).slice(1)];
    if (!hasRows || sizeOf(own) === 0) return hasRows ? body.reshape(whole, own) : whole;
    return gather(body, whole, { shape: own, operands: [row] }, (at) => [at, ...indicesAlong(own)]);
  });
  const written = body
    .add(step, args, step)
    .flatMap((result, nth) =>
      body.add({ kind: 'scatter', shape, unique: true, isInRange: true }, [states[nth], result, row]),
    );
  const count = mapOf(builder, [], [], () => literal('i32', size));
  const range = { firstUniform: 0, uniformCount: step.firstUniform + step.uniformCount };
  return builder.add(
    { kind: 'loop', isCounted: true, graph: body.finish(written) },
    [count, ...empty, ...inputs.map(({ value }) => value)],
    range,
  );
}

/** A graph that is one `vmap` of `graph`. */
function overRows(graph: Graph, mapped: readonly boolean[], size: number, uniformCount: number): Graph {
  const builder = new GraphBuilder();
  const inputs = graph.inputs.map((id, nth) => {
    const { dtype, shape } = graph.values[id];
    return builder.input({ dtype, shape: mapped[nth] ? [size, ...shape] : shape });
  });
  return builder.finish(builder.add({ kind: 'vmap', graph, size, mapped }, inputs, { firstUniform: 0, uniformCount }));
}

/** Only a call with a pullback of its own is left by now. Each row has its own cotangent, even of a shared argument. */
function batchCall(step: StepOf<'call'>, inputs: readonly Batched[], rows: Rows): Batched[] {
  const { argumentCount = 0, pullback } = step.custom ?? {};
  const mapped = inputs.map(({ hasRows }, nth) => hasRows || nth < argumentCount);
  const lift = (graph: Graph): Graph =>
    overRows(
      graph,
      graph.inputs.map((_, nth) => mapped[nth] ?? true),
      rows.size,
      step.uniformCount,
    );
  const call = {
    ...step,
    graph: lift(step.graph),
    custom: step.custom && { argumentCount, pullback: pullback && lift(pullback) },
  };
  return rows.builder.add(call, operands(rows, inputs, argumentCount), step).map((value) => ({ value, hasRows: true }));
}

function batchStep(step: Step, inputs: readonly Batched[], rows: Rows): readonly Batched[] {
  if (step.kind === 'vmap') throw new Error('An inner vmap is batched first.');
  if (!inputs.some(({ hasRows }) => hasRows)) {
    const values = inputs.map(({ value }) => value);
    return rows.builder.add(step, values, step).map((value) => ({ value, hasRows: false }));
  }
  if (step.kind === 'call') return batchCall(step, inputs, rows);
  if (step.kind === 'loop') return batchLoop(step, inputs, rows, batchGraph);
  const rule = hasOperatorOfRow(step, inputs) ? rowByRow : (RULES[step.kind] as BatchRule<typeof step.kind>);
  return rule(step, inputs, rows).map((value) => ({ value, hasRows: true }));
}

/** Adds the steps of `graph` for all rows at once. */
function batchGraph(graph: Graph, args: readonly Batched[], rows: Rows): Batched[] {
  const values: Batched[] = [];
  for (const [nth, input] of graph.inputs.entries()) values[input] = args[nth];
  for (const step of graph.steps) {
    const inputs = step.inputs.map((input) => values[input]);
    for (const [nth, output] of batchStep(step, inputs, rows).entries()) values[step.outputs[nth]] = output;
  }
  return graph.outputs.map((output) => values[output]);
}

function addBatched(builder: GraphBuilder, { graph, mapped, size, inputs }: StepOf<'vmap'>): ValueId[] {
  const rows = { builder, size };
  if (size === 0)
    return graph.outputs.map((id) => zeros(builder, [0, ...graph.values[id].shape], graph.values[id].dtype));
  const args = inputs.map((value, nth) => ({ value, hasRows: mapped[nth] }));
  return batchGraph(graph, args, rows).map((output) => rowsOf(rows, output));
}

/** The graph of a `vmap` for `size` of its rows, with the same order of inputs. */
export function blockOfRows(step: StepOf<'vmap'>, size: number): Graph {
  // One row needs no rules: its arrays lie in memory as a block of one does.
  if (size === 1) return step.graph;
  const builder = new GraphBuilder();
  const inputs = step.graph.inputs.map((id, nth) => {
    const { dtype, shape } = step.graph.values[id];
    return builder.input({ dtype, shape: step.mapped[nth] ? [size, ...shape] : shape });
  });
  return builder.finish(addBatched(builder, { ...step, size, inputs }));
}

/** Batches each `vmap` of a simplified graph, except those that the back end `keeps`, which then hold no other. */
export function batchVmaps(graph: Graph, keeps: (step: StepOf<'vmap'>) => boolean = () => false): Graph {
  const vmap: Rule<'vmap'> = (given, builder) => {
    const step = { ...given, graph: batchVmaps(given.graph) };
    return keeps(step) ? builder.add(step, step.inputs, step) : addBatched(builder, step);
  };
  const loop: Rule<'loop'> = (step, builder) =>
    builder.add({ ...step, graph: batchVmaps(step.graph, keeps) }, step.inputs, step);
  return rewrite(graph, { vmap: [vmap], loop: [loop] });
}
