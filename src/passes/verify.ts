// Checks that a graph is well formed, as every pass must leave it. It throws an `AssertionError` that names the step.
import { deepStrictEqual, ok } from 'node:assert';
import { isInteger } from '../core/dtype.js';
import type { Lambda } from '../core/expr.js';
import { type Graph, graphsIn, outputTypes, type Step, type StepOf, type Value } from '../core/graph.js';
import type { Monoid } from '../core/primitives.js';
import { formatShape, type Shape, sameShape, sizeOf, withRank } from '../core/shape.js';
import { verifyExpression, verifySameDTypes } from '../core/type-rules.js';

type Check<K extends Step['kind']> = (step: StepOf<K>, inputs: readonly Value[]) => void;

function verifyShape(found: Shape, expected: Shape): void {
  ok(sameShape(found, expected), `shape ${formatShape(found)} should be ${formatShape(expected)}`);
}

function verifyBroadcasts(shape: Shape, target: Shape): void {
  const fits = (size: number, axis: number): boolean => size === 1 || size === target[axis];
  ok(
    shape.length <= target.length && withRank(shape, target.length).every(fits),
    `shape ${formatShape(shape)} does not broadcast to ${formatShape(target)}`,
  );
}

function verifyLambda({ exprs }: Lambda, step: Step, inputs: readonly Value[]): void {
  for (const expr of exprs) {
    verifyExpression(expr);
    if (expr.kind === 'uniform') ok(expr.slot >= 0 && expr.slot < step.uniformCount, 'there is no such uniform');
    if (expr.kind === 'index') ok(step.kind === 'map' && expr.axis < step.shape.length, 'there is no such axis');
    if (expr.kind !== 'read') continue;
    const { shape } = inputs[expr.input];
    verifySameDTypes([expr], [inputs[expr.input]], 'a read');
    const indices = expr.border === 'constant' ? expr.args.slice(0, -1) : expr.args;
    ok(indices.length === shape.length && indices.every(({ dtype }) => isInteger(dtype)), 'a read has wrong indices');
  }
}

function verifyMonoid(
  { combine, neutral }: Monoid,
  step: Step,
  combined: readonly Value[],
  all: readonly Value[],
): void {
  verifyLambda(combine, step, all);
  verifySameDTypes(combine.parameters, [...neutral, ...neutral], "an operator's parameters");
  for (const tuple of [combine.results, combined]) verifySameDTypes(tuple, neutral, "an operator's tuple");
  for (const { shape } of combined) verifyShape(shape, all[0].shape);
}

function verifyArguments(graph: Graph, args: readonly Value[]): void {
  const parameters = graph.inputs.map((id) => graph.values[id]);
  deepStrictEqual(args, parameters, 'its arguments do not suit its graph');
}

const without = (shape: Shape, axes: readonly number[]): Shape => shape.filter((_, axis) => !axes.includes(axis));

