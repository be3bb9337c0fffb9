/*
 * Forward mode for the steps that combine elements by an operator. Sums are linear, and extremes pass on the tangents
 * of their winners. Any other operator ∘ is only known to be associative, which is enough:
 *
 *   y = x₀ ∘ … ∘ xₙ = beforeᵢ ∘ xᵢ ∘ afterᵢ    so    dy = Σᵢ of the change in the right side as xᵢ alone changes
 *
 * and `before` and `after` are two exclusive scans. There is no division, so a product with zeros in it is no trouble.
 */
import { isFloat, workingDType } from '../../core/dtype.js';
import type { ElementwiseOp } from '../../core/elementwise.js';
import { apply, cast, type Expr, type Lambda, lambda, literal, select, variable } from '../../core/expr.js';
import type { StepOf, UniformRange, ValueId } from '../../core/graph.js';
import type { GraphBuilder } from '../../core/graph-builder.js';
import { monoidOf } from '../../core/monoids.js';
import type { Monoid } from '../../core/primitives.js';
import { sizeOf } from '../../core/shape.js';
import { gather, indicesAlong } from '../builders.js';
import { castTo, collapsed, flipAlong, mapLike, permuted, reduceTo, reordered } from './arrays.js';
import { addFormulas, operand, readAt, rewriteExprs } from './formulas.js';
import type { Dual, MapRule } from './forward-maps.js';
import { guarded } from './guards.js';

type Tangents = (ValueId | undefined)[];

/** An operator, with the uniforms of its step and the tensors that it reads. */
export interface Operator extends UniformRange {
  readonly monoid: Monoid;
  readonly tables: readonly Dual[];
  /** The number by which its reads name the first of those. */
  readonly firstTable: number;
  readonly forwardMap: MapRule;
}

/** Whether an operator applies `op` to each pair of elements, and does no more. */
export function isPlain(op: ElementwiseOp, { combine: { parameters, results } }: Monoid): boolean {
  return results.every((given, nth) => {
    // An operation on `f16` lies between casts.
    const [result, sides] =
      given.dtype === 'f16' ? [given.args[0], given.args[0]?.args.map(uncast)] : [given, given.args];
    const hasBothSides = [nth, results.length + nth].every((side) => sides?.includes(parameters[side]));
    return hasBothSides && result.kind === 'apply' && result.op === op && (given === result || given.kind === 'cast');
  });
}

const uncast = (expr: Expr): Expr => (expr.kind === 'cast' ? expr.args[0] : expr);

const isExtreme = (monoid: Monoid): boolean => isPlain('maximum', monoid) || isPlain('minimum', monoid);

/** The operator's function, for a step in which `operandCount` inputs come before the tables. */
export function combinerOf({ monoid: { combine }, firstTable }: Operator, operandCount: number): Lambda {
  const shift = operandCount - firstTable;
  const results = rewriteExprs(combine.results, (expr) =>
    expr.kind === 'read' ? { ...expr, input: expr.input + shift } : expr,
  );
  return lambda(combine.parameters, results);
}

/** Each element's `before ∘ x ∘ after`, of which only the tangents matter. */
function tangentsBetween(
  builder: GraphBuilder,
  operator: Operator,
  [before, after]: readonly (readonly ValueId[])[],
  elements: readonly Dual[],
): Tangents {
  const { firstUniform, uniformCount, tables, forwardMap } = operator;
  const map = {
    shape: builder.shapeOf(before[0]),
    body: combinerOf(operator, 2 * elements.length),
    firstUniform,
    uniformCount,
  };
  const constant = (primal: ValueId): Dual => ({ primal });
  // What the operator reads takes part once for each element, where that element joins those before it.
  const upToHere = forwardMap(map, [...before.map(constant), ...elements, ...tables]);
  const fixedTables = tables.map(({ primal }) => constant(primal));
  return forwardMap(map, [...upToHere, ...after.map(constant), ...fixedTables]).map(({ tangent }) => tangent);
}

