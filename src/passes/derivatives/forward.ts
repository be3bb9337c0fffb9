/*
 * Forward-mode differentiation: beside each step, the steps that give its tangents, by a rule for each kind. Those are
 * linear in the tangents that they take, which is what lets `transpose.ts` make reverse mode of them.
 *
 *   %2 = contract %0 %1    gives    d2 = contract d0 %1 + contract %0 d1
 *
 * A value is active if it has a tangent. Steps with no active input are copied as they are.
 */
import { isFloat } from '../../core/dtype.js';
import type { Graph, Step, StepOf, ValueId } from '../../core/graph.js';
import { GraphBuilder } from '../../core/graph-builder.js';
import { lambdaOf } from '../../core/primitives.js';
import { sizeOf } from '../../core/shape.js';
import { anyStep } from '../builders.js';
import { addAll, reordered, zerosLike } from './arrays.js';
import { dependentInputs, type Transfer } from './dependence.js';
import { activeExprs, type Dual, forwardMap, type MapRule, type Style } from './forward-maps.js';
import { mapDual, tangentsOfHistogram, tangentsOfReduce } from './forward-operators.js';
import { linearIn, tangentsOfScan } from './forward-scans.js';
import { isChoice } from './guards.js';
import { liftLoop } from './lift-loops.js';

/** What differs between tangents that will be computed and tangents that will be transposed. */
export interface Mode extends Style {
  /** The tangents of the outputs of a call that has its own pullback. */
  tangentsOfCustom(
    builder: GraphBuilder,
    step: StepOf<'call'>,
    inputs: readonly Dual[],
    outputs: readonly ValueId[],
  ): readonly (ValueId | undefined)[];
}

type Rule<K extends Step['kind']> = (
  builder: GraphBuilder,
  step: StepOf<K>,
  inputs: readonly Dual[],
  mode: Mode,
) => Dual[];

const isActive = ({ tangent }: Dual): boolean => tangent !== undefined;
const primalsOf = (duals: readonly Dual[]): ValueId[] => duals.map(({ primal }) => primal);

/** Which outputs of a step may be active. It may say so of one that is not. */
export const activeOutputs: Transfer = (step, marked, { values }) => {
  if (step.kind !== 'map') return step.outputs.map((output) => isFloat(values[output].dtype));
  const active = activeExprs(step.body, marked);
  return step.body.results.map((result) => active.has(result));
};

function mapRuleFor(builder: GraphBuilder, mode: Mode): MapRule {
  return (map, inputs) => {
    const hasActiveLoop = (): boolean =>
      [...activeExprs(map.body, inputs.map(isActive))].some(({ kind }) => kind === 'result');
    const lifted =
      mode.willTranspose &&
      hasActiveLoop() &&
      liftLoop(
        map,
        inputs.map(({ primal }) => builder.values[primal]),
      );
    return lifted ? forward(builder, lifted, inputs, mode) : forwardMap(builder, map, inputs, mode);
  };
}

/** The rule that keeps a step as it is, and adds what `tangentsOf` gives. */
function beside<K extends Step['kind']>(
  tangentsOf: (
    builder: GraphBuilder,
    step: StepOf<K>,
    inputs: readonly Dual[],
    outputs: readonly ValueId[],
    forwardMap: MapRule,
    mode: Mode,
  ) => readonly (ValueId | undefined)[],
): Rule<K> {
  return (builder, step, inputs, mode) => {
    const outputs = builder.add(step, primalsOf(inputs), step);
    const tangents = tangentsOf(builder, step, inputs, outputs, mapRuleFor(builder, mode), mode);
    return outputs.map((primal, nth) => ({ primal, tangent: tangents[nth] }));
  };
}

/** A step that only moves elements moves their tangents in the same way. */
const moving = (builder: GraphBuilder, step: Step, inputs: readonly Dual[]): Dual[] => [
  linearIn(builder, inputs, (parts) => builder.add(step, parts)[0]),
];

