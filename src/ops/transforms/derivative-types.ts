// What can be differentiated, at compile time.
import type { FloatDType } from '../../core/dtype.js';
import type { Shape } from '../../core/shape.js';
import type { LeavesOf } from '../tensor/tree-types.js';

/** What `grad` takes a function to give. Where its rank is not known, it is checked at the call. */
export type CheckLoss<Y> = Y extends { readonly shape: readonly [number, ...number[]] }
  ? 'the result must have rank 0: reduce it with sum or mean'
  : unknown;

/** Refuses a tree in which some leaf is certainly no float. */
export type CheckFloats<X> = [Extract<NotFloat<LeavesOf<X>>, string>] extends [never] ? unknown : NotFloat<LeavesOf<X>>;

type NotFloat<Leaf> = Leaf extends { readonly dtype: infer D extends string }
  ? [D & FloatDType] extends [never]
    ? `only floats have derivatives, not ${D}`
    : never
  : 'only tensors have derivatives';

/** The shape of `y` and then that of `x`. */
export type Jacobian<Y extends Shape, X extends Shape> = number extends Y['length'] | X['length']
  ? number[]
  : [...Y, ...X];
