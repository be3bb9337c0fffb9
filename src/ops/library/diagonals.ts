// Diagonals and triangles of the matrices in the last two axes.
import { elementOf } from '../../core/dtype.js';
import { KenazError } from '../../core/errors.js';
import { apply, type Expr, indexAlong, indexDTypeFor, literal, select } from '../../core/expr.js';
import type { Node } from '../../core/node.js';
import { formatShape, type Shape } from '../../core/shape.js';
import { checkCountable, describe, isWhole } from '../arguments/checks.js';
import { padded, type Widths } from '../primitives/borders.js';
import { reshaped, stretchOf } from '../primitives/layout.js';
import { sharedMap } from '../primitives/maps.js';

function checkedOffset(caller: string, { shape }: Node, rank: number, offset: unknown): number {
  if (shape.length < rank) {
    const remedy = caller === 'diagonal' ? 'To make a matrix of a vector, use k.diag.' : 'Add axes with expandDims.';
    throw new KenazError(
      'SHAPE',
      `${caller}: needs a tensor of rank ${rank} or more, not shape ${formatShape(shape)}. ${remedy}`,
    );
  }
  if (isWhole(offset)) return offset;
  throw new KenazError(
    'VALUE',
    `${caller}: ${describe(offset)} is not an offset. Give a whole number: above 0 for a diagonal above the main one.`,
  );
}

export function diagonal(node: Node, given: unknown): Node {
  const offset = checkedOffset('diagonal', node, 2, given);
  const [batch, [rows, columns]] = [node.shape.slice(0, -2), node.shape.slice(-2)];
  const [row, column] = [Math.max(0, -offset), Math.max(0, offset)];
  const length = Math.max(0, Math.min(rows - row, columns - column));
  const start = length > 0 ? row * columns + column : 0;
  return stretchOf(reshaped(node, [...batch, rows * columns]), batch.length, start, length, columns + 1);
}

/** `node`, broadcast to `shape`, where `column - row` passes a test against `offset`, and 0 elsewhere. */
function banded(node: Node, shape: Shape, test: 'le' | 'eq' | 'ge', offset: number): Node {
  const [rows, columns] = shape.slice(-2);
  const dtype = indexDTypeFor(Math.max(rows, columns));
  const limit = { dtype, value: elementOf(dtype, Math.min(Math.max(offset, -rows), columns)) };
  const build = (x: Expr, band: Expr): Expr => {
    const above = apply('sub', indexAlong(shape.length - 1, dtype), indexAlong(shape.length - 2, dtype));
    return select(apply(test, above, band), x, literal(x.dtype, 0));
  };
  return sharedMap(`band ${test} ${shape.length}`, [node, limit], build, { shape });
}

export function triangle(caller: 'tril' | 'triu', node: Node, offset: unknown): Node {
  return banded(node, node.shape, caller === 'tril' ? 'le' : 'ge', checkedOffset(caller, node, 2, offset));
}

export function diag(node: Node, given: unknown): Node {
  const offset = checkedOffset('diag', node, 1, given);
  const batch = node.shape.slice(0, -1);
  const side = node.shape[batch.length] + Math.abs(offset);
  const shape = [...batch, side, side];
  checkCountable('diag', shape);
  const widths: Widths = [...batch.map(() => [0, 0] as const), [Math.max(0, -offset), Math.max(0, offset)]];
  return banded(reshaped(padded('diag', node, widths, {}), [...batch, side, 1]), shape, 'eq', offset);
}
