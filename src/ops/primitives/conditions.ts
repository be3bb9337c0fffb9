// Errors that depend on data, and so are found only at the read.
import type { DType } from '../../core/dtype.js';
import type { Check } from '../../core/errors.js';
import { apply, cast, checked, indexDTypeFor, lambda, literal, select, variable } from '../../core/expr.js';
import { type Node, outputsOf } from '../../core/node.js';
import { sizeOf } from '../../core/shape.js';
import { reshaped } from './layout.js';
import { positions } from './maps.js';

export type Complaint = Omit<Extract<Check, { kind: 'condition' }>, 'kind' | 'shape'>;

/**
 * Ones, to multiply results by. Each is poisoned where `fails` is true, with a `VALUE` error that names its position. A
 * product keeps the poison in its derivatives too, which a `where` would not.
 */
export function onesUnless(fails: Node, dtype: DType, complaint: Complaint): Node {
  const { shape } = fails;
  const counter = indexDTypeFor(sizeOf(shape));
  const [hasFailed, position, one] = [variable('bool'), variable(counter), literal(counter, 1)];
  const place = select(hasFailed, apply('add', position, one), literal(counter, 0));
  const result = cast(apply('add', checked(place, { kind: 'condition', shape, ...complaint }), one), dtype);
  const inputs = [fails, reshaped(positions([sizeOf(shape)], 0), shape)];
  return outputsOf({ kind: 'map', shape, body: lambda([hasFailed, position], [result]), inputs, uniforms: [] })[0];
}
