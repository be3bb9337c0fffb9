/*
 * Forward mode for scans. A running sum is linear. Any other scan is written out as maps on halves, quarters and so on,
 * which is Blelloch's work-efficient scan, and those are differentiated. That takes O(n) work for any operator.
 *
 *   exclusive scan [a, b, c, d]    is    [p, q] = exclusive scan [a ∘ b, c ∘ d], and then [p, p ∘ a, q, q ∘ c]
 */
import { workingDType } from '../../core/dtype.js';
import type { StepOf, ValueId } from '../../core/graph.js';
import type { GraphBuilder } from '../../core/graph-builder.js';
import { monoidOf } from '../../core/monoids.js';
import { type Shape, sizeOf } from '../../core/shape.js';
import { castTo, joined, sliceAlong, zerosLike } from './arrays.js';
import { addFormulas } from './formulas.js';
import type { Dual, MapRule } from './forward-maps.js';
import { combinerOf, isPlain, mapDual, operatorOf } from './forward-operators.js';

/** The arrays that a scan combines together. */
type Tuple = readonly Dual[];

/** Applies a linear function of several arrays to the primals, and to the tangents if there are any. */
export function linearIn(builder: GraphBuilder, parts: readonly Dual[], join: (parts: ValueId[]) => ValueId): Dual {
  const primal = join(parts.map((part) => part.primal));
  if (parts.every(({ tangent }) => tangent === undefined)) return { primal };
  return { primal, tangent: join(parts.map((part) => part.tangent ?? zerosLike(builder, part.primal))) };
}

export function tangentsOfScan(
  builder: GraphBuilder,
  step: StepOf<'scan'>,
  inputs: readonly Dual[],
  outputs: readonly ValueId[],
  forwardMap: MapRule,
): (ValueId | undefined)[] {
  const { shape, axis, exclusive, monoid, firstUniform, uniformCount } = step;
  const elements = inputs.slice(0, outputs.length);
  if (sizeOf(shape) === 0) return [];
  if (isPlain('add', monoid)) {
    return elements.map(({ tangent }) => {
      if (tangent === undefined) return undefined;
      const { dtype } = builder.values[tangent];
      const sum = { kind: 'scan', shape, axis, exclusive, monoid: monoidOf('add', workingDType(dtype)) } as const;
      return castTo(builder, builder.add(sum, [castTo(builder, tangent, workingDType(dtype))])[0], dtype);
    });
  }

  const operator = operatorOf(step, inputs, elements.length, forwardMap);
  const body = combinerOf(operator, 2 * elements.length);
  const shapeOf = (tuple: Tuple): Shape => builder.shapeOf(tuple[0].primal);
  const combine = (left: Tuple, right: Tuple): Tuple =>
    forwardMap({ shape: shapeOf(right), body, firstUniform, uniformCount }, [...left, ...right, ...operator.tables]);
  const slice = (tuple: Tuple, start: number, size: number, by = 1): Tuple =>
    tuple.map((each) => mapDual(each, (value) => sliceAlong(builder, value, axis, start, size, by)));
  const zip = (tuples: readonly Tuple[], join: (parts: ValueId[]) => ValueId): Tuple =>
    elements.map((_, nth) =>
      linearIn(
        builder,
        tuples.map((tuple) => tuple[nth]),
        join,
      ),
    );
  const concat = (...tuples: Tuple[]): Tuple => zip(tuples, (parts) => joined(builder, parts, axis));
  const interleave = (parts: ValueId[]): ValueId => {
    const half = builder.shapeOf(parts[0]);
    const pairs = joined(
      builder,
      parts.map((part) => builder.reshape(part, half.toSpliced(axis + 1, 0, 1))),
      axis + 1,
    );
    return builder.reshape(pairs, half.with(axis, 2 * half[axis]));
  };
  const neutral = addFormulas(builder, shape.with(axis, 1), monoid.neutral, step).map((primal) => ({ primal }));

  /** What comes before each element of a tuple. */
  const scanExclusive = (tuple: Tuple): Tuple => {
    const length = shapeOf(tuple)[axis];
    if (length === 1) return neutral;
    const [pairs, evens] = [Math.floor(length / 2), Math.ceil(length / 2)];
    const lefts = slice(tuple, 0, pairs, 2);
    const sums = combine(lefts, slice(tuple, 1, pairs, 2));
    const starts = scanExclusive(pairs < evens ? concat(sums, slice(tuple, length - 1, 1)) : sums);
    const paired = slice(starts, 0, pairs);
    const merged = zip([paired, combine(paired, lefts)], interleave);
    return pairs < evens ? concat(merged, slice(starts, pairs, 1)) : merged;
  };
  const before = scanExclusive(elements);
  return (exclusive ? before : combine(before, elements)).map(({ tangent }) => tangent);
}
