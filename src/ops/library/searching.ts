import { isFloat, workingDType } from '../../core/dtype.js';
import { KenazError } from '../../core/errors.js';
import { apply, cast, type Expr, literal, loop, select, stopGradient, variable } from '../../core/expr.js';
import type { Node } from '../../core/node.js';
import { formatShape, sameShape } from '../../core/shape.js';
import { checkAccepts, checkIndexable, checkRank, checkSameDType } from '../arguments/checks.js';
import type { Uniform } from '../arguments/elements.js';
import { searchOptions } from '../arguments/options.js';
import { readOf } from '../primitives/borders.js';
import { constant, sharedMap } from '../primitives/maps.js';
import { constantToDerivatives } from './order.js';

const i32 = (value: number): Uniform => ({ dtype: 'i32', value });

/** Whether `a` may stand before `b` in a sorted tensor, where NaN is the largest. */
function isInOrder(a: Expr, b: Expr): Expr {
  return isFloat(a.dtype) ? apply('or', apply('le', a, b), apply('isNaN', b)) : apply('le', a, b);
}

/** A binary search that settles one bit of the position at each step, so that all lanes take the same steps. */
function placesIn(sorted: Node, values: Node, side: 'left' | 'right'): Node {
  const [length] = sorted.shape;
  if (length === 0) return constant(values.shape, 'i32', 0, values.device ?? sorted.device);
  const build = (value: Expr, end: Expr, bits: Expr): Expr => {
    const [step, place] = [variable('i32'), variable('i32')];
    const [zero, one] = [literal('i32', 0), literal('i32', 1)];
    const bit = apply('shl', one, apply('sub', apply('sub', bits, one), step));
    const further = apply('minimum', apply('add', place, bit), end);
    const passed = readOf('searchSorted', sorted, 1, 'edge', [apply('sub', further, one)]);
    const goesOn = side === 'right' ? isInOrder(passed, value) : apply('not', isInOrder(value, passed));
    return loop({
      state: [step, place],
      initial: [zero, zero],
      next: [apply('add', step, one), select(goesOn, further, place)],
      condition: apply('lt', step, bits),
    })[1];
  };
  const operands = [constantToDerivatives(values), i32(length), i32(32 - Math.clz32(length))];
  return sharedMap(`search ${side}`, operands, build, { tables: [constantToDerivatives(sorted)] });
}

export function searchSorted(sorted: Node, values: Node, options: unknown): Node {
  checkRank('searchSorted', sorted.shape, 1, 'To search each row, use k.vmap.');
  checkIndexable('searchSorted', sorted.shape[0]);
  checkSameDType('searchSorted', sorted.dtype, values.dtype);
  return placesIn(sorted, values, searchOptions('searchSorted', options).side ?? 'left');
}

function checkKnots(xp: Node, fp: Node): void {
  checkRank('interp', xp.shape, 1, 'For points of its own in each row, use k.vmap.');
  checkIndexable('interp', xp.shape[0]);
  if (sameShape(xp.shape, fp.shape) && xp.shape[0] > 0) return;
  throw new KenazError(
    'SHAPE',
    `interp: xp has shape ${formatShape(xp.shape)} and fp ${formatShape(fp.shape)}. ` +
      'Give two vectors of one length, which is not 0.',
  );
}

export function interp(x: Node, xp: Node, fp: Node): Node {
  checkAccepts('interp', xp.dtype, 'float');
  for (const { dtype } of [x, fp]) checkSameDType('interp', xp.dtype, dtype);
  checkKnots(xp, fp);
  const isSingle = xp.shape[0] === 1;
  const build = (given: Expr, after: Expr): Expr => {
    const widened = (value: Expr): Expr => cast(value, workingDType(given.dtype));
    const at = widened(given);
    // Past either end both neighbours are that end.
    const neighbours = [apply('sub', after, literal('i32', 1)), after];
    const [[x0, x1], [f0, f1]] = [xp, fp].map((table, nth) =>
      neighbours.map((index) => widened(readOf('interp', table, 2 + nth, 'edge', [index]))),
    );
    const isOutside = apply('eq', x0, x1);
    const slope = apply('div', apply('sub', f1, f0), apply('sub', x1, x0));
    const from = (x: Expr, f: Expr): Expr => apply('add', apply('mul', slope, apply('sub', at, x)), f);
    // An infinite neighbour spoils the line, but not a point on a knot, nor always the line from the other side.
    const [ahead, back] = [from(x0, f0), from(x1, f1)];
    const isLevel = apply('or', apply('eq', at, x0), apply('and', apply('isNaN', back), apply('eq', f0, f1)));
    const value = select(isOutside, f0, select(apply('isNaN', ahead), select(isLevel, f0, back), ahead));
    return cast(isSingle ? value : select(apply('isNaN', at), stopGradient(at), value), given.dtype);
  };
  return sharedMap(`interp ${isSingle}`, [x, placesIn(xp, x, 'right')], build, { tables: [xp, fp] });
}
