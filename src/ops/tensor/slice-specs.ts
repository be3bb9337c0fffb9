// What the specs of `slice` and `with` pick from each axis.
import { KenazError } from '../../core/errors.js';
import type { Node } from '../../core/node.js';
import { formatShape, type Shape } from '../../core/shape.js';
import { isPlainObject } from '../arguments/builtins.js';
import { checkedSize, checkIndices, checkRank, describe, isWhole } from '../arguments/checks.js';
import { leadingPart } from '../library/top-k.js';
import { type Cut, replaced, sliced } from '../primitives/slices.js';
import { isTraced, nodeLike, nodeOfTraced } from './elementwise.js';

/** The cells of an axis that `[start, stop, step]` picks, by Python's rules. */
export function rangeOf(caller: string, spec: unknown, size: number): { start: number; count: number; by: number } {
  const isRange = Array.isArray(spec) && spec.length <= 3 && spec.every((end) => isWhole(end ?? 0)) && spec[2] !== 0;
  if (!isRange) {
    const remedy =
      Array.isArray(spec) && spec.some(isTraced)
        ? 'A size cannot depend on data: give { start, size }, whose start may be a tensor, such as a row of k.vmap.'
        : 'Give null, an index, { start, size }, or [start, stop, step] in whole numbers, with a step that is not 0.';
    throw new KenazError('VALUE', `${caller}: ${describe(spec)} is not a slice. ${remedy}`);
  }
  const by: number = spec[2] ?? 1;
  const [low, high] = by > 0 ? [0, size] : [-1, size - 1];
  const clip = (end: number): number => Math.min(Math.max(end < 0 ? end + size : end, low), high);
  const first = isWhole(spec[0]) ? clip(spec[0]) : by > 0 ? low : high;
  const stop = isWhole(spec[1]) ? clip(spec[1]) : by > 0 ? high : low;
  const count = Math.max(0, Math.ceil((stop - first) / by));
  return { start: count > 0 ? first : 0, count, by: count > 1 ? by : 1 };
}

function startOf(caller: string, start: unknown): number | Node {
  if (isWhole(start)) return start;
  if (!isTraced(start)) {
    throw new KenazError(
      'VALUE',
      `${caller}: ${describe(start)} cannot start a slice. Give a whole number, or an integer tensor of rank 0.`,
    );
  }
  const node = nodeOfTraced(caller, start);
  checkIndices(caller, node.dtype);
  checkRank(caller, node.shape, 0, 'For several indices, use take to read and scatter to write.');
  return node;
}

function isWindow(spec: unknown): spec is Record<'start' | 'size', unknown> {
  return isPlainObject(spec) && Object.keys(spec).sort().join() === 'size,start';
}

function cutOf(caller: string, spec: unknown, shape: Shape, axis: number): Cut {
  const extent = shape[axis];
  if (!(isWhole(spec) || isTraced(spec) || isWindow(spec))) return rangeOf(caller, spec ?? [], extent);
  const given = startOf(caller, isWindow(spec) ? spec.start : spec);
  const count = isWindow(spec) ? checkedSize(caller, spec.size) : undefined;
  const start = typeof given === 'number' && given < 0 ? given + extent : given;
  const fits = typeof start === 'number' ? start >= 0 && start + (count ?? 1) <= extent : (count ?? 0) <= extent;
  if (fits) return { start, count, by: 1 };
  const from = typeof given === 'number' ? ` from ${given}` : '';
  throw new KenazError(
    'BOUNDS',
    `${caller}: ${count === undefined ? `index ${given}` : `a slice of ${count}${from}`} is out of range for axis ` +
      `${axis} of shape ${formatShape(shape)}. Keep it in range, or give [start, stop], which is clipped.`,
  );
}

/** One cut for each axis of `shape`. Those that `specs` does not reach are whole. */
function cutsOf(caller: string, specs: unknown, shape: Shape): Cut[] {
  if (!Array.isArray(specs)) {
    throw new KenazError(
      'VALUE',
      `${caller}: ${describe(specs)} is not a list of slices. Give one for each leading axis, as in [i] or [null, 0].`,
    );
  }
  if (specs.length > shape.length) {
    throw new KenazError(
      'SHAPE',
      `${caller}: ${specs.length} slices are too many for shape ${formatShape(shape)}. ` +
        'Give at most one for each axis, and a range as [start, stop].',
    );
  }
  return shape.map((_, axis) => cutOf(caller, specs[axis], shape, axis));
}

export function slice(node: Node, specs: readonly unknown[]): Node {
  const cuts = cutsOf('slice', specs, node.shape);
  const last = cuts.at(-1);
  const isLeading = node.source.kind === 'sort' && last?.start === 0 && last.by === 1;
  return sliced(isLeading && last.count ? leadingPart(node, last.count) : node, cuts);
}

export function withSlice(node: Node, specs: unknown, value: unknown): Node {
  return replaced(node, cutsOf('with', specs, node.shape), nodeLike('with', value, node.dtype));
}
