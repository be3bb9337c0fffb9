// Gaussian elimination with partial pivoting.
import type { DType } from '../../../core/dtype.js';
import type { Scalar } from '../../callbacks/scalar.js';
import { concat, map, reduce, where } from '../../functions/combinators.js';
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
  isLarge,
  masked,
  matrixOf,
  oneIfZero,
  only,
  type Position,
  type Real,
  type Reals,
  resized,
  rowOf,
  STAGES,
  stored,
  takeRows,
  upperPart,
  vectorOf,
  withRow,
  zerosLike,
} from './matrices.js';
import { leftDivide, overTransposed, UNIT_UPPER } from './triangular.js';

/** `L` below the diagonal and `U` on and above it. Row `i` of their product is row `permutation[i]` of the matrix. */
export type Factors = { readonly lu: Reals; readonly permutation: Tensor<'i32'> };

const inOrder = (size: number): Tensor<'i32'> => vectorOf(size, (i) => i);
const inverseOf = (order: Tensor<'i32'>): Tensor<'i32'> => inOrder(order.size).scatter(order, inOrder(order.size));

/** A small matrix is rewritten whole at each step. Two equal rows then cancel exactly. */
function eliminate(a: Reals): Factors {
  const [{ dtype }, [rows, columns]] = [a, a.shape];
  return repeat(Math.min(rows, columns), { lu: a, permutation: inOrder(rows) }, ({ lu, permutation }, step) => {
    const sizes = vectorOf(rows, (i) => where(i.ge(step), cell(lu, i, step).abs(), fixed(dtype, -1)));
    const best: Index = sizes.argmax();
    const displaced = <D extends DType>(i: Position, read: (row: Position | Index) => Scalar<D>): Scalar<D> =>
      where(i.eq(best), read(step), read(i));
    // In a batch each matrix has its own pivot, and a sum over all rows costs less than a gather.
    const pivotRow = stored<Real>(masked(lu, (i) => i.eq(best)).sum(0));
    const pivotOrigin = vectorOf(rows, (i) => only(i.eq(best), cell(permutation, i))).sum();
    const multipliers = stored(
      vectorOf(rows, (i) => displaced(i, (row) => cell(lu, row, step)).div(oneIfZero(cell(pivotRow, step)))),
    );
    return {
      lu: matrixOf(a.shape, (i, j) => {
        const [old, multiplier, upper] = [
          displaced(i, (row) => cell(lu, row, j)),
          cell(multipliers, i),
          cell(pivotRow, j),
        ];
        const eliminated = where(j.eq(step), multiplier, old.sub(multiplier.mul(upper)));
        return where(i.eq(step), upper, where(i.gt(step).and(j.ge(step)), eliminated, old));
      }),
      permutation: vectorOf(rows, (i) =>
        where(
          i.eq(step),
          cell(pivotOrigin),
          displaced(i, (row) => cell(permutation, row)),
        ),
      ),
    };
  });
}

/**
 * Of the rows whose place is `at` or later, the one with the largest entry, and its place. Of equal ones, the first.
 */
function pivotOf(column: Reals, places: Tensor<'i32'>, at: Index): [row: Index, place: Index] {
  const sizes = map([column, places], (x, place) =>
    where(place.ge(at), where(x.isNaN(), fixed(x.dtype, Infinity), x.abs()), fixed(x.dtype, -1)),
  );
  const [, row, place] = reduce(
    [sizes, inOrder(column.size), places],
    (a, b) => where(a[0].gt(b[0]).or(a[0].eq(b[0]).and(a[2].lt(b[2]))), a, b),
    [-2, 0, 0],
    { commutative: true },
  );
  return [row, place.maximum(at)];
}

/**
 * A block of the columns of `L`, as rows, and of the rows of `U`. `places` says where each row of the matrix will go.
 */
type Panel = { readonly lower: Reals; readonly upper: Reals; readonly places: Tensor<'i32'> };

