// Operations that only move elements.
import { KenazError } from '../../core/errors.js';
import { apply, cast, type Expr, indexAlong } from '../../core/expr.js';
import type { Node } from '../../core/node.js';
import { formatShape, withRank } from '../../core/shape.js';
import { along, repeated } from '../../core/views.js';
import {
  checkAccepts,
  checkCountable,
  checkedAxis,
  checkedShape,
  checkedSize,
  checkIndexable,
  checkRank,
  describe,
  isWhole,
} from '../arguments/checks.js';
import { padded, type Widths } from '../primitives/borders.js';
import { take } from '../primitives/gathers.js';
import { flattened, reshaped, stretchOf, view } from '../primitives/layout.js';
import { elementwise, sharedMap } from '../primitives/maps.js';
import { isTraced, nodeOfTraced } from '../tensor/elementwise.js';
import { rangeOf } from '../tensor/slice-specs.js';

function rolledByNumber(node: Node, shift: number, axis: number): Node {
  const size = node.shape[axis];
  const forwards = ((shift % size) + size) % size;
  // The shorter way round leaves most cells inside the border, where they are loaded in vectors.
  const [before, after] = 2 * forwards <= size ? [forwards, 0] : [0, size - forwards];
  const widths: Widths = node.shape.map((_, own) => (own === axis ? [before, after] : [0, 0]));
  return stretchOf(padded('roll', node, widths, { border: 'wrap' }), axis, after, size);
}

function rolledByTensor(node: Node, shift: Node, axis: number): Node {
  const size = node.shape[axis];
  checkIndexable('roll', size);
  const build = (by: Expr, length: Expr): Expr => {
    const wide = by.dtype === 'u64' ? 'u64' : 'i64';
    return apply('sub', indexAlong(0), cast(apply('mod', cast(by, wide), cast(length, wide)), 'i32'));
  };
  const sources = sharedMap('roll', [shift, { dtype: 'i32', value: size }], build, { shape: [size] });
  return take(node, sources, axis, { border: 'wrap' });
}

function shiftOf(shift: unknown): number | Node {
  if (isWhole(shift)) return shift;
  if (!isTraced(shift)) {
    throw new KenazError(
      'VALUE',
      `roll: ${describe(shift)} is not a shift. Give a whole number, or an integer tensor of rank 0.`,
    );
  }
  const node = nodeOfTraced('roll', shift);
  checkAccepts('roll', node.dtype, 'integer', 'the shift');
  checkRank('roll', node.shape, 0, 'For a shift in each row, use k.vmap.');
  return node;
}

export function roll(node: Node, shift: unknown, axis: unknown): Node {
  if (axis === undefined || axis === null) return reshaped(roll(flattened(node), shift, 0), node.shape);
  const [shifts, axes] = [shift, axis].map((each): unknown[] => (Array.isArray(each) ? Array.from(each) : [each]));
  const count = shifts.length === 1 ? axes.length : shifts.length;
  if (axes.length !== 1 && axes.length !== count) {
    throw new KenazError(
      'SHAPE',
      `roll: ${shifts.length} shifts do not suit ${axes.length} axes. Give one for each axis, or one for all.`,
    );
  }
  let result = node;
  for (let nth = 0; nth < count; nth++) {
    const [by, own] = [shiftOf(shifts[nth % shifts.length]), axes[nth % axes.length]];
    const rolled = checkedAxis('roll', own, node.shape.length);
    if (node.shape[rolled] < 2) continue;
    result = typeof by === 'number' ? rolledByNumber(result, by, rolled) : rolledByTensor(result, by, rolled);
  }
  return result;
}

export function tile(node: Node, times: unknown): Node {
  const given = checkedShape('tile', Array.isArray(times) ? times : [times]);
  const rank = Math.max(given.length, node.shape.length);
  const [copies, sizes] = [withRank(given, rank), withRank(node.shape, rank)];
  const shape = sizes.map((size, axis) => copies[axis] * size);
  checkCountable('tile', shape);
  const axes = sizes.flatMap((size, axis) => [
    ...(copies[axis] === 1 ? [] : [repeated(copies[axis])]),
    along(axis, size),
  ]);
  return reshaped(view(reshaped(node, sizes), axes), shape);
}

function equalParts(node: Node, parts: number, axis: number): Node[] {
  const size = node.shape[axis] / parts;
  if (isWhole(size)) return Array.from({ length: parts }, (_, nth) => stretchOf(node, axis, nth * size, size));
  throw new KenazError(
    'SHAPE',
    `split: axis ${axis} of shape ${formatShape(node.shape)} does not split into ${parts} equal parts. ` +
      'Give a count that divides it, or a list of the positions to cut at.',
  );
}

export function split(node: Node, where: unknown, which: unknown): Node[] {
  const axis = checkedAxis('split', which, node.shape.length);
  if (typeof where === 'number') return equalParts(node, checkedSize('split', where), axis);
  const cuts: unknown[] = Array.isArray(where) ? Array.from(where) : [where];
  if (!Array.isArray(where) || !cuts.every(isWhole)) {
    throw new KenazError(
      'VALUE',
      `split: cannot cut at ${describe(where)}. Give a count of equal parts, or a list of whole numbers.`,
    );
  }
  return [0, ...cuts].map((from, nth) => {
    const { start, count } = rangeOf('split', [from, cuts[nth]], node.shape[axis]);
    return stretchOf(node, axis, start, count);
  });
}

export function diff(node: Node, which: unknown): Node {
  const axis = checkedAxis('diff', which, node.shape.length);
  if (node.shape[axis] === 0) return node;
  const count = node.shape[axis] - 1;
  const [later, earlier] = [Math.min(1, count), 0].map((start) => stretchOf(node, axis, start, count));
  return elementwise(node.dtype === 'bool' ? 'ne' : 'sub', later, earlier);
}