/** One loop carries the states and, after them, the tangents of those that are active at any step. */
const forwardLoop: Rule<'loop'> = (builder, step, inputs, mode) => {
  const active = dependentInputs(step, inputs.map(isActive), activeOutputs);
  const end = 1 + step.outputs.length;
  const withTangents = (owner: GraphBuilder, duals: readonly Dual[], from: number): ValueId[] => [
    ...primalsOf(duals),
    ...duals.filter((_, nth) => active[from + nth]).map(({ primal, tangent }) => tangent ?? zerosLike(owner, primal)),
  ];
  const paired = (values: readonly ValueId[], from: number, to: number): Dual[] => {
    let next = to - from;
    return values
      .slice(0, next)
      .map((primal, nth) => ({ primal, tangent: active[from + nth] ? values[next++] : undefined }));
  };
  const [states, invariants] = [
    withTangents(builder, inputs.slice(1, end), 1),
    withTangents(builder, inputs.slice(end), end),
  ];

  const body = new GraphBuilder();
  const parameters = (values: readonly ValueId[]): ValueId[] =>
    values.map((value) => body.input(builder.values[value]));
  const counter = { primal: body.input({ dtype: 'i32', shape: [] }) };
  const args = [counter, ...paired(parameters(states), 1, end), ...paired(parameters(invariants), end, inputs.length)];
  const results = forward(body, step.graph, args, mode);
  const graph = body.finish([
    ...withTangents(body, results.slice(0, end - 1), 1),
    ...primalsOf(results.slice(end - 1)),
  ]);
  return paired(builder.add({ ...step, graph }, [inputs[0].primal, ...states, ...invariants], step), 1, end);
};

const RULES: { readonly [K in Exclude<Step['kind'], 'vmap'>]: Rule<K> } = {
  map: (builder, step, inputs, mode) => mapRuleFor(builder, mode)(step, inputs),
  view: moving,
  reshape: moving,
  concat: moving,
  // Without the step's uniform, a constant border is 0.
  pad: beside((builder, step, [{ tangent }]) => builder.add(step, [tangent as ValueId])),
  contract: beside((builder, step, [a, b]) => {
    const pairs = [
      [a.tangent, b.primal],
      [a.primal, b.tangent],
    ];
    const terms = pairs.flatMap(([left, right]) =>
      left === undefined || right === undefined ? [] : builder.add(step, [left, right]),
    );
    return [addAll(builder, terms)];
  }),
  reduce: beside(tangentsOfReduce),
  scan: beside(tangentsOfScan),
  histogram: beside(tangentsOfHistogram),
  scatter: (builder, step, [dest, values, ...indices]) => [
    linearIn(builder, [dest, values], (parts) => builder.add(step, [...parts, ...primalsOf(indices)])[0]),
  ],
  sort(builder, step, [rows]) {
    const [order] = builder.add({ ...step, gives: 'positions' }, [rows.primal]);
    return [
      step.gives === 'positions' ? { primal: order } : mapDual(rows, (value) => reordered(builder, value, order)),
    ];
  },
  loop: forwardLoop,
  call: beside((builder, step, inputs, outputs, _, mode) => mode.tangentsOfCustom(builder, step, inputs, outputs)),
};

const EXTREMES: readonly string[] = ['minimum', 'maximum', 'clamp'];

/** Whether a step may leave a tangent of 0 by choosing another value, as `where` and `maximum` do. */
function chooses(step: Step): boolean {
  if (step.kind === 'loop') return anyStep(step.graph, chooses);
  return !!lambdaOf(step)?.exprs.some(
    (expr) => isChoice(expr) || (expr.kind === 'apply' && EXTREMES.includes(expr.op)),
  );
}

/** Adds the steps of `graph` and of its tangents. It has no `vmap`, and no call but those with their own pullbacks. */
export function forward(builder: GraphBuilder, graph: Graph, args: readonly Dual[], mode: Mode): Dual[] {
  const duals: Dual[] = [];
  // Forward mode meets an infinite slope after a choice, where reverse mode meets it before: see `guards.ts`.
  const chosen = new Set<ValueId>();
  const define = (value: ValueId, dual: Dual): void => {
    duals[value] = sizeOf(graph.values[value].shape) > 0 ? dual : { primal: dual.primal };
  };
  for (const [nth, input] of graph.inputs.entries()) define(input, args[nth]);
  for (const step of graph.steps) {
    if (step.kind === 'vmap') throw new Error('A vmap is batched before it is differentiated.');
    const inputs = step.inputs.map((input) => duals[input]);
    const follows =
      !mode.willTranspose && inputs.some(isActive) && (step.inputs.some((input) => chosen.has(input)) || chooses(step));
    if (follows) for (const output of step.outputs) chosen.add(output);
    const outputs = inputs.some(isActive)
      ? (RULES[step.kind] as Rule<typeof step.kind>)(
          builder,
          step,
          inputs,
          follows ? { ...mode, guardsAll: true } : mode,
        )
      : builder.add(step, primalsOf(inputs), step).map((primal) => ({ primal }));
    for (const [nth, output] of outputs.entries()) define(step.outputs[nth], output);
  }
  return graph.outputs.map((output) => duals[output]);
}