/** Crout's order: each step makes one column of `L` and one row of `U`, and only reads the rest. No row is moved. */
function factorPanel(rest: Reals, given: Tensor<'i32'>, start: Index): Panel {
  const [rows, columns] = rest.shape;
  const own: Reals = rest.slice(null, { start, size: BLOCK }).transpose();
  const first: Panel = { lower: zerosLike(rest, own.shape), upper: zerosLike(rest, [BLOCK, columns]), places: given };
  return repeat(BLOCK, first, ({ lower, upper, places }, step) => {
    const at = step.add(start);
    const column = stored<Real>(rowOf(own, step).sub(vectorOf(BLOCK, (i) => cell(upper, i, at)).matmul(lower)));
    const [best, from] = pivotOf(column, places, at);
    const moved = places.map((place) => where(place.eq(from), at, where(place.eq(at), from, place)));
    const row: Reals = rowOf(rest, best).sub(vectorOf(BLOCK, (i) => cell(lower, i, best)).matmul(upper));
    const multipliers = vectorOf(rows, (i) =>
      only(cell(moved, i).gt(at), cell(column, i).div(oneIfZero(cell(column, best)))),
    );
    const pivotRow = vectorOf(columns, (j) => only(j.ge(at), where(j.eq(at), cell(column, best), cell(row, j))));
    return { lower: withRow(lower, step, multipliers), upper: withRow(upper, step, pivotRow), places: moved };
  });
}

/** The first `blocks` of the elimination, and the `rest` that they leave. Only the rows of `upper` are in `order`. */
function factorBlocks(a: Reals, blocks: number): { lower: Reals; upper: Reals; rest: Reals; order: Tensor<'i32'> } {
  const [rows, columns] = a.shape;
  const width = Math.max(columns, blocks * BLOCK);
  const first = {
    rest: resized(a, [rows, width]),
    lower: zerosLike(a, [blocks, BLOCK, rows]),
    upper: zerosLike(a, [blocks, BLOCK, width]),
    places: inOrder(rows),
  };
  const last = repeat(blocks, first, ({ rest, lower, upper, places }, block) => {
    const panel = factorPanel(rest, places, block.mul(BLOCK));
    return {
      rest: rest.sub(panel.lower.transpose().matmul(panel.upper)),
      lower: withRow(lower, block, panel.lower),
      upper: withRow(upper, block, panel.upper),
      places: panel.places,
    };
  });
  const [lower, upper]: Reals[] = [stored(last.lower.reshape([-1, rows]).transpose()), last.upper.reshape([-1, width])];
  return { lower, upper, rest: last.rest, order: inverseOf(last.places) };
}

/** Each stage takes its share of the blocks, and hands the rows and columns that are left to the next. */
function factorInStages(a: Reals, stages: number): Factors {
  const blocks = Math.floor(blocksIn(Math.min(...a.shape)) / stages);
  const { lower, upper, rest, order } = factorBlocks(a, blocks);
  const done = stages > 1 ? blocks * BLOCK : a.shape[0];
  const shape = [done, a.shape[1]];
  const top = resized(upper, shape).add(resized(belowDiagonal(takeRows(lower, order.slice([0, done]))), shape));
  if (stages === 1) return { lu: top, permutation: order };
  const others: Tensor<'i32'> = order.slice([done]);
  const inner = factorInStages(takeRows(rest.slice(null, [done]), others), stages - 1);
  const later = stored(vectorOf(others.size, (i) => cell(others, cell(inner.permutation, i))));
  return {
    lu: concat([top, concat([takeRows(lower, later), inner.lu], 1)]),
    permutation: concat([order.slice([0, done]), later]),
  };
}

/** A zero pivot is left in `U`, with multipliers of 0. */
export function factorise(a: Reals): Factors {
  if (a.size === 0) return { lu: a, permutation: inOrder(a.shape[0]) };
  return isLarge(Math.min(...a.shape)) ? factorInStages(a, STAGES) : eliminate(a);
}

/** Undoes `takeRows`. */
export function putRows(matrix: Reals, permutation: Tensor<'i32'>): Reals {
  return takeRows(matrix, inverseOf(permutation));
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
