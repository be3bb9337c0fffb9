// Helpers for the algorithms, which each work on one matrix. Their indices are in range, so nothing is checked.
import type { DType } from '../../../core/dtype.js';
import { literal } from '../../../core/expr.js';
import type { Shape } from '../../../core/shape.js';
import { nodeOf } from '../../arguments/handle.js';
import { Scalar } from '../../callbacks/scalar.js';
import { where } from '../../functions/combinators.js';
import { tabulate, zeros } from '../../functions/creation.js';
import { materialised } from '../../primitives/layout.js';
import { scattered } from '../../primitives/scatters.js';
import { rowAt } from '../../primitives/slices.js';
import { type Tensor, tensorOf } from '../../tensor/tensor.js';

export type Real = 'f32' | 'f64';
export type Reals = Tensor<Real>;
export type Index = Tensor<'i32', []>;
export type Position = Scalar<'i32'>;

/** How many rows or columns a blocked algorithm takes at a time. The rest of its work is matrix products. */
export const BLOCK = 32;

/** A loop's shapes are fixed, so it goes over finished parts too. This many in turn, each on less, halve the work. */
export const STAGES = 3;

/** Whether an algorithm of this many steps gains by blocks. It then has one for each stage at least. */
export const isLarge = (steps: number): boolean => steps > 2 * BLOCK;

export const blocksIn = (size: number): number => Math.ceil(size / BLOCK);

/** A number that is part of the program. A batch is one kernel, which has too few arguments for all of these. */
export function fixed<D extends DType>(dtype: D, value: number): Scalar<D> {
  return new Scalar(literal(dtype, value), undefined);
}

/** In a callback: one element. */
export function cell<D extends DType>(array: Tensor<D>, ...indices: (Position | Index)[]): Scalar<D> {
  return array.at(...indices, { border: 'edge' });
}

/** In a callback: `value` where the condition holds, and else 0. */
export function only<D extends DType>(condition: Scalar<'bool'>, value: Scalar<D>): Scalar<D> {
  return where(condition, value, fixed(value.dtype, 0));
}

export function vectorOf<D extends DType>(size: number, element: (i: Position) => Scalar<D>): Tensor<D> {
  return tabulate([size], element) as Tensor<D>;
}

export function matrixOf<D extends DType>(
  [rows, columns]: Shape,
  element: (i: Position, j: Position) => Scalar<D>,
): Tensor<D> {
  return tabulate([rows, columns], element) as Tensor<D>;
}

export function zerosLike<D extends DType>({ dtype }: Tensor<D>, shape: Shape): Tensor<D> {
  return zeros(shape, { dtype });
}

export function identity(dtype: Real, shape: Shape): Reals {
  return matrixOf(shape, (i, j) => i.eq(j).cast(dtype));
}

export function rowOf<D extends DType>(array: Tensor<D>, row: Index): Tensor<D> {
  return tensorOf(rowAt(nodeOf(array, 'linalg'), nodeOf(row, 'linalg')));
}

export function withRow<D extends DType>(array: Tensor<D>, row: Index, values: Tensor<D>): Tensor<D> {
  const [whole, index, given] = [array, row, values].map((each) => nodeOf(each, 'linalg'));
  return tensorOf(scattered(whole, [index], given, { unique: true }));
}

export function takeRows(matrix: Reals, rows: Tensor<'i32'>): Reals {
  return matrixOf([rows.size, matrix.shape[1]], (i, j) => cell(matrix, cell(rows, i), j));
}

/** Has an array computed once, and not again wherever it is read: a concatenation is never fused into its readers. */
export function stored<D extends DType>(array: Tensor<D>): Tensor<D> {
  return tensorOf(materialised(nodeOf(array, 'linalg')));
}

/** The top left corner of a matrix, with zeros where that reaches past it. */
export function resized(matrix: Reals, [rows, columns]: Shape): Reals {
  const corner: Reals = matrix.slice([0, rows], [0, columns]);
  const [below, beside] = [rows - corner.shape[0], columns - corner.shape[1]];
  if (below + beside === 0) return corner;
  return corner.pad([
    [0, below],
    [0, beside],
  ]);
}

/** A matrix whose rows are a whole number of blocks, with an axis for those. */
export function inBlocks(matrix: Reals): Reals {
  return matrix.reshape([matrix.shape[0] / BLOCK, BLOCK, matrix.shape[1]]);
}

export function diagonalOf(matrix: Reals): Reals {
  return vectorOf(Math.min(...matrix.shape), (i) => cell(matrix, i, i));
}

/** A matrix with zeros wherever `keeps` is false, even in the place of a NaN. */
export function masked(matrix: Reals, keeps: (i: Position, j: Position) => Scalar<'bool'>): Reals {
  return matrix.size === 0 ? matrix : matrixOf(matrix.shape, (i, j) => only(keeps(i, j), cell(matrix, i, j)));
}

export const lowerPart = (matrix: Reals): Reals => masked(matrix, (i, j) => i.ge(j));
export const upperPart = (matrix: Reals): Reals => masked(matrix, (i, j) => i.le(j));
export const belowDiagonal = (matrix: Reals): Reals => masked(matrix, (i, j) => i.gt(j));

/** The symmetric matrix that has the lower triangle of this one. */
export function mirrored(matrix: Reals): Reals {
  return lowerPart(matrix).add(belowDiagonal(matrix).transpose());
}

/** The transpose of `mirrored`: takes the cotangent of a symmetric matrix to that of its lower triangle. */
export function folded(matrix: Reals): Reals {
  return lowerPart(matrix).add(belowDiagonal(matrix.transpose()));
}

export function withDiagonal(matrix: Reals, change: (element: Scalar<Real>) => Scalar<Real>): Reals {
  return matrixOf(matrix.shape, (i, j) => where(i.eq(j), change(cell(matrix, i, j)), cell(matrix, i, j)));
}

/** In a callback: 1 in the place of 0, to divide by. */
export function oneIfZero(x: Scalar<Real>): Scalar<Real> {
  return where(x.eq(fixed(x.dtype, 0)), fixed(x.dtype, 1), x);
}

export function hasZeroOnDiagonal(matrix: Reals): Tensor<'bool'> {
  return diagonalOf(matrix).eq(0).any();
}

/** The product of any number of matrices, from the left. */
export function product(first: Reals, ...others: Reals[]): Reals {
  return others.reduce((left, right) => left.matmul(right), first);
}
