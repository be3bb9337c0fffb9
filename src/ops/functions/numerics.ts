import type { DType, FloatDType } from '../../core/dtype.js';
import type { Shape } from '../../core/shape.js';
import type { Diag } from '../../core/shape-types.js';
import { nodeOf } from '../arguments/handle.js';
import * as diagonals from '../library/diagonals.js';
import * as searching from '../library/searching.js';
import { nodeLike } from '../tensor/elementwise.js';
import { type Tensor, tensorOf } from '../tensor/tensor.js';

/** The matrix with a vector on its diagonal, or `offset` above it, and zeros elsewhere. Leading axes are a batch. */
export function diag<D extends DType, S extends Shape, Offset extends number = 0>(
  vector: Tensor<D, S>,
  offset?: Offset,
): Tensor<D, Diag<S, Offset>> {
  return tensorOf(diagonals.diag(nodeOf(vector, 'diag'), offset ?? 0));
}

/** The line through the points `(xp, fp)` at each `x`. `xp` must rise. Past either end, it gives the value at that end. */
export function interp<D extends FloatDType, S extends Shape = []>(
  x: Tensor<NoInfer<D>, S> | number,
  xp: Tensor<D>,
  fp: Tensor<NoInfer<D>>,
): Tensor<D, S> {
  const knots = nodeOf(xp, 'interp');
  return tensorOf(searching.interp(nodeLike('interp', x, knots.dtype), knots, nodeOf(fp, 'interp')));
}
