import { type DType, type Element, integerRange, isInteger } from './dtype.js';
import { apply, type Expr, lambda, literal, variable } from './expr.js';
import type { Monoid } from './primitives.js';

const monoids = new Map<string, Monoid>();

/** A commutative monoid, which is built once for each name and dtype. */
export function commutative(name: string, neutral: Expr[], combine: (left: Expr[], right: Expr[]) => Expr[]): Monoid {
  const key = `${name} ${neutral[0].dtype}`;
  let monoid = monoids.get(key);
  if (!monoid) {
    const [left, right] = [0, 1].map(() => neutral.map(({ dtype }) => variable(dtype)));
    monoid = { combine: lambda([...left, ...right], combine(left, right)), neutral, commutative: true };
    monoids.set(key, monoid);
  }
  return monoid;
}

/** The least and greatest element of a dtype. */
export function extremesOf(dtype: DType): readonly [Element, Element] {
  if (isInteger(dtype)) return integerRange(dtype);
  return dtype === 'bool' ? [0, 1] : [Number.NEGATIVE_INFINITY, Number.POSITIVE_INFINITY];
}

export const NEUTRAL = {
  add: () => 0,
  mul: () => 1,
  or: () => 0,
  and: () => 1,
  maximum: (dtype) => extremesOf(dtype)[0],
  minimum: (dtype) => extremesOf(dtype)[1],
} satisfies Record<string, (dtype: DType) => Element>;

export type MonoidOp = keyof typeof NEUTRAL;

export function monoidOf(op: MonoidOp, dtype: DType): Monoid {
  return commutative(op, [literal(dtype, NEUTRAL[op](dtype))], ([left], [right]) => [apply(op, left, right)]);
}