/** The combinations of the elements before each one along the last axis, and of those after it. */
function scansAround(builder: GraphBuilder, operator: Operator, rows: readonly ValueId[]): (readonly ValueId[])[] {
  const shape = builder.shapeOf(rows[0]);
  const axis = shape.length - 1;
  const scan = (combine: Lambda, operands: readonly ValueId[]): readonly ValueId[] =>
    builder.add(
      { kind: 'scan', shape, axis, exclusive: true, monoid: { ...operator.monoid, combine } },
      [...operands, ...operator.tables.map(({ primal }) => primal)],
      operator,
    );
  const combine = combinerOf(operator, rows.length);
  const { parameters, results } = combine;
  const swapped = lambda([...parameters.slice(rows.length), ...parameters.slice(0, rows.length)], results);
  const flip = (value: ValueId): ValueId => flipAlong(builder, value, axis);
  return [scan(combine, rows), scan(swapped, rows.map(flip)).map(flip)];
}

/** The combinations of the elements before each one in its run of equal `keys`: a segmented exclusive scan. */
function scanInRuns(builder: GraphBuilder, operator: Operator, keys: ValueId, values: ValueId): ValueId {
  const shape = builder.shapeOf(keys);
  const [position] = indicesAlong(shape);
  const previous = readAt(builder, keys, [apply('sub', position, literal(position.dtype, 1))], 'edge');
  const [heads] = addFormulas(builder, shape, [apply('ne', operand(builder, keys), previous)]);

  const {
    parameters: [left, right],
    results: [combined],
  } = combinerOf(operator, 2);
  const [leftHasHead, rightHasHead] = [variable('bool'), variable('bool')];
  const combine = lambda(
    [leftHasHead, left, rightHasHead, right],
    [apply('or', leftHasHead, rightHasHead), select(rightHasHead, right, combined)],
  );
  const [neutral] = operator.monoid.neutral;
  const monoid = { combine, neutral: [literal('bool', 0), neutral], commutative: false };
  const inputs = [heads, values, ...operator.tables.map(({ primal }) => primal)];
  const [, running] = builder.add({ kind: 'scan', shape, axis: 0, exclusive: true, monoid }, inputs, operator);
  return addFormulas(
    builder,
    shape,
    [select(operand(builder, heads), neutral, operand(builder, running))],
    operator,
  )[0];
}

/** The mean of the tangents of the elements that equal their `best`. `total` sums those that have one result. */
function sharedEqually(
  builder: GraphBuilder,
  { primal, tangent }: Required<Dual>,
  best: ValueId,
  total: (value: ValueId) => ValueId,
): ValueId {
  const { dtype } = builder.values[primal];
  const wins = mapLike(builder, [primal, best], (x, y) =>
    cast(apply('or', apply('eq', x, y), apply('isNaN', x)), workingDType(dtype)),
  );
  const sum = total(
    mapLike(builder, [tangent, wins], (dx, weight) => guarded(apply('mul', cast(dx, weight.dtype), weight))),
  );
  // The neutral element may have won, and then nothing is shared.
  const mean = (all: Expr, count: Expr): Expr =>
    cast(apply('div', all, apply('maximum', count, literal(count.dtype, 1))), dtype);
  return mapLike(builder, [sum, total(wins)], mean);
}

export function operatorOf(
  { monoid, firstUniform, uniformCount }: { monoid: Monoid } & UniformRange,
  inputs: readonly Dual[],
  firstTable: number,
  forwardMap: MapRule,
): Operator {
  return { monoid, firstUniform, uniformCount, tables: inputs.slice(firstTable), firstTable, forwardMap };
}

export function mapDual({ primal, tangent }: Dual, change: (value: ValueId) => ValueId): Dual {
  return { primal: change(primal), tangent: tangent === undefined ? undefined : change(tangent) };
}

const ifAny = (tangent: ValueId | undefined, change: (value: ValueId) => ValueId): ValueId | undefined =>
  tangent === undefined ? undefined : change(tangent);

