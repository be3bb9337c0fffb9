// Cholesky's factorisation, left-looking. It makes the transpose of the lower factor, whose rows are contiguous.
import { where } from '../../functions/combinators.js';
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
  type Real,
  type Reals,
  resized,
  rowOf,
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

function factorBlocks(a: Reals): Reals {
  const whole = BLOCK * blocksIn(a.shape[0]);
  const strips = inBlocks(resized(a, [whole, whole]));
  const factor = repeat(whole / BLOCK, zerosLike(a, strips.shape), (done, block) => {
    const [upper, start]: [Reals, Index] = [done.reshape([whole, whole]), block.mul(BLOCK)];
    const above: Reals = upper.slice(null, { start, size: BLOCK });
    return withRow(done, block, factorRows(rowOf(strips, block).sub(above.transpose().matmul(upper)), start));
  });
  return resized(factor.reshape([whole, whole]), a.shape);
}

/** The lower factor, from the lower triangle. Where a pivot is not positive, its column is 0. */
export function choleskyOf(matrix: Reals): Reals {
  return customVjp(
    (a: Reals): Reals =>
      a.size === 0 ? a : (isLarge(a.shape[0]) ? factorBlocks : factorRows)(a.transpose()).transpose(),
    // dA = L⁻ᵀ Φ(Lᵀ dL) L⁻¹, where Φ takes the lower triangle and halves its diagonal.
    (_, l, dl) => {
      const upper = madeRegular(l).transpose();
      const inner = withDiagonal(lowerPart(upper.matmul(lowerPart(dl))), (x) => x.mul(0.5));
      return folded(leftDivide(upper, leftDivide(upper, inner.transpose(), UPPER).transpose(), UPPER));
    },
  )(matrix);
}
