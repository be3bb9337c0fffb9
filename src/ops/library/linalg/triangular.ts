// Triangular systems, by substitution.
import { repeat } from '../../functions/loops.js';
import {
  BLOCK,
  blocksIn,
  cell,
  fixed,
  type Index,
  inBlocks,
  isLarge,
  masked,
  matrixOf,
  oneIfZero,
  only,
  type Reals,
  resized,
  rowOf,
  vectorOf,
  withDiagonal,
  withRow,
  zerosLike,
} from './matrices.js';
import { withPullback } from './pullbacks.js';

/** Which part of a matrix is read. A unit triangle has ones on its diagonal, whatever is stored there. */
export interface Triangle {
  readonly lower: boolean;
  readonly unit?: boolean;
}

export const LOWER: Triangle = { lower: true };
export const UPPER: Triangle = { lower: false };
export const UNIT_LOWER: Triangle = { lower: true, unit: true };
export const UNIT_UPPER: Triangle = { lower: false, unit: true };

/** Fills `empty` from its first row or from its last. `solveRow` sees the rows so far, and zeros for the others. */
function fillRows(empty: Reals, { lower }: Triangle, solveRow: (x: Reals, row: Index) => Reals): Reals {
  const [count] = empty.shape;
  return repeat(count, empty, (x, step) => {
    const row = lower ? step : step.neg().add(count - 1);
    return withRow(x, row, solveRow(x, row));
  });
}

function substituteRows(t: Reals, b: Reals, triangle: Triangle): Reals {
  const [size, columns] = b.shape;
  return fillRows(zerosLike(b, b.shape), triangle, (x, row) => {
    const known = vectorOf(size, (j) => only(triangle.lower ? j.lt(row) : j.gt(row), cell(t, row, j)));
    const rest: Reals = rowOf(b, row).sub(known.matmul(x));
    return triangle.unit ? rest : vectorOf(columns, (j) => cell(rest, j).div(cell(t, row, row)));
  });
}

function substituteBlocks(t: Reals, b: Reals, triangle: Triangle): Reals {
  const [size, columns] = b.shape;
  const whole = BLOCK * blocksIn(size);
  const padding = matrixOf([whole, whole], (i, j) => i.eq(j).and(i.ge(size)).cast(t.dtype));
  const strips = inBlocks(whole > size ? resized(t, [whole, whole]).add(padding) : t);
  const sides = inBlocks(resized(b, [whole, columns]));
  const solution = fillRows(zerosLike(b, sides.shape), triangle, (x, block) => {
    const [strip, start] = [rowOf(strips, block), block.mul(BLOCK)];
    const known = masked(strip, (_, j) => (triangle.lower ? j.lt(start) : j.ge(start.add(BLOCK))));
    const corner = matrixOf([BLOCK, BLOCK], (i, j) => cell(strip, i, j.add(start)));
    return substituteRows(corner, rowOf(sides, block).sub(known.matmul(x.reshape([whole, columns]))), triangle);
  });
  return resized(solution.reshape([whole, columns]), b.shape);
}

/** The matrix `x` for which `t x = b`. */
export function substitute(t: Reals, b: Reals, triangle: Triangle): Reals {
  if (b.size === 0) return b;
  return isLarge(b.shape[0]) ? substituteBlocks(t, b, triangle) : substituteRows(t, b, triangle);
}

/** `substitute`, with derivatives. */
export function leftDivide(t: Reals, b: Reals, triangle: Triangle): Reals {
  const { lower, unit } = triangle;
  return withPullback(
    (given: { t: Reals; b: Reals }) => substitute(given.t, given.b, triangle),
    (given, x, dx) => {
      const db = leftDivide(given.t.transpose(), dx, { lower: !lower, unit });
      const margin = fixed('i32', unit ? 1 : 0);
      return { t: masked(db.matmul(x.transpose()).neg(), (i, j) => (lower ? i.sub(j) : j.sub(i)).ge(margin)), b: db };
    },
  )({ t, b });
}

/** `b` times the inverse of the transpose of an upper triangle. */
export function overTransposed(b: Reals, upper: Reals): Reals {
  return leftDivide(upper, b.transpose(), UPPER).transpose();
}

/**
 * A triangle with ones for the zeros on its diagonal. What is solved with a singular one is then wrong but finite, so
 * that a `where` can drop it and its derivatives.
 */
export function madeRegular(t: Reals): Reals {
  return withDiagonal(t, oneIfZero);
}
