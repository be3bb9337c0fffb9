/*
 * The batching rule for loops. Where all rows take the same number of steps, the body is just batched. Where they do
 * not, the loop runs until its last row ends, and a row that has ended keeps its state:
 *
 *   while c(s): s = f(s)    becomes    active = c(s); while any(active): s = where(active, f(s), s); active &= c(s)
 */
import { apply, literal, select } from '../core/expr.js';
import type { Graph, Step, StepOf, ValueId } from '../core/graph.js';
import { GraphBuilder } from '../core/graph-builder.js';
import { lambdaOf } from '../core/primitives.js';
import { sizeOf } from '../core/shape.js';
import { anyStep, broadcast, gather, indicesAlong, mapOf, reduceAll, withTrailingAxes } from './builders.js';
import { canFail } from './poison.js';

/** A value under a `vmap`. If it is the same for all rows, it has no axis for them. */
export interface Batched {
  readonly value: ValueId;
  readonly hasRows: boolean;
}

/** Where batched steps go, and how many rows they have. */
export interface Rows {
  readonly builder: GraphBuilder;
  readonly size: number;
}

type BatchGraph = (graph: Graph, args: readonly Batched[], rows: Rows) => Batched[];

/** A value with an axis for the rows, whether it needs one or not. */
export function rowsOf({ builder, size }: Rows, { value, hasRows }: Batched): ValueId {
  return hasRows ? value : broadcast(builder, value, [size, ...builder.shapeOf(value)]);
}

/** Which outputs of a graph depend on the marked inputs. */
function reachedOutputs(graph: Graph, marked: readonly boolean[]): boolean[] {
  const reached = new Set(graph.inputs.filter((_, nth) => marked[nth]));
  for (const { inputs, outputs } of graph.steps) {
    if (inputs.some((input) => reached.has(input))) for (const output of outputs) reached.add(output);
  }
  return graph.outputs.map((output) => reached.has(output));
}

/** Which inputs of a loop differ from row to row at any step. If the first does, its control, so does all its state. */
export function varyingInputs({ graph, outputs }: StepOf<'loop'>, initially: readonly boolean[]): boolean[] {
  const varies = [...initially];
  for (let before = -1; before < varies.filter(Boolean).length; ) {
    before = varies.filter(Boolean).length;
    const results = reachedOutputs(graph, varies.with(0, false));
    varies[0] ||= results[outputs.length] ?? false;
    for (const nth of outputs.keys()) varies[nth + 1] ||= results[nth] || varies[0];
  }
  return varies;
}

/** Whether a step could fail or never end on a state that the loop was not meant to reach. */
function isPartial(step: Step): boolean {
  return step.kind === 'loop' || !!lambdaOf(step)?.exprs.some((expr) => canFail(expr) || expr.kind === 'loop');
}

/** The arguments, with each row that has ended replaced by one that has not. Its results are thrown away. */
function withActiveRowsOnly({ builder, size }: Rows, args: readonly Batched[], active: ValueId): Batched[] {
  const [own] = indicesAlong([size]);
  const candidates = mapOf(builder, [size], [active], (isActive) => select(isActive, own, literal(own.dtype, 0)));
  const standIn = reduceAll(builder, 'maximum', candidates);
  const sources = mapOf(builder, [size], [active, standIn], (isActive, other) => select(isActive, own, other));
  return args.map(({ value, hasRows }) => {
    const shape = builder.shapeOf(value);
    if (!hasRows || sizeOf(shape) === 0) return { value, hasRows };
    const operands = [withTrailingAxes(builder, sources, shape.length)];
    return { value: gather(builder, value, { shape, operands }, (row) => indicesAlong(shape).with(0, row)), hasRows };
  });
}

export function batchLoop(step: StepOf<'loop'>, inputs: readonly Batched[], rows: Rows, batch: BatchGraph): Batched[] {
  const { builder, size } = rows;
  const { graph, isCounted } = step;
  const stateCount = step.outputs.length;
  const varies = varyingInputs(
    step,
    inputs.map(({ hasRows }) => hasRows),
  );
  const [control, ...rest] = inputs.map((input, nth) => (varies[nth] ? rowsOf(rows, input) : input.value));
  const inner = { builder: new GraphBuilder(), size };
  const body = inner.builder;
  const counter = { value: body.input({ dtype: 'i32', shape: [] }), hasRows: false };
  // Each row's count is one more invariant, and each row's condition is one more state. Both lie between the others.
  const all = varies[0] ? rest.toSpliced(stateCount, 0, control) : rest;
  const parameters = all.map((value) => body.input(builder.values[value]));
  const [rowControl] = varies[0] ? parameters.splice(stateCount, 1) : [];
  const args = parameters.map((value, nth) => ({ value, hasRows: varies[nth + 1] }));

  let results: ValueId[];
  if (rowControl === undefined) {
    const given = batch(graph, [counter, ...args], inner);
    results = given.map((result, nth) => (nth < stateCount && varies[nth + 1] ? rowsOf(inner, result) : result.value));
  } else {
    const active = isCounted
      ? mapOf(body, [size], [counter.value, rowControl], (i, count) => apply('lt', i, count))
      : rowControl;
    const safe = anyStep(graph, isPartial) ? withActiveRowsOnly(inner, args, active) : args;
    const given = batch(graph, [counter, ...safe], inner).map((result) => rowsOf(inner, result));
    // The last state of a while loop is its rows' conditions, and one that has become false stays so.
    results = given.map((result, nth) => {
      const [shape, old] = [body.shapeOf(result), nth < stateCount ? parameters[nth] : active];
      return mapOf(body, shape, [withTrailingAxes(body, active, shape.length), result, old], select);
    });
    if (!isCounted) results.push(reduceAll(body, 'or', results[stateCount]));
  }
  const whole = varies[0] ? reduceAll(builder, isCounted ? 'maximum' : 'or', control) : control;
  const outputs = builder.add({ kind: 'loop', isCounted, graph: body.finish(results) }, [whole, ...all], step);
  return outputs.slice(0, stateCount).map((value, nth) => ({ value, hasRows: varies[nth + 1] }));
}

/** Whether some loop in a graph takes a number of steps that depends on the marked inputs. */
export function hasDivergentLoop(graph: Graph, marked: readonly boolean[]): boolean {
  const reached = new Set(graph.inputs.filter((_, nth) => marked[nth]));
  return graph.steps.some((step) => {
    const varies = step.inputs.map((input) => reached.has(input));
    if (varies.includes(true)) for (const output of step.outputs) reached.add(output);
    if (step.kind !== 'loop') return false;
    const inside = varyingInputs(step, varies);
    return inside[0] || hasDivergentLoop(step.graph, inside);
  });
}