const CHECKS: { readonly [K in Step['kind']]: Check<K> } = {
  map(step, inputs) {
    const operands = inputs.slice(0, step.body.parameters.length);
    verifySameDTypes(operands, step.body.parameters, 'the operands');
    for (const { shape } of operands) verifyBroadcasts(shape, step.shape);
    verifyLambda(step.body, step, inputs);
  },
  view({ shape, origin, steps }, [input]) {
    ok(origin.length === input.shape.length && steps.length === shape.length, 'it has the wrong rank');
    for (const [axis, start] of sizeOf(shape) > 0 ? origin.entries() : []) {
      const moves = steps.map((move, own) => (move?.axis === axis ? move.by * (shape[own] - 1) : 0));
      const [low, high] = [Math.min, Math.max].map((side) => moves.reduce((sum, move) => sum + side(move, 0), start));
      ok(low >= 0 && high < input.shape[axis], `it leaves axis ${axis}`);
    }
  },
  reshape: ({ shape }, [input]) => ok(sizeOf(shape) === sizeOf(input.shape), 'it changes the size'),
  pad({ shape, before }, [input]) {
    const fits = (size: number, axis: number): boolean => before[axis] >= 0 && before[axis] + size <= shape[axis];
    ok(shape.length === input.shape.length && input.shape.every(fits), 'its input does not fit');
  },
  concat({ shape, axis }, inputs) {
    for (const part of inputs) {
      verifySameDTypes([part], [inputs[0]], 'a part');
      verifyShape(part.shape.with(axis, shape[axis]), shape);
    }
    ok(inputs.reduce((sum, part) => sum + part.shape[axis], 0) === shape[axis], 'its parts do not add up');
  },
  reduce(step, inputs) {
    verifyMonoid(step.monoid, step, inputs.slice(0, step.outputs.length), inputs);
    verifyShape(step.shape, without(inputs[0].shape, step.axes));
  },
  contract({ shape, axes }, [a, b]) {
    const whole = a.shape.map((size, axis) => (size === 1 ? b.shape[axis] : size));
    verifySameDTypes([a], [b], 'an operand');
    ok(a.shape.length === b.shape.length, 'its operands differ in rank');
    verifyBroadcasts(b.shape, whole);
    verifyShape(shape, without(whole, axes));
  },
  scan(step, inputs) {
    verifyMonoid(step.monoid, step, inputs.slice(0, step.outputs.length), inputs);
    verifyShape(step.shape, inputs[0].shape);
  },
  histogram(step, inputs) {
    ok(isInteger(inputs[0].dtype) && step.shape.length === 1, 'it needs integer indices into one axis');
    verifyMonoid(step.monoid, step, [inputs[1]], inputs);
  },
  sort: ({ shape }, [input]) => verifyShape(shape, input.shape),
  scatter({ shape }, [dest, values, ...indices]) {
    ok(indices.length > 0 && indices.length <= shape.length, 'it needs indices for one or more of its axes');
    ok(
      indices.every(({ dtype }) => isInteger(dtype)),
      'its indices are not integers',
    );
    for (const each of indices) verifyShape(each.shape, indices[0].shape);
    verifySameDTypes([values], [dest], 'what is written');
    verifyShape(shape, dest.shape);
    verifyShape(values.shape, [...indices[0].shape, ...shape.slice(indices.length)]);
  },
  call: ({ graph }, inputs) => verifyArguments(graph, inputs),
  loop({ graph, isCounted, outputs }, [control, ...rest]) {
    deepStrictEqual(control, { dtype: isCounted ? 'i32' : 'bool', shape: [] }, 'its control has the wrong type');
    verifyArguments(graph, [{ dtype: 'i32', shape: [] }, ...rest]);
    const results = graph.outputs.map((id) => graph.values[id]);
    const expected = [...rest.slice(0, outputs.length), ...(isCounted ? [] : [control])];
    deepStrictEqual(results, expected, 'its graph does not give a state like the one that it takes');
  },
  vmap({ graph, size, mapped }, inputs) {
    ok(mapped.length === inputs.length, 'it does not say of each input whether it is mapped');
    ok(
      inputs.every(({ shape }, nth) => !mapped[nth] || shape[0] === size),
      'its inputs differ in their rows',
    );
    verifyArguments(
      graph,
      inputs.map(({ dtype, shape }, nth) => ({ dtype, shape: shape.slice(mapped[nth] ? 1 : 0) })),
    );
  },
};

export function verifyGraph(graph: Graph): void {
  const defined = new Set(graph.inputs);
  const typesOf = (ids: readonly number[]): Value[] => {
    for (const id of ids) ok(defined.has(id), `%${id} is used before it is made`);
    return ids.map((id) => graph.values[id]);
  };
  for (const step of graph.steps) {
    try {
      const inputs = typesOf(step.inputs);
      (CHECKS[step.kind] as Check<Step['kind']>)(step, inputs);
      graphsIn(step).forEach(verifyGraph);
      for (const output of step.outputs) ok(!defined.has(output) && defined.add(output), `%${output} is made twice`);
      deepStrictEqual(typesOf(step.outputs), outputTypes(step, inputs[0]), 'its outputs have the wrong types');
    } catch (error) {
      if (error instanceof Error) error.message = `The ${step.kind} that makes %${step.outputs[0]}: ${error.message}`;
      throw error;
    }
  }
  typesOf(graph.outputs);
}
