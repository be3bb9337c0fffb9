/*
 * Householder reflections, of matrices at the working size. Each is I - v vᵀ, where `v` has a squared length of 2, or is
 * 0 for none. The vectors are the rows of a matrix, and they act on rows.
 */
import { map, where } from '../../functions/combinators.js';
import { repeat } from '../../functions/loops.js';
import {
  BLOCK,
  blocksIn,
  cell,
  fixed,
  type Index,
  inBlocks,
  isLarge,
  only,
  type Reals,
  resized,
  rowOf,
  stored,
  vectorOf,
} from './matrices.js';
import { negligibleSquare } from './scaling.js';
import { substitute, UNIT_LOWER } from './triangular.js';

/** The reflection that clears `x` after position `at` and leaves it alone before, and what it puts at that position. */
export function reflectorOf(x: Reals, at: Index): { vector: Reals; image: Reals } {
  const { dtype, size } = x;
  const tail = vectorOf(size, (i) => only(i.gt(at), cell(x, i).square())).sum();
  const [image, lead, weight] = map([tail], (squares) => {
    const first = cell(x, at);
    const length = first.square().add(squares).sqrt();
    // The sign is the one for which the difference does not cancel.
    const target = where(first.lt(fixed(dtype, 0)), length, length.neg());
    const difference = first.sub(target);
    const isClear = squares.lt(negligibleSquare(dtype));
    return [
      where(isClear, first, target),
      difference,
      only(isClear.not(), target.mul(difference).neg().sqrt().reciprocal()),
    ];
  });
  const vector = vectorOf(size, (i) => only(i.ge(at), where(i.eq(at), cell(lead), cell(x, i)).mul(weight)));
  return { vector: stored(vector), image };
}

export function outer(column: Reals, row: Reals): Reals {
  return column.expandDims(1).mul(row);
}

/** The matrix `y` for which the product of the reflections, from the first on, is I - yᵀ `vectors`. */
export function companionOf(vectors: Reals): Reals {
  return substitute(vectors.matmul(vectors.transpose()), vectors, UNIT_LOWER);
}

/** `rows` times the reflections, from the last to the first: so rows in the reduced basis return to the original one. */
export function reflectBack(rows: Reals, vectors: Reals): Reals {
  const [count, size] = vectors.shape;
  const backwards = (parts: Reals, apply: (x: Reals, part: Reals) => Reals): Reals =>
    repeat(parts.shape[0], rows, (x, step) => apply(x, rowOf(parts, step.neg().add(parts.shape[0] - 1))));
  if (!isLarge(count)) return backwards(vectors, (x, vector) => x.sub(outer(stored(x.matmul(vector)), vector)));
  const blocks = inBlocks(resized(vectors, [BLOCK * blocksIn(count), size]));
  return backwards(blocks, (x, block) => x.sub(x.matmul(block.transpose()).matmul(companionOf(block))));
}
