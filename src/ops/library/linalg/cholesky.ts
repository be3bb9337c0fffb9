// Cholesky's factorisation, left-looking. It makes the transpose of the lower factor, whose rows are contiguous.
import { concat, where } from '../../functions/combinators.js';
import { repeat } from '../../functions/loops.js';
import { customVjp } from '../../transforms/custom-vjp.js';
import {
  BLOCK,
  blocksIn,
  cell,
  fixed,
  folded,
  type Index,
  inBlocks,
  isLarge,
  lowerPart,
  only,
  product,
  type Real,
  type Reals,
  resized,
  rowOf,
  STAGES,
  stored,
  vectorOf,
  withDiagonal,
  withRow,
  zerosLike,
} from './matrices.js';
import { leftDivide, madeRegular, UPPER } from './triangular.js';

/** The factor's rows from `start` on, from those of the matrix less all earlier ones' part in them. */
function factorRows(rows: Reals, start?: Index): Reals {
  const [count, size] = rows.shape;
  return repeat(count, zerosLike(rows, rows.shape), (upper, step) => {
    const at = start ? step.add(start) : step;
    const above = vectorOf(count, (i) => cell(upper, i, at));
    const rest = stored<Real>(rowOf(rows, step).sub(above.matmul(upper)));
    const row = vectorOf(size, (j) => {
      const pivot = cell(rest, at);
      const root = pivot.sqrt();
      const hasFailed = pivot.le(fixed(pivot.dtype, 0));
      return only(j.ge(at).and(hasFailed.not()), where(j.eq(at), root, cell(rest, j).div(root)));
    });
    return withRow(upper, step, row);
  });
}

/** `factorRows` for a whole number of blocks, from the first row on. */
function factorBlocks(rows: Reals): Reals {
  const strips = inBlocks(rows);
  const factor = repeat(strips.shape[0], zerosLike(rows, strips.shape), (done, block) => {
    const [upper, start]: [Reals, Index] = [done.reshape(rows.shape), block.mul(BLOCK)];
    const above: Reals = upper.slice(null, { start, size: BLOCK });
    return withRow(done, block, factorRows(rowOf(strips, block).sub(above.transpose().matmul(upper)), start));
  });
  return factor.reshape(rows.shape);
}

/** Each stage first takes the part of all earlier ones from its rows, in one product. */
function factorInStages(a: Reals): Reals {
  const blocks = blocksIn(a.shape[0]);
  const whole = resized(a, [BLOCK * blocks, BLOCK * blocks]);
  let upper = zerosLike(a, [0, BLOCK * blocks]);
  for (let stage = 1; stage <= STAGES; stage++) {
    const [start, end] = [upper.shape[0], BLOCK * Math.floor((blocks * stage) / STAGES)];
    const [rows, above]: Reals[] = [whole.slice([start, end], [start]), upper.slice(null, [start])];
    const rest = stage > 1 ? rows.sub(product(upper.slice(null, [start, end]).transpose(), above)) : rows;
    upper = concat([upper, concat([zerosLike(a, [end - start, start]), factorBlocks(rest)], 1)]);
  }
  return resized(upper, a.shape);
}

/** The lower factor, from the lower triangle. Where a pivot is not positive, its column is 0. */
export function choleskyOf(matrix: Reals): Reals {
  return customVjp(
    (a: Reals): Reals =>
      a.size === 0 ? a : (isLarge(a.shape[0]) ? factorInStages : factorRows)(a.transpose()).transpose(),
    // dA = L⁻ᵀ Φ(Lᵀ dL) L⁻¹, where Φ takes the lower triangle and halves its diagonal.
    (_, l, dl) => {
      const upper = madeRegular(l).transpose();
      const inner = withDiagonal(lowerPart(upper.matmul(lowerPart(dl))), (x) => x.mul(0.5));
      return folded(leftDivide(upper, leftDivide(upper, inner.transpose(), UPPER).transpose(), UPPER));
    },
  )(matrix);
}
