// What eigenvalues and singular values have in common.
import { where } from '../../functions/combinators.js';
import type { Tensor } from '../../tensor/tensor.js';
import { cell, fixed, matrixOf, only, type Reals, vectorOf } from './matrices.js';

/** The entries just above the diagonal, and then zeros, up to `size`. */
export function superdiagonalOf(matrix: Reals, size: number): Reals {
  const one = fixed('i32', 1);
  return vectorOf(size, (i) => only(i.lt(matrix.shape[1] - 1), cell(matrix, i, i.add(one))));
}

export function sorted(values: Reals, descending: boolean): { values: Reals; order: Tensor<'i32'> } {
  const order = values.argsort(0, { descending });
  return { values: vectorOf(values.size, (i) => cell(values, cell(order, i))), order };
}

/** A column with the sign of each row's largest entry. Times that, a vector moves continuously with its matrix. */
export function signsOf(rows: Reals): Reals {
  const { dtype } = rows;
  const balance = rows.max(1, { keepDims: true }).add(rows.min(1, { keepDims: true }));
  return balance.map((each) => where(each.lt(fixed(dtype, 0)), fixed(dtype, -1), fixed(dtype, 1)));
}

/** 1 / (`values[j]` + `sign` × `values[i]`) off the diagonal, and 0 on it. */
export function reciprocalGaps(values: Reals, sign: 1 | -1): Reals {
  return matrixOf([values.size, values.size], (i, j) =>
    only(i.ne(j), cell(values, j).add(cell(values, i).mul(sign)).reciprocal()),
  );
}

/** Whether all of a matrix is finite. */
export function isFiniteMatrix(matrix: Reals): Tensor<'bool'> {
  return matrix.isFinite().all();
}
