// QR by Householder reflections. It works on the transpose, whose rows are the matrix's columns.
import { concat, where } from '../../functions/combinators.js';
import { repeat } from '../../functions/loops.js';
import { customVjp } from '../../transforms/custom-vjp.js';
import {
  BLOCK,
  blocksIn,
  cell,
  type Index,
  identity,
  inBlocks,
  isLarge,
  matrixOf,
  mirrored,
  type Reals,
  resized,
  rowOf,
  upperPart,
  withRow,
  zerosLike,
} from './matrices.js';
import { companionOf, reflectBack, reflectorOf, sharesOf } from './reflections.js';
import { atWorkingSize } from './scaling.js';
import { overTransposed } from './triangular.js';

/** The lower triangle of `columns` is the transpose of R. */
type Reduction = { readonly columns: Reals; readonly vectors: Reals };
type QR = { readonly q: Reals; readonly r: Reals };

/** Clears the first `count` columns of a panel, whose diagonal begins in row `start`. */
function reducePanel(panel: Reals, count: number, start?: Index): Reduction {
  const first: Reduction = { columns: panel, vectors: zerosLike(panel, [count, panel.shape[1]]) };
  return repeat(count, first, ({ columns, vectors }, step) => {
    const at = start ? step.add(start) : step;
    const { vector, image } = reflectorOf(rowOf(columns, step), at);
    const shares = sharesOf(columns.matmul(vector), vector);
    const reflected = matrixOf(columns.shape, (j, i) => {
      const old = cell(columns, j, i);
      const own = where(j.eq(step).and(i.eq(at)), cell(image), old);
      return where(j.gt(step).and(i.ge(at)), old.sub(cell(shares, j).mul(cell(vector, i))), own);
    });
    return { columns: reflected, vectors: withRow(vectors, step, vector) };
  });
}

function reduceBlocks(given: Reals, count: number): Reduction {
  const [width, height] = given.shape;
  const [shape, blocks] = [[BLOCK * blocksIn(width), height], blocksIn(count)];
  const first: Reduction = { columns: resized(given, shape), vectors: zerosLike(given, [blocks, BLOCK, height]) };
  const last = repeat(blocks, first, ({ columns, vectors }, block) => {
    const start = block.mul(BLOCK);
    const panel = reducePanel(rowOf(inBlocks(columns), block), BLOCK, start);
    const update: Reals = columns.matmul(companionOf(panel.vectors).transpose()).matmul(panel.vectors);
    const updated = matrixOf(shape, (j, i) => {
      const old = cell(columns, j, i);
      return where(j.ge(start).and(i.ge(start)), old.sub(cell(update, j, i)), old);
    });
    const next: Reals = withRow(inBlocks(updated), block, panel.columns).reshape(shape);
    return { columns: next, vectors: withRow(vectors, block, panel.vectors) };
  });
  const vectors = resized(last.vectors.reshape([blocks * BLOCK, height]), [count, height]);
  return { columns: resized(last.columns, given.shape), vectors };
}

/** R, and the vectors of the reflections whose product is Q. The matrix is at the working size, and not empty. */
export function triangularise(a: Reals): { r: Reals; vectors: Reals } {
  const count = Math.min(...a.shape);
  const { columns, vectors } = (isLarge(count) ? reduceBlocks : reducePanel)(a.transpose(), count);
  return { r: upperPart(resized(columns.transpose(), [count, a.shape[1]])), vectors };
}

function factorise(a: Reals): QR {
  const [[rows, columns], count] = [a.shape, Math.min(...a.shape)];
  if (count === 0) return { q: zerosLike(a, [rows, 0]), r: zerosLike(a, [0, columns]) };
  const [scaled, restore] = atWorkingSize(a, 0);
  const { r, vectors } = triangularise(scaled);
  return { q: reflectBack(identity(a.dtype, [count, rows]), vectors).transpose(), r: restore(r) };
}

/** With no more columns than rows, dA = (dQ + Q mirrored(R dRᵀ - dQᵀ Q)) R⁻ᵀ. */
function pullBack(a: Reals, { q, r }: QR, { q: dq, r: dr }: QR): Reals {
  const [rows, columns] = a.shape;
  if (a.size === 0) return a;
  if (rows >= columns) {
    const inner = mirrored(r.matmul(upperPart(dr).transpose()).sub(dq.transpose().matmul(q)));
    return overTransposed(dq.add(q.matmul(inner)), r);
  }
  // The columns beside the square are Qᵀ A₂.
  const [square, dSquare, corner] = [r, dr, a].map((each) => resized(each, [rows, rows]));
  const [beside, dBeside] = [a, dr].map((each): Reals => each.slice(null, [rows]));
  const byCorner = pullBack(corner, { q, r: square }, { q: dq.add(beside.matmul(dBeside.transpose())), r: dSquare });
  return concat([byCorner, q.matmul(dBeside)], 1);
}

export function qrOf(matrix: Reals): QR {
  return customVjp(factorise, pullBack)(matrix);
}
