// Checks of the operands, and the forms that the right side of a system can take.
import { KenazError } from '../../../core/errors.js';
import { formatShape, sizeOf } from '../../../core/shape.js';
import { broadcastShapes, checkSameDType } from '../../arguments/checks.js';
import { nodeOf } from '../../arguments/handle.js';
import type { Tensor } from '../../tensor/tensor.js';
import { batchOf, forEachMatrix } from './batches.js';
import type { Reals } from './matrices.js';

export function checkReal(caller: string, operand: unknown): void {
  const { dtype } = nodeOf(operand, caller);
  if (dtype === 'f32' || dtype === 'f64') return;
  throw new KenazError(
    'DTYPE',
    `${caller}: takes f32 or f64, not ${dtype}. Convert it with cast('f32') or cast('f64').`,
  );
}

export function checkMatrices(caller: string, a: Tensor): void {
  checkReal(caller, a);
  if (a.rank >= 2) return;
  throw new KenazError(
    'SHAPE',
    `${caller}: shape ${formatShape(a.shape)} is not that of a matrix. Give a tensor of rank 2, or more for a batch.`,
  );
}

export function checkSquare(caller: string, a: Tensor): void {
  checkMatrices(caller, a);
  const [rows, columns] = a.shape.slice(-2);
  if (rows === columns) return;
  const remedy = caller.startsWith('solve') ? ', or use lstsq' : '';
  throw new KenazError(
    'SHAPE',
    `${caller}: a matrix of shape ${formatShape(a.shape)} is not square. Give one whose last two sizes are equal${remedy}.`,
  );
}

/** Refuses a right side that does not suit `a`. */
export function checkSides(caller: string, a: Tensor, b: Tensor): void {
  checkSameDType(caller, a.dtype, nodeOf(b, caller).dtype);
  const rows = a.shape[a.rank - 2];
  if (b.shape[Math.max(0, b.rank - 2)] !== rows) {
    throw new KenazError(
      'SHAPE',
      `${caller}: b of shape ${formatShape(b.shape)} does not suit a of shape ${formatShape(a.shape)}. Give a vector of ` +
        `${rows}, or matrices of ${rows} rows. For a batch of vectors, give b.expandDims(-1).`,
    );
  }
  broadcastShapes(caller, [batchOf(a), batchOf(b)]);
}

export type Solver = (a: Reals, b: Reals) => [x: Reals, fails: Tensor<'bool'>];

/** Solves for a vector or for matrices, whose batch broadcasts against that of `a`. */
export function solveEach(a: Reals, b: Reals, solver: Solver): ReturnType<Solver> {
  if (b.rank === 1) {
    const [x, fails] = solveEach(a, b.expandDims(1), solver);
    return [x.squeeze(-1), fails];
  }
  const batch = broadcastShapes('solve', [batchOf(a), batchOf(b)]);
  if (sizeOf(batchOf(a)) !== 1) {
    const both = [a, b].map((operand): Reals => operand.broadcastTo([...batch, ...operand.shape.slice(-2)]));
    return forEachMatrix(both, solver);
  }
  // One matrix is factorised once, and takes the columns of the whole batch side by side.
  const [count, [rows, unknowns], columns] = [sizeOf(batch), a.shape.slice(-2), b.shape[b.rank - 1]];
  const sides = b
    .reshape([count, rows, columns])
    .transpose([1, 0, 2])
    .reshape([rows, count * columns]);
  const [x, fails] = solver(a.reshape([rows, unknowns]), sides);
  const apart = x.reshape([unknowns, count, columns]).transpose([1, 0, 2]);
  return [apart.reshape([...batch, unknowns, columns]), fails.reshape(batchOf(a).length > 0 ? batch.map(() => 1) : [])];
}
