import { type DType, isFloat, workingDType } from '../../core/dtype.js';
import { KenazError } from '../../core/errors.js';
import { apply, cast, type Expr, literal, select } from '../../core/expr.js';
import type { Node } from '../../core/node.js';
import { type Shape, sizeOf } from '../../core/shape.js';
import { checkAccepts, checkedAxes, checkIndexable, describe } from '../arguments/checks.js';
import { toElement } from '../arguments/elements.js';
import { reductionOptions } from '../arguments/options.js';
import { take } from '../primitives/gathers.js';
import { flattened, moveAxis, reshaped, stack, transpose } from '../primitives/layout.js';
import { castTo, elementwise, filled, sharedMap, sharedMaps } from '../primitives/maps.js';
import { sort } from '../primitives/sorting.js';
import { isTraced, nodeOfTraced, nodeOfValues } from '../tensor/elementwise.js';
import { slice } from '../tensor/slice-specs.js';
import { neighboursAt } from './selection.js';
import { difference, meanDType } from './statistics.js';

/** Selection beats a sort for one quantile of a long row, and for a few of a very long one. */
const [LONG_ROW, VERY_LONG_ROW, FEW_QUANTILES] = [2 ** 16, 2 ** 20, 3];

/** Where quantiles lie in a sorted row: `share` of the way from `rank` to the next element. Both have the shape of `q`. */
interface Places {
  readonly rank: Node;
  readonly share: Node;
}

function placesOfNumbers(q: unknown, last: number, dtype: DType): Places {
  const positions = (Array.isArray(q) ? Array.from(q) : [q]).map((each: unknown) => {
    if (typeof each === 'number' && each >= 0 && each <= 1) return each * last;
    throw new KenazError(
      'VALUE',
      `quantile: q cannot be ${describe(q)}. Give a number from 0 to 1, a list of them, or a float tensor.`,
    );
  });
  const nodeOf = (values: number[], own: DType): Node =>
    Array.isArray(q)
      ? nodeOfValues('quantile', values, own)
      : filled([], { dtype: own, value: toElement('quantile', own, values[0]) });
  const shares = positions.map((position) => position % 1);
  return { rank: nodeOf(positions.map(Math.floor), 'i32'), share: nodeOf(shares, dtype) };
}

/** A tensor's values cannot be checked at the call, so one outside [0, 1] gives NaN. */
function placesOfTensor(q: Node, last: number, dtype: DType): Places {
  checkAccepts('quantile', q.dtype, 'float', 'q');
  const [rank, share] = sharedMaps(`${dtype} places`, [q, { dtype: 'i32', value: last }], (given, end) => {
    const part = cast(given, given.dtype === 'f64' ? 'f64' : dtype);
    const like = (value: number): Expr => literal(part.dtype, value);
    const position = apply('mul', part, cast(end, part.dtype));
    const below = apply('clamp', cast(position, 'i32'), literal('i32', 0), end);
    const isValid = apply('and', apply('ge', part, like(0)), apply('le', part, like(1)));
    return [below, cast(select(isValid, apply('sub', position, cast(below, part.dtype)), like(Number.NaN)), dtype)];
  });
  return { rank, share };
}

/** For each of a vector of ranks and each row, the element of that rank and the next. They are NaN if the row has one. */
function neighbours(rows: Node, ranks: Node): Node[] {
  const [[count], [, length]] = [ranks.shape, rows.shape];
  if (length >= LONG_ROW && count <= (length >= VERY_LONG_ROW ? FEW_QUANTILES : 1)) {
    const pairs = Array.from({ length: count }, (_, nth) => neighboursAt(rows, slice(ranks, [nth])));
    return [0, 1].map((side) =>
      stack(
        pairs.map((pair) => pair[side]),
        0,
      ),
    );
  }
  const sorted = moveAxis(sort('sort', rows, 1, undefined), 1, 0);
  return [ranks, elementwise('add', ranks, { dtype: 'i32', value: 1 })].map((at) => {
    const picked = take(sorted, at, 0, { border: 'edge' });
    if (!isFloat(rows.dtype)) return picked;
    return sharedMap('unless NaN', [picked, slice(sorted, [-1])], (x, top) => select(apply('isNaN', top), top, x));
  });
}

/** The value `share` of the way from `low` to `high`. It is measured from the nearer of them, so that each is exact. */
function between(low: Expr, high: Expr, share: Expr): Expr {
  const like = (value: number): Expr => literal(share.dtype, value);
  const [a, b] = [cast(low, share.dtype), cast(high, share.dtype)];
  const gap = isFloat(low.dtype) ? apply('sub', b, a) : difference(high, low);
  const rest = apply('sub', like(1), share);
  const nearer = select(
    apply('lt', share, like(0.5)),
    apply('add', a, apply('mul', gap, share)),
    apply('sub', b, apply('mul', gap, rest)),
  );
  // Weights serve for a midpoint, which they round only once, and for a gap that is not finite.
  const weighted = apply('add', apply('mul', a, rest), apply('mul', b, share));
  const isMidpoint = apply('and', apply('eq', share, like(0.5)), apply('ne', a, b));
  const unbounded = select(apply('eq', share, like(0)), a, weighted);
  return select(apply('isFinite', gap), select(isMidpoint, weighted, nearer), unbounded);
}

/** The elements behind each result as a row of a matrix, and the shape of the results. */
function rowsOf(caller: string, node: Node, axis: unknown, options: unknown): { rows: Node; shape: Shape } {
  const axes = checkedAxes(caller, axis, node.shape).sort((a, b) => a - b);
  const kept = [...node.shape.keys()].filter((own) => !axes.includes(own));
  const [outer, inner] = [kept, axes].map((some) => some.map((own) => node.shape[own]));
  checkIndexable(caller, sizeOf(inner));
  const numbers = node.dtype === 'bool' ? castTo(node, 'u8') : node;
  const { keepDims } = reductionOptions(caller, options);
  return {
    rows: reshaped(transpose(numbers, [...kept, ...axes]), [sizeOf(outer), sizeOf(inner)]),
    shape: keepDims ? node.shape.map((size, own) => (axes.includes(own) ? 1 : size)) : outer,
  };
}

export function quantile(caller: 'median' | 'quantile', node: Node, q: unknown, axis: unknown, options: unknown): Node {
  const { rows, shape: ofRows } = rowsOf(caller, node, axis, options);
  const dtype = meanDType(node);
  const [last, working] = [Math.max(0, rows.shape[1] - 1), workingDType(dtype)];
  const { rank, share } = isTraced(q)
    ? placesOfTensor(nodeOfTraced(caller, q), last, working)
    : placesOfNumbers(q, last, working);
  const shape = [...rank.shape, ...ofRows];
  if (sizeOf(rows.shape) === 0 || sizeOf(shape) === 0) return filled(shape, { dtype, value: Number.NaN }, node.device);
  const operands = [...neighbours(rows, flattened(rank)), reshaped(share, [sizeOf(share.shape), 1])];
  return reshaped(castTo(sharedMap('between', operands, between), dtype), shape);
}
