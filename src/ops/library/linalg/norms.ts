// Norms of vectors and of matrices, with NumPy's orders.
import { KenazError } from '../../../core/errors.js';
import { formatShape, type Shape, sizeOf } from '../../../core/shape.js';
import { checkedAxes, describe } from '../../arguments/checks.js';
import { where } from '../../functions/combinators.js';
import { forEachMatrix, guarded } from './batches.js';
import { type Reals, zerosLike } from './matrices.js';
import { powerBelow } from './scaling.js';
import { svdOf } from './svd.js';

export type Order = number | 'fro' | 'nuc';
type Axes = readonly number[];

const MATRIX_ORDERS: readonly Order[] = ['fro', 'nuc', 1, -1, 2, -2, Infinity, -Infinity];

/** The axes to reduce, which must suit the order. */
export function axesFor(shape: Shape, ord: Order | undefined, axis: unknown): Axes {
  const axes = checkedAxes('norm', axis, shape);
  if (ord === undefined && (axis === undefined || axis === null)) return axes;
  if (axes.length !== 1 && axes.length !== 2) {
    throw new KenazError(
      'SHAPE',
      `norm: axes ${formatShape(axes)} of shape ${formatShape(shape)} are those of neither a vector nor a matrix. ` +
        'Give axis as one axis, or as a list of two.',
    );
  }
  if (axes.length === 1 ? typeof ord === 'string' : !MATRIX_ORDERS.includes(ord ?? 'fro')) {
    const [noun, orders] = axes.length === 1 ? ['vector', 'a number'] : ['matrix', `one of ${describe(MATRIX_ORDERS)}`];
    throw new KenazError('VALUE', `norm: a ${noun} has no norm of order ${describe(ord)}. Give ${orders}.`);
  }
  const candidates = axes.length === 1 ? (ord === -Infinity ? axes : []) : leastOver(axes, ord);
  if (candidates.every((each) => shape[each] > 0)) return axes;
  throw new KenazError(
    'SHAPE',
    `norm: order ${ord} takes the least of no elements in shape ${formatShape(shape)}, so there is no answer. ` +
      'Check the size first.',
  );
}

/** The axes of a matrix over which an order takes a minimum. */
function leastOver([rows, columns]: Axes, ord: Order | undefined): Axes {
  return ord === -2 ? [rows, columns] : ord === -1 ? [columns] : ord === -Infinity ? [rows] : [];
}

const isEmptyOver = (t: Reals, axes: Axes): boolean => sizeOf(axes.map((axis) => t.shape[axis])) === 0;

/** It keeps the axes, as the next function does. */
function vectorNorm(t: Reals, ord: number, axes: Axes): Reals {
  const [sizes, kept] = [t.abs(), { keepDims: true } as const];
  if (ord === 0) return t.ne(0).sum(axes, kept).cast(t.dtype);
  if (ord === 1) return sizes.sum(axes, kept);
  if (isEmptyOver(t, axes)) return sizes.sum(axes, kept).add(ord < 0 ? Infinity : 0);
  const extreme: Reals = ord > 0 ? sizes.max(axes, kept) : sizes.min(axes, kept);
  if (!Number.isFinite(ord)) return extreme;
  // Powers are taken of ratios to the entry that matters most, so they cannot overflow, nor all underflow.
  const constant = extreme.stopGradient();
  const scale = ord === 2 ? constant.map(powerBelow) : where(constant.gt(0).and(constant.isFinite()), constant, 1);
  const total: Reals = (ord === 2 ? t : sizes).div(scale).pow(ord).sum(axes, kept);
  const root = ord === 2 ? total.sqrt() : total.pow(1 / ord);
  // As for `abs`, the slope at 0 is 0.
  return where(constant.eq(0), 0, root.mul(scale));
}

function matrixNorm(t: Reals, ord: Exclude<Order, 'fro'>, [rows, columns]: Axes): Reals {
  const extreme = ord === 'nuc' ? 1 : ord * Infinity;
  if (ord === 1 || ord === -1) return vectorNorm(vectorNorm(t, 1, [rows]), extreme, [columns]);
  if (ord === Infinity || ord === -Infinity) return vectorNorm(vectorNorm(t, 1, [columns]), extreme, [rows]);
  const shape = t.shape.with(rows, 1).with(columns, 1);
  if (t.size === 0) return zerosLike(t, shape);
  const others = [...t.shape.keys()].filter((axis) => axis !== rows && axis !== columns);
  const [values, fails] = forEachMatrix([t.transpose([...others, rows, columns])], (a) => {
    const { s, isSound } = svdOf(a);
    return [s, isSound.not()];
  });
  return vectorNorm(guarded([values], fails, undefined)[0], extreme, [others.length]).reshape(shape);
}

/** The norm over axes from `axesFor`, which it keeps. */
export function normOf(t: Reals, ord: Order | undefined, axes: Axes): Reals {
  if (ord === undefined || ord === 'fro') return vectorNorm(t, 2, axes);
  return axes.length === 1 && ord !== 'nuc' ? vectorNorm(t, ord, axes) : matrixNorm(t, ord, axes);
}
