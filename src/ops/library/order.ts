// What the operations that compare elements share.
import { type DType, isFloat } from '../../core/dtype.js';
import { apply, bitcast, type Expr, literal, select, stopGradient } from '../../core/expr.js';
import { extremesOf } from '../../core/monoids.js';
import type { Node } from '../../core/node.js';
import { sharedMap } from '../primitives/maps.js';

const SIGNED: Partial<Record<DType, DType>> = { f16: 'i16', f32: 'i32', f64: 'i64' };

/** An integer of the same width that orders as `sort` orders the element: NaN is the largest, and the zeros are equal. */
export function keyOf(element: Expr): Expr {
  const dtype = SIGNED[element.dtype];
  if (!dtype) return element;
  const bits = bitcast(element, dtype);
  const greatest = literal(dtype, extremesOf(dtype)[1]);
  const magnitude = apply('and', bits, greatest);
  const signed = select(apply('lt', bits, literal(dtype, 0)), apply('neg', magnitude), magnitude);
  return select(apply('isNaN', element), greatest, signed);
}

/** The same elements, for work that only compares them. */
export function constantToDerivatives(node: Node): Node {
  return isFloat(node.dtype) ? sharedMap('stopGradient', [node], stopGradient) : node;
}
