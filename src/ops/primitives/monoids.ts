import { type DType, type Element, isFloat } from '../../core/dtype.js';
import { apply, type Expr, lambda, literal, select, variable } from '../../core/expr.js';
import type { Node } from '../../core/node.js';
import type { Monoid } from '../../core/primitives.js';
import { extremesOf } from '../arguments/elements.js';

/** A monoid with the inputs and uniforms of its operation. The inputs are the operands, then any tensors that it reads. */
export interface Combination {
  readonly monoid: Monoid;
  readonly inputs: readonly Node[];
  readonly uniforms: readonly Element[];
}

const monoids = new Map<string, Monoid>();

function commutative(name: string, neutral: Expr[], combine: (left: Expr[], right: Expr[]) => Expr[]): Monoid {
  const key = `${name} ${neutral[0].dtype}`;
  let monoid = monoids.get(key);
  if (!monoid) {
    const [left, right] = [0, 1].map(() => neutral.map(({ dtype }) => variable(dtype)));
    monoid = { combine: lambda([...left, ...right], combine(left, right)), neutral, commutative: true };
    monoids.set(key, monoid);
  }
  return monoid;
}

const NEUTRAL = {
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

/** Adds tuples of `length` elements, so that several sums take one pass. */
export function sumsMonoid(length: number, dtype: DType): Monoid {
  const zeros = Array.from({ length }, () => literal(dtype, 0));
  return commutative(`${length} sums`, zeros, (left, right) => left.map((sum, nth) => apply('add', sum, right[nth])));
}

/** Over `(value, position)`: keeps the extreme value, counting NaN as the most extreme, and the first of equal values. */
export function extremeMonoid(op: 'minimum' | 'maximum', dtype: DType): Monoid {
  const beats = (a: Expr, b: Expr): Expr => {
    const isBetter = apply(op === 'maximum' ? 'gt' : 'lt', a, b);
    if (!isFloat(dtype)) return isBetter;
    return apply('or', isBetter, apply('and', apply('isNaN', a), apply('not', apply('isNaN', b))));
  };
  const neutral = [literal(dtype, NEUTRAL[op](dtype)), literal('i32', NEUTRAL.minimum('i32'))];
  return commutative(`position of ${op}`, neutral, ([a, i], [b, j]) => {
    const keepsLeft = apply('or', beats(a, b), apply('and', apply('not', beats(b, a)), apply('lt', i, j)));
    return [select(keepsLeft, a, b), select(keepsLeft, i, j)];
  });
}

/** One of the library's monoids, over these operands. */
export function combining(monoid: Monoid, ...inputs: Node[]): Combination {
  return { monoid, inputs, uniforms: [] };
}
