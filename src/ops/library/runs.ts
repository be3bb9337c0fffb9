// Operations whose results have a length that depends on the data.
import { elementOf, isFloat } from '../../core/dtype.js';
import { KenazError } from '../../core/errors.js';
import { apply, type Expr, indexAlong, literal } from '../../core/expr.js';
import { monoidOf } from '../../core/monoids.js';
import type { Node } from '../../core/node.js';
import { formatShape, sizeOf, stridesOf } from '../../core/shape.js';
import { along, repeated } from '../../core/views.js';
import { computeSync } from '../../runtime/index.js';
import { checkAccepts, checkCountable, checkedAxis, checkedSize, checkIndexable } from '../arguments/checks.js';
import { padded, readOf } from '../primitives/borders.js';
import { take } from '../primitives/gathers.js';
import { broadcastTo, flattened, reshaped, stack, view } from '../primitives/layout.js';
import { castTo, elementwise, positions, sharedMap } from '../primitives/maps.js';
import { combining } from '../primitives/monoids.js';
import { fold, scanned } from '../primitives/reductions.js';
import { bincount } from '../primitives/scatters.js';
import { sort } from '../primitives/sorting.js';
import { toArray } from '../results/results.js';
import { isTraced, nodeOfTraced, nodeOfValues } from '../tensor/elementwise.js';
import { checkComputable, compacting, whileComputed } from './filter.js';
import { diff } from './rearrange.js';

const runningSum = (node: Node): Node => scanned(combining(monoidOf('add', node.dtype), node), 0, {})[0];

/** For each position below `length`, how many of `marks` lie at it or before it. */
export function marksUpTo(marks: Node, length: number): Node {
  return runningSum(bincount(marks, length));
}

/** `hold` makes a tensor, which must exist before its node can be computed. */
function computed<Held>(nodes: readonly Node[], hold: (node: Node) => Held): Held[] {
  const held = nodes.map((node) => hold(node));
  computeSync(nodes);
  return held;
}

export function nonzero<Held>(node: Node, hold: (node: Node) => Held): Held[] {
  const { shape } = node;
  if (shape.length === 0) {
    throw new KenazError('SHAPE', 'nonzero: a tensor of rank 0 has no positions. Reshape it to [1] first.');
  }
  for (const size of shape) checkIndexable('nonzero', size);
  return compacting('nonzero', castTo(flattened(node), 'bool'), (kept) => {
    const flat = kept(positions([sizeOf(shape)], 0, node.device));
    const { dtype } = flat;
    const indices = stridesOf(shape).map((stride, axis) => {
      const rows = stride === 1 ? flat : elementwise('truncDiv', flat, { dtype, value: elementOf(dtype, stride) });
      return axis === 0 ? rows : elementwise('rem', rows, { dtype, value: elementOf(dtype, shape[axis]) });
    });
    return computed(
      indices.map((each) => castTo(each, 'i32')),
      hold,
    );
  });
}

/** Whether each element of a sorted vector differs from the one before it. NaNs count as equal. */
function headsOf(sorted: Node): Node {
  const build = (element: Expr): Expr => {
    const before = readOf('unique', sorted, 1, 'edge', [apply('sub', indexAlong(0), literal('i32', 1))]);
    const differs = apply('ne', element, before);
    const isNew = isFloat(element.dtype) ? apply('and', differs, apply('not', apply('isNaN', before))) : differs;
    return apply('or', apply('eq', indexAlong(0), literal('i32', 0)), isNew);
  };
  return sizeOf(sorted.shape) === 0
    ? castTo(sorted, 'bool')
    : sharedMap('heads', [sorted], build, { tables: [sorted] });
}

/** The distinct values, and their counts. */
export function unique<Held>(node: Node, hold: (node: Node) => Held): Held[] {
  const length = sizeOf(node.shape);
  checkIndexable('unique', length);
  const sorted = sort('sort', flattened(node), 0, undefined);
  return whileComputed('unique', sorted, () =>
    compacting('unique', headsOf(sorted), (kept) => {
      const starts = kept(positions([length], 0, node.device));
      const counts = diff(padded('unique', starts, [[0, 1]], { value: length }), 0);
      return computed([take(sorted, starts, 0, { border: 'edge' }), counts], hold);
    }),
  );
}

function repeatedEvenly(node: Node, count: number, axis: number): Node {
  const shape = node.shape.with(axis, node.shape[axis] * count);
  checkCountable('repeatEach', shape);
  const axes = node.shape.map((size, own) => along(own, size)).toSpliced(axis + 1, 0, repeated(count));
  return reshaped(view(node, axes), shape);
}

/** The sum of a tensor of counts. It blocks. */
function totalOf(counts: Node): number {
  checkComputable('repeatEach', counts);
  if (counts.shape[0] === 0) return 0;
  const wide = castTo(counts, counts.dtype === 'u64' ? 'u64' : 'i64');
  const summary = stack(
    (['minimum', 'maximum', 'add'] as const).map((op) => fold(op, wide, [0])),
    0,
  );
  const [least, greatest, total] = whileComputed('repeatEach', summary, () => [toArray(summary)].flat().map(Number));
  checkIndexable('repeatEach', greatest);
  checkedSize('repeatEach', least);
  return total;
}

export function repeatEach(node: Node, given: unknown, which: unknown): Node {
  const axis = checkedAxis('repeatEach', which, node.shape.length);
  if (!isTraced(given) && !Array.isArray(given)) return repeatedEvenly(node, checkedSize('repeatEach', given), axis);
  const length = node.shape[axis];
  const listed = Array.isArray(given) ? Array.from(given, (each) => checkedSize('repeatEach', each)) : undefined;
  if (listed?.length === 1) return repeatedEvenly(node, listed[0], axis);
  const own = listed ? nodeOfValues('repeatEach', listed, 'i32') : nodeOfTraced('repeatEach', given);
  checkAccepts('repeatEach', own.dtype, 'integer', 'the counts');
  if (own.shape.length > 1 || ![1, length].includes(sizeOf(own.shape))) {
    throw new KenazError(
      'SHAPE',
      `repeatEach: counts of shape ${formatShape(own.shape)} do not suit axis ${axis} of shape ` +
        `${formatShape(node.shape)}. Give one count, or one for each of its ${length} positions.`,
    );
  }
  const counts = broadcastTo('repeatEach', own, [length]);
  const total = listed ? listed.reduce((sum, count) => sum + count, 0) : totalOf(counts);
  checkIndexable('repeatEach', Math.max(length, total));
  return take(node, marksUpTo(runningSum(castTo(counts, 'i32')), total), axis, { border: 'edge' });
}
