import { workingDType } from '../../core/dtype.js';
import { KenazError } from '../../core/errors.js';
import { type Node, outputsOf } from '../../core/node.js';
import { formatShape } from '../../core/shape.js';
import { broadcastShapes, checkAccepts, checkSameDType } from '../arguments/checks.js';
import { ones, reshaped } from './layout.js';
import { castTo } from './maps.js';

/** The sum over `axes` of the product of two nodes of one rank. */
export function contract(caller: string, a: Node, b: Node, axes: readonly number[]): Node {
  checkAccepts(caller, a.dtype, 'numeric');
  checkSameDType(caller, a.dtype, b.dtype);
  const inputs = [a, b].map((operand) => castTo(operand, workingDType(a.dtype)));
  const shape = broadcastShapes(caller, [a.shape, b.shape]).filter((_, axis) => !axes.includes(axis));
  return castTo(outputsOf({ kind: 'contract', inputs, uniforms: [], shape, axes })[0], a.dtype);
}

export function mismatch(caller: string, a: Node, b: Node, fault: string, remedy: string): KenazError {
  return new KenazError(
    'SHAPE',
    `${caller}: ${fault}, in shapes ${formatShape(a.shape)} and ${formatShape(b.shape)}. ${remedy}`,
  );
}

export function matmul(a: Node, b: Node): Node {
  if (a.shape.length === 0 || b.shape.length === 0) {
    throw mismatch('matmul', a, b, 'an operand has rank 0', 'Use mul to scale a tensor.');
  }
  // A vector has no rows or no columns, and nor does the result.
  const rows = a.shape.slice(-2, -1);
  const columns = b.shape.length > 1 ? b.shape.slice(-1) : [];
  const inner = a.shape[a.shape.length - 1];
  const innerOfB = b.shape[Math.max(0, b.shape.length - 2)];
  if (inner !== innerOfB) {
    const remedy = 'The first needs as many columns as the second has rows: one may need a transpose.';
    throw mismatch('matmul', a, b, `inner sizes differ: ${inner} and ${innerOfB}`, remedy);
  }
  const batches = [a.shape.slice(0, -2), b.shape.slice(0, -2)];
  const rank = broadcastShapes('matmul, of the batch axes', batches).length;
  const [batchOfA, batchOfB] = batches.map((batch) => [...ones(rank - batch.length), ...batch]);
  return contract(
    'matmul',
    reshaped(a, [...batchOfA, ...rows, inner, ...ones(columns.length)]),
    reshaped(b, [...batchOfB, ...ones(rows.length), inner, ...columns]),
    [rank + rows.length],
  );
}
