// Gaussian elimination with partial pivoting, right-looking.
import type { DType } from '../../../core/dtype.js';
import type { Scalar } from '../../callbacks/scalar.js';
import { concat, where } from '../../functions/combinators.js';
import { repeat } from '../../functions/loops.js';
import type { Tensor } from '../../tensor/tensor.js';
import { customVjp } from '../../transforms/custom-vjp.js';
import {
  BLOCK,
  belowDiagonal,
  blocksIn,
  cell,
  fixed,
  type Index,
  identity,
  inBlocks,
  isLarge,
  matrixOf,
  oneIfZero,
  type Reals,
  resized,
  stored,
  takeRows,
  upperPart,
  vectorOf,
  withRow,
} from './matrices.js';
import { leftDivide, overTransposed, substitute, UNIT_LOWER, UNIT_UPPER } from './triangular.js';

/** `L` below the diagonal and `U` on and above it. Row `i` of their product is row `permutation[i]` of the matrix. */
export type Factors = { readonly lu: Reals; readonly permutation: Tensor<'i32'> };

const inOrder = (size: number): Tensor<'i32'> => vectorOf(size, (i) => i);

/**
 * Eliminates with the first `count` columns of a panel, which is given and returned transposed, so that each column is
 * contiguous. The first pivot goes in row `start`. Rows from `height` on are padding.
 */
function eliminate(columns: Reals, count: number, height: number, start?: Index): Factors {
  const [{ dtype }, [width, size]] = [columns, columns.shape];
  return repeat(count, { lu: columns, permutation: inOrder(size) }, ({ lu, permutation }, step) => {
    const at = start ? step.add(start) : step;
    const sizes = vectorOf(height, (i) => where(i.ge(at), cell(lu, step, i).abs(), fixed(dtype, -1)));
    const best: Index = sizes.argmax().maximum(at);
    const swapped = <D extends DType>(i: Scalar<'i32'>, read: (row: Scalar<'i32'> | Index) => Scalar<D>): Scalar<D> =>
      where(i.eq(best), read(at), read(i));
    const pivotRow = stored(vectorOf(width, (j) => cell(lu, j, best)));
    const multipliers = stored(
      vectorOf(size, (i) => swapped(i, (row) => cell(lu, step, row)).div(oneIfZero(cell(pivotRow, step)))),
    );
    return {
      lu: matrixOf(lu.shape, (j, i) => {
        const [old, multiplier, upper] = [
          swapped(i, (row) => cell(lu, j, row)),
          cell(multipliers, i),
          cell(pivotRow, j),
        ];
        const eliminated = where(j.eq(step), multiplier, old.sub(multiplier.mul(upper)));
        return where(i.eq(at), upper, where(i.gt(at).and(j.ge(step)), eliminated, old));
      }),
      permutation: vectorOf(size, (i) =>
        where(
          i.eq(at),
          cell(permutation, best),
          swapped(i, (row) => cell(permutation, row)),
        ),
      ),
    };
  });
}

function factorBlocks(a: Reals): Factors {
  const shape = a.shape.map((size) => BLOCK * blocksIn(size));
  const first: Factors = { lu: resized(a, shape), permutation: inOrder(shape[0]) };
  const last = repeat(blocksIn(Math.min(...shape)), first, ({ lu, permutation }, block) => {
    const start = block.mul(BLOCK);
    const [own, end] = [{ start, size: BLOCK }, start.add(BLOCK)];
    const { lu: panel, permutation: order } = eliminate(lu.slice(null, own).transpose(), BLOCK, a.shape[0], start);
    const corner = matrixOf([BLOCK, BLOCK], (i, j) => cell(panel, j, i.add(start)));
    const pivotRows = matrixOf([BLOCK, shape[1]], (i, j) => cell(lu, cell(order, i.add(start)), j));
    const upper = substitute(corner, pivotRows, UNIT_LOWER);
    const update: Reals = panel.transpose().matmul(upper);
    const updated = matrixOf(shape, (i, j) => {
      const old = cell(lu, cell(order, i), j);
      return where(i.ge(end).and(j.ge(end)), old.sub(cell(update, i, j)), old);
    });
    const finished = matrixOf(upper.shape, (i, j) => where(j.ge(end), cell(upper, i, j), cell(pivotRows, i, j)));
    const withUpper: Reals = withRow(inBlocks(updated), block, finished).reshape(shape);
    return {
      lu: withUpper.with([null, own], panel.transpose()),
      permutation: vectorOf(shape[0], (i) => cell(permutation, cell(order, i))),
    };
  });
  return { lu: resized(last.lu, a.shape), permutation: last.permutation.slice([0, a.shape[0]]) };
}

/** A zero pivot is left in `U`, with multipliers of 0. */
export function factorise(a: Reals): Factors {
  const [[rows], count] = [a.shape, Math.min(...a.shape)];
  if (count === 0) return { lu: a, permutation: inOrder(rows) };
  if (isLarge(count)) return factorBlocks(a);
  const { lu, permutation } = eliminate(a.transpose(), count, rows);
  return { lu: lu.transpose(), permutation };
}

/** Undoes `takeRows`. */
export function putRows(matrix: Reals, permutation: Tensor<'i32'>): Reals {
  const [size] = permutation.shape;
  return takeRows(matrix, inOrder(size).scatter(permutation, inOrder(size)));
}

/** The cotangent of the permuted matrix. For a square one it is L⁻ᵀ (tril₋(Lᵀ dL) + triu(dU Uᵀ)) U⁻ᵀ. */
function pullBack(lu: Reals, dlu: Reals): Reals {
  const [[rows, columns], size] = [lu.shape, Math.min(...lu.shape)];
  const [corner, dCorner] = [lu, dlu].map((each) => resized(each, [size, size]));
  if (rows > columns) {
    // The rows below the square are A₂ U⁻¹.
    const [below, dBelow]: Reals[] = [lu.slice([size]), overTransposed(dlu.slice([size]), corner)];
    return concat([pullBack(corner, dCorner.sub(upperPart(below.transpose().matmul(dBelow)))), dBelow]);
  }
  const underLower = (b: Reals): Reals => leftDivide(corner.transpose(), b, UNIT_UPPER);
  if (rows < columns) {
    // The columns beside the square are L⁻¹ A₂.
    const [beside, dBeside]: Reals[] = [lu.slice(null, [size]), underLower(dlu.slice(null, [size]))];
    return concat([pullBack(corner, dCorner.sub(belowDiagonal(dBeside.matmul(beside.transpose())))), dBeside], 1);
  }
  const lower = belowDiagonal(lu).add(identity(lu.dtype, lu.shape));
  const byLower = belowDiagonal(lower.transpose().matmul(belowDiagonal(dlu)));
  const byUpper = upperPart(upperPart(dlu).matmul(upperPart(lu).transpose()));
  return underLower(overTransposed(byLower.add(byUpper), lu));
}

/** `factorise`, with derivatives. */
export function luOf(matrix: Reals): Factors {
  return customVjp(factorise, (a, { lu, permutation }, { lu: dlu }) =>
    a.size === 0 ? a : putRows(pullBack(lu, dlu), permutation),
  )(matrix);
}