export function tangentsOfReduce(
  builder: GraphBuilder,
  step: StepOf<'reduce'>,
  inputs: readonly Dual[],
  outputs: readonly ValueId[],
  forwardMap: MapRule,
): Tangents {
  const { shape, axes, monoid } = step;
  const elements = inputs.slice(0, outputs.length);
  const whole = builder.shapeOf(elements[0].primal);
  if (sizeOf(whole) === 0) return [];
  const kept = collapsed(whole, axes);
  const total = (value: ValueId): ValueId => builder.reshape(reduceTo(builder, value, kept), shape);
  if (isPlain('add', monoid)) return elements.map(({ tangent }) => ifAny(tangent, total));
  if (isExtreme(monoid)) {
    return elements.map(({ primal, tangent: given }, nth) =>
      ifAny(given, (tangent) =>
        sharedEqually(builder, { primal, tangent }, builder.reshape(outputs[nth], kept), total),
      ),
    );
  }
  const order = [...[...whole.keys()].filter((axis) => !axes.includes(axis)), ...axes];
  const asRows = (value: ValueId): ValueId =>
    builder.reshape(permuted(builder, value, order), [...shape, sizeOf(whole) / sizeOf(shape)]);
  const rows = elements.map((element) => mapDual(element, asRows));
  const operator = operatorOf(step, inputs, outputs.length, forwardMap);
  const around = scansAround(
    builder,
    operator,
    rows.map(({ primal }) => primal),
  );
  return tangentsBetween(builder, operator, around, rows).map((tangent) =>
    ifAny(tangent, (each) => builder.reshape(reduceTo(builder, each, [...shape, 1]), shape)),
  );
}

export function tangentsOfHistogram(
  builder: GraphBuilder,
  step: StepOf<'histogram'>,
  inputs: readonly Dual[],
  [output]: readonly ValueId[],
  forwardMap: MapRule,
): Tangents {
  const { shape, monoid } = step;
  const [{ primal: indices }, values] = inputs;
  const { dtype, shape: whole } = builder.values[values.primal];
  if (sizeOf(whole) === 0 || !isFloat(dtype)) return [];
  const totalBy =
    (bins: ValueId) =>
    (value: ValueId): ValueId => {
      const own = builder.values[value].dtype;
      const sum = { kind: 'histogram', shape, monoid: monoidOf('add', workingDType(own)) } as const;
      return castTo(builder, builder.add(sum, [bins, castTo(builder, value, workingDType(own))])[0], own);
    };
  if (isPlain('add', monoid)) return [ifAny(values.tangent, totalBy(indices))];
  if (isExtreme(monoid)) {
    const best = gather(builder, output, { shape: whole, operands: [indices] }, (bin) => [bin]);
    return [ifAny(values.tangent, (tangent) => sharedEqually(builder, { ...values, tangent }, best, totalBy(indices)))];
  }
  // Sorted by bin, the elements of each bin are a run.
  const flat = (value: ValueId): ValueId => builder.reshape(value, [sizeOf(whole)]);
  const [order] = builder.add({ kind: 'sort', shape: [sizeOf(whole)], descending: false, gives: 'positions' }, [
    flat(indices),
  ]);
  const sorted = (value: ValueId): ValueId => reordered(builder, flat(value), order);
  const [keys, elements] = [sorted(indices), mapDual(values, sorted)];
  const operator = operatorOf(step, inputs, 2, forwardMap);
  const flip = (value: ValueId): ValueId => flipAlong(builder, value, 0);
  const before = scanInRuns(builder, operator, keys, elements.primal);
  const after = flip(scanInRuns(builder, operator, flip(keys), flip(elements.primal)));
  const [tangent] = tangentsBetween(builder, operator, [[before], [after]], [elements]);
  // Elements that have no bin are dropped as by a `where`, since their own run may well have overflowed.
  const ifBinned = (dx: Expr, key: Expr): Expr => {
    const bin = cast(key, 'i64');
    const isInside = apply('and', apply('ge', bin, literal('i64', 0)), apply('lt', bin, literal('i64', shape[0])));
    return select(isInside, dx, literal(dtype, 0));
  };
  return [ifAny(tangent, (each) => totalBy(keys)(mapLike(builder, [each, keys], ifBinned)))];
}
