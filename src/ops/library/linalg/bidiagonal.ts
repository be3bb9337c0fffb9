// The steps of the singular value decomposition: reflections make the matrix bidiagonal, and divide and conquer solves
// that.
import type { Scalar } from '../../callbacks/scalar.js';
import { where } from '../../functions/combinators.js';
import { repeat } from '../../functions/loops.js';
import {
  cell,
  fixed,
  type Index,
  identity,
  matrixOf,
  only,
  type Position,
  product,
  type Real,
  type Reals,
  resized,
  rowOf,
  stored,
  vectorOf,
  withRow,
  zerosLike,
} from './matrices.js';
import { outer, reflectorOf, sharesOf } from './reflections.js';
import { negligibleSquare } from './scaling.js';
import { basisFrom, levelsFor, middleOf, solveSecular, tinyBeside } from './secular.js';
import { superdiagonalOf } from './spectra.js';

/** Singular values, with their left and right vectors as rows. */
export type Triplets = { readonly values: Reals; readonly left: Reals; readonly right: Reals };

/**
 * For a matrix with no more columns than rows, which is given and returned transposed. Only the diagonal of `band` and
 * the one below it mean anything. `left` and `right` are the reflections.
 */
export function bidiagonalise(columns: Reals): { band: Reals; left: Reals; right: Reals } {
  const [width] = columns.shape;
  const first = { band: columns, left: zerosLike(columns, columns.shape), right: zerosLike(columns, [width, width]) };
  return repeat(width, first, ({ band, left, right }, step) => {
    // Both reflections are applied in one pass, so the second is worked out from what the first would leave.
    const { vector: u } = reflectorOf(rowOf(band, step), step);
    const byLeft = sharesOf(band.matmul(u), u);
    const row = vectorOf(width, (j) => cell(band, j, step).sub(cell(byLeft, j).mul(cell(u, step))));
    const { vector: v } = reflectorOf(stored(row), step.add(1));
    const byRight = sharesOf(v.matmul(band).sub(u.mul(v.matmul(byLeft))), v);
    return {
      band: band.sub(outer(byLeft, u)).sub(outer(v, byRight)),
      left: withRow(left, step, u),
      right: withRow(right, step, v),
    };
  });
}

/**
 * A block lacks its last row, so its last right vector is a null vector. Two blocks are joined by the row that the
 * first lacks, at their `head`. This rotates their null vectors so that only the head's meets that row, and gives the
 * row in the basis of the right vectors.
 */
function joiningRow(right: Reals, diagonal: Reals, beside: Reals, level: Index): { row: Reals; rotated: Reals } {
  const { dtype, size } = diagonal;
  const one = fixed('i32', 1);
  const lastOf = (j: Position): Position =>
    headOf(j, level)
      .add(one.shl(level))
      .minimum(size - 1);
  const given = stored(
    vectorOf(size, (j) => {
      const head = headOf(j, level);
      return cell(diagonal, head)
        .mul(cell(right, j, head))
        .add(cell(beside, head).mul(cell(right, j, head.add(one))));
    }),
  );
  const rotation = (j: Position): [cosine: Scalar<Real>, sine: Scalar<Real>] => {
    const [a, b] = [cell(given, headOf(j, level)), cell(given, lastOf(j))];
    const [length, unit] = [a.square().add(b.square()).sqrt(), fixed(dtype, 1)];
    const turns = b.square().ge(negligibleSquare(dtype));
    return [where(turns, a.div(length), where(a.lt(fixed(dtype, 0)), unit.neg(), unit)), only(turns, b.div(length))];
  };
  const [cosines, sines] = [0, 1].map((part) => stored(vectorOf(size, (j) => rotation(j)[part])));
  const turned = (j: Position, read: (position: Position) => Scalar<Real>): Scalar<Real> => {
    const [head, last, cosine, sine] = [headOf(j, level), lastOf(j), cell(cosines, j), cell(sines, j)];
    const [a, b] = [read(head), read(last)];
    return where(
      j.eq(head),
      a.mul(cosine).add(b.mul(sine)),
      where(j.eq(last), b.mul(cosine).sub(a.mul(sine)), read(j)),
    );
  };
  const row = vectorOf(size, (j) =>
    only(
      j.ne(lastOf(j)),
      turned(j, (at) => cell(given, at)),
    ),
  );
  return { row: stored(row), rotated: matrixOf(right.shape, (j, i) => turned(j, (at) => cell(right, at, i))) };
}

function headOf(position: Position, level: Index): Position {
  return middleOf(position, level).sub(fixed('i32', 1));
}

/**
 * In the bases of two blocks' vectors, the joined block is diagonal but for the head's row, where the diagonal is 0.
 */
function join({ values, left, right }: Triplets, diagonal: Reals, beside: Reals, tiny: Reals, level: Index): Triplets {
  const { dtype, size } = values;
  const isHead = (j: Position): Scalar<'bool'> => j.eq(headOf(j, level));
  const { row, rotated } = joiningRow(right, diagonal, beside, level);
  const matters = (j: Position): Scalar<'bool'> =>
    isHead(j)
      .not()
      .and(cell(row, j).abs().gt(cell(tiny)));
  const hasCompany = matrixOf(right.shape, (i, j) => matters(i).and(headOf(i, level).eq(j))).any(0);
  // The head takes part whenever another pole does, and must be the least. Alone, its weight is its singular value.
  const weights = stored(
    vectorOf(size, (j) => where(cell(hasCompany, j), cell(row, j).maximum(cell(tiny)), only(matters(j), cell(row, j)))),
  );
  const poles = vectorOf(size, (j) => {
    const alone = only(cell(weights, j).eq(fixed(dtype, 0)), cell(row, j));
    return where(isHead(j), alone, where(matters(j), cell(values, j).maximum(cell(tiny)), cell(values, j)));
  });
  const solution = solveSecular({ values: stored(poles), squared: true, weights, level, tiny });
  // Each left vector is the block times the right one, over its singular value.
  const images = matrixOf(right.shape, (i, j) => {
    const image = where(
      i.eq(headOf(j, level)),
      cell(solution.shifts, j).neg(),
      cell(solution.vectors, i, j).mul(cell(solution.moved, i)),
    );
    return image.div(cell(solution.values, j));
  });
  return {
    values: solution.values,
    left: product(basisFrom(images, weights), left),
    right: product(basisFrom(solution.vectors, weights), rotated),
  };
}

/** The triplets of a square upper bidiagonal matrix, in any order. With a column of zeros added, it is one block. */
export function conquerBidiagonal(band: Reals): Triplets {
  const [count] = band.shape;
  const size = count + 1;
  const diagonal = stored(vectorOf(size, (i) => only(i.lt(count), cell(band, i, i))));
  const beside = stored(superdiagonalOf(band, size));
  const [tiny, unit] = [tinyBeside(diagonal, beside), identity(band.dtype, [size, size])];
  const first: Triplets = { values: zerosLike(band, [size]), left: unit, right: unit };
  const { values, left, right } = repeat(levelsFor(size), first, (blocks, level) =>
    join(blocks, diagonal, beside, tiny, level),
  );
  return { values: values.slice([0, count]), left: resized(left, band.shape), right: resized(right, band.shape) };
}
