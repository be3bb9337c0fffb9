import { type DType, type Element, isFloat } from '../../core/dtype.js';
import { apply, type Expr, literal, select } from '../../core/expr.js';
import { commutative, NEUTRAL } from '../../core/monoids.js';
import type { Node } from '../../core/node.js';
import type { Monoid } from '../../core/primitives.js';

/** A monoid with the inputs and uniforms of its operation. The inputs are the operands, then any tensors that it reads. */
export interface Combination {
  readonly monoid: Monoid;
  readonly inputs: readonly Node[];
  readonly uniforms: readonly Element[];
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
