/*
 * The best `count` of a row lie in the `count` blocks whose own best are best. So one pass finds each block's extreme,
 * and only the chosen blocks are looked at again. Both smaller selections are made in the same way.
 */
import { type DType, isFloat } from '../../core/dtype.js';
import { KenazError } from '../../core/errors.js';
import { apply, type Expr, indexAlong, indexDTypeFor, literal, select } from '../../core/expr.js';
import { extremesOf } from '../../core/monoids.js';
import type { Node } from '../../core/node.js';
import { formatShape, type Shape, sizeOf } from '../../core/shape.js';
import { along } from '../../core/views.js';
import { checkedAxis, checkedSize, checkIndexable } from '../arguments/checks.js';
import { topKOptions } from '../arguments/options.js';
import { padded, readOf, type Widths } from '../primitives/borders.js';
import { moveAxis, reshaped, view } from '../primitives/layout.js';
import { constant, sharedMap } from '../primitives/maps.js';
import { fold } from '../primitives/reductions.js';
import { sort } from '../primitives/sorting.js';
import { keyOf } from './order.js';

/** Rows up to this long sort fastest. */
const SHORT_ROW = 96;
/** Blocks save nothing unless a row is this many times as long as what is kept of it. */
const LEAST_SURPLUS = 8;
const LARGEST_BLOCK = 64;
/** A sort gives way to a selection if only one element in this many is used, and it has at least this many. */
const [SORT_SURPLUS, LARGE_SORT] = [64, 2 ** 18];

interface Selection {
  readonly count: number;
  readonly smallest: boolean;
}

function worstOf(dtype: DType, smallest: boolean): number | bigint {
  return extremesOf(dtype)[smallest ? 1 : 0];
}

/** A map of `shape` whose body can read the row of `rows` that it is in. The map's first axes are those of the rows. */
function mapOverRows(
  name: string,
  { rows, operands, shape }: { rows: Node; operands: Parameters<typeof sharedMap>[1]; shape: Shape },
  build: (read: (column: Expr) => Expr, ...operands: Expr[]) => Expr,
): Node {
  const batch = rows.shape.slice(0, -1);
  const counter = indexDTypeFor(Math.max(0, ...batch));
  const read = (column: Expr): Expr =>
    readOf('topK', rows, 1, 'edge', [...batch.map((_, axis) => indexAlong(axis, counter)), column]);
  const settings = { shape, tables: [rows] };
  return sharedMap(`topK ${name} ${counter}`, operands, (...exprs) => build(read, ...exprs), settings);
}

/** The best key in each block of each row. */
function blockExtremes(rows: Node, block: number, smallest: boolean): Node {
  const last = rows.shape.length - 1;
  const keys = isFloat(rows.dtype) ? sharedMap('topK key', [rows], keyOf) : rows;
  const blocks = Math.ceil(rows.shape[last] / block);
  const widths: Widths = rows.shape.map((size, axis) => [0, axis === last ? blocks * block - size : 0]);
  const whole = padded('topK', keys, widths, { value: worstOf(keys.dtype, smallest) });
  return fold(smallest ? 'minimum' : 'maximum', reshaped(whole, rows.shape.toSpliced(last, 1, blocks, block)), [
    last + 1,
  ]);
}

/** The keys in the `chosen` blocks, end to end. Cells past the row's end are the worst and come last, so never win. */
function candidatesIn(rows: Node, chosen: Node, block: number, smallest: boolean): Node {
  const last = rows.shape.length - 1;
  const isRagged = rows.shape[last] % block !== 0;
  const length = isRagged ? [{ dtype: 'i32', value: rows.shape[last] } as const] : [];
  const keys = mapOverRows(
    `candidates ${block} ${smallest}`,
    { rows, operands: [reshaped(chosen, [...chosen.shape, 1]), ...length], shape: [...chosen.shape, block] },
    (read, nth, end) => {
      const column = apply('add', apply('mul', nth, literal('i32', block)), indexAlong(last + 1));
      const key = keyOf(read(column));
      return isRagged ? select(apply('lt', column, end), key, literal(key.dtype, worstOf(key.dtype, smallest))) : key;
    },
  );
  return reshaped(keys, chosen.shape.with(last, chosen.shape[last] * block));
}

/** Where the best of each row lie along the last axis, best first. */
function bestIn(rows: Node, selection: Selection): Node {
  const { count, smallest } = selection;
  const last = rows.shape.length - 1;
  const length = rows.shape[last];
  if (length <= SHORT_ROW || length < count * LEAST_SURPLUS) {
    const order = sort('argsort', rows, last, { descending: !smallest });
    return view(
      order,
      order.shape.map((size, axis) => along(axis, axis === last ? count : size)),
    );
  }
  // The square root leaves as many blocks as candidates.
  const block = Math.min(LARGEST_BLOCK, 2 ** Math.ceil(Math.log2(length / count) / 2));
  // In the order of the row, so that the first of equal candidates is the first in the row too.
  const chosen = sort('sort', bestIn(blockExtremes(rows, block, smallest), selection), last, undefined);
  const winners = bestIn(candidatesIn(rows, chosen, block, smallest), selection);
  return mapOverRows(`columns ${block}`, { rows: chosen, operands: [winners], shape: winners.shape }, (read, at) => {
    const size = literal('i32', block);
    return apply('add', apply('mul', read(apply('truncDiv', at, size)), size), apply('rem', at, size));
  });
}

/** A node with the same first `count` elements in each row: a selection, if `node` is a large sort still to be done. */
export function leadingPart(node: Node, count: number): Node {
  const { source, shape } = node;
  const isSparing = count > 0 && count * SORT_SURPLUS <= shape[shape.length - 1] && sizeOf(shape) >= LARGE_SORT;
  if (source.kind !== 'sort' || !isSparing) return node;
  const { values, indices } = topK(source.inputs[0], count, -1, { smallest: !source.descending });
  return source.gives === 'values' ? values : indices;
}

export function topK(node: Node, wanted: unknown, which: unknown, options: unknown): { values: Node; indices: Node } {
  const axis = checkedAxis('topK', which, node.shape.length);
  const count = checkedSize('topK', wanted);
  const { smallest = false } = topKOptions('topK', options);
  checkIndexable('topK', node.shape[axis]);
  if (count > node.shape[axis]) {
    throw new KenazError(
      'SHAPE',
      `topK: axis ${axis} of shape ${formatShape(node.shape)} has fewer than ${count} elements. ` +
        `Give a count of at most ${node.shape[axis]}.`,
    );
  }
  const shape = node.shape.with(axis, count);
  if (sizeOf(shape) === 0) {
    return { values: constant(shape, node.dtype, 0, node.device), indices: constant(shape, 'i32', 0, node.device) };
  }
  const last = shape.length - 1;
  const rows = moveAxis(node, axis, last);
  const indices = bestIn(rows, { count, smallest });
  const values = mapOverRows('values', { rows, operands: [indices], shape: indices.shape }, (read, at) => read(at));
  return { values: moveAxis(values, last, axis), indices: moveAxis(indices, last, axis) };
}
