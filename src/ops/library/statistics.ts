import { DTYPES, type DType, isBigInt, isFloat, workingDType } from '../../core/dtype.js';
import { apply, cast, type Expr, literal, select, stopGradient } from '../../core/expr.js';
import type { Node } from '../../core/node.js';
import { checkAccepts, checkedAxes, checkedAxis } from '../arguments/checks.js';
import { toElement, type Uniform } from '../arguments/elements.js';
import { reductionOptions, varianceOptions } from '../arguments/options.js';
import { castTo, elementwise, sharedMap, sharedMaps } from '../primitives/maps.js';
import { combining, sumsMonoid } from '../primitives/monoids.js';
import { countOver, fold, reduced } from '../primitives/reductions.js';
import { derivativeOrder } from '../transforms/orders.js';

/*
 * The statistics of integers are `f32`, which holds only 24 bits. So integers are summed and centred in integer
 * arithmetic, and rounded afterwards. None of this needs `f64`.
 */

/** The square of a 64-bit deviation can overflow `f32`, so it is counted in these units. A power of two loses nothing. */
const DEVIATION_UNIT = 2 ** 32;

export function meanDType({ dtype }: Node): DType {
  return isFloat(dtype) ? dtype : 'f32';
}

function divided(sum: Node, count: number): Node {
  const { dtype } = sum;
  return elementwise('div', sum, { dtype, value: toElement('mean', dtype, count) });
}

/** An exact sum of `count` integers. Each is split into limbs of `bits` bits, and each limb has an `i64` total. */
interface LongSum {
  /** The most significant first. */
  readonly limbs: readonly Node[];
  readonly bits: number;
  readonly count: number;
}

function longSum(node: Node, axes: readonly number[], keepDims?: boolean): LongSum {
  const count = countOver(node, axes);
  // This leaves a bit to spare in each total, for the remainder that `longMean` carries into it.
  const bits = [32, 16].find((width) => count * 2 ** width <= 2 ** 62) ?? 8;
  const length = Math.ceil((8 * DTYPES[node.dtype].bytes) / bits);
  const split = (x: Expr): Expr[] =>
    Array.from({ length }, (_, nth) => {
      const shift = (length - 1 - nth) * bits;
      const limb = cast(shift > 0 ? apply('shr', x, literal(x.dtype, shift)) : x, 'i64');
      return nth === 0 ? limb : apply('and', limb, literal('i64', 2 ** bits - 1));
    });
  const parts = sharedMaps(`limbs of ${bits} bits`, [node], split);
  return { limbs: reduced(combining(sumsMonoid(length, 'i64'), ...parts), axes, keepDims), bits, count };
}

/** By long division: the integer of `dtype` that is nearest to the mean, and the `f32` fraction that is left over. */
function longMean({ limbs, bits, count }: LongSum, dtype: DType): Node[] {
  const divisor: Uniform = { dtype: 'i64', value: BigInt(count) };
  return sharedMaps(`${dtype} mean of ${bits}-bit limbs`, [divisor, ...limbs], (n, ...totals) => {
    const half = apply('shr', n, literal('i64', 1));
    const appended = (high: Expr, low: Expr): Expr => apply('add', apply('shl', high, literal('i64', bits)), low);
    // Adding half of the divisor makes the division round to nearest.
    const [first, ...rest] = totals.with(-1, apply('add', totals[totals.length - 1], half));
    let [quotient, remainder] = [apply('floorDiv', first, n), apply('mod', first, n)];
    for (const total of rest) {
      const dividend = appended(remainder, total);
      [quotient, remainder] = [appended(quotient, apply('floorDiv', dividend, n)), apply('mod', dividend, n)];
    }
    return [cast(quotient, dtype), apply('div', cast(apply('sub', remainder, half), 'f32'), cast(n, 'f32'))];
  });
}

/** The mean, in the working dtype. */
function average(node: Node, axes: readonly number[], keepDims?: boolean): Node {
  if (isFloat(node.dtype)) {
    return divided(fold('add', castTo(node, workingDType(node.dtype)), axes, keepDims), countOver(node, axes));
  }
  const sum = longSum(node, axes, keepDims);
  if (sum.limbs.length === 1) return divided(castTo(sum.limbs[0], 'f32'), sum.count);
  const [whole, fraction] = longMean(sum, node.dtype);
  return elementwise('add', castTo(whole, 'f32'), fraction);
}

/** `a - b` of two integers as an `f32`, rounded once. The difference may not fit their dtype, but its size is unsigned. */
export function difference(a: Expr, b: Expr): Expr {
  if (DTYPES[a.dtype].bytes < 4) return apply('sub', cast(a, 'f32'), cast(b, 'f32'));
  const gap = apply('sub', apply('maximum', a, b), apply('minimum', a, b));
  const size = cast(cast(gap, isBigInt(a.dtype) ? 'u64' : 'u32'), 'f32');
  return select(apply('lt', a, b), apply('neg', size), size);
}

/** Each element less the mean, in the working dtype. */
function deviations(node: Node, axes: readonly number[]): Node {
  if (isFloat(node.dtype)) {
    const wide = castTo(node, workingDType(node.dtype));
    return elementwise('sub', wide, average(wide, axes, true));
  }
  return sharedMap('deviation', [node, ...longMean(longSum(node, axes, true), node.dtype)], (x, whole, fraction) =>
    apply('sub', difference(x, whole), fraction),
  );
}

export function mean(node: Node, axis: unknown, options: unknown): Node {
  const axes = checkedAxes('mean', axis, node.shape);
  return castTo(average(node, axes, reductionOptions('mean', options).keepDims), meanDType(node));
}

/** Equal elements have a deviation whose slope is 0, as that of `abs` is, where the chain rule would give NaN. */
function rootOf(variance: Node): Node {
  if (derivativeOrder() === 0) return elementwise('sqrt', variance);
  return sharedMap('deviation from variance', [variance], (x) =>
    select(apply('eq', x, literal(x.dtype, 0)), stopGradient(x), apply('sqrt', x)),
  );
}

/** In two passes, since the mean of the squares minus the squared mean cancels badly. */
export function spread(caller: 'variance' | 'std', node: Node, axis: unknown, options: unknown): Node {
  const axes = checkedAxes(caller, axis, node.shape);
  const { keepDims, ddof = 0 } = varianceOptions(caller, options);
  const scaled = (part: Node, power: number): Node =>
    isBigInt(node.dtype) ? elementwise('mul', part, { dtype: 'f32', value: DEVIATION_UNIT ** power }) : part;
  const squares = elementwise('square', scaled(deviations(node, axes), -1));
  const variance = divided(fold('add', squares, axes, keepDims), Math.max(0, countOver(node, axes) - ddof));
  return castTo(caller === 'std' ? scaled(rootOf(variance), 1) : scaled(variance, 2), meanDType(node));
}

export function softmax(node: Node, axis: unknown): Node {
  checkAccepts('softmax', node.dtype, 'float');
  const axes = [checkedAxis('softmax', axis, node.shape.length)];
  const wide = castTo(node, workingDType(node.dtype));
  // The result does not depend on the shift, so derivatives need not follow it.
  const greatest = fold('maximum', wide, axes, true);
  const weights = elementwise(
    'exp',
    sharedMap('shift', [wide, greatest], (x, by) => apply('sub', x, stopGradient(by))),
  );
  // The sum is at least 1, so its reciprocal is safe, and a product is far cheaper than a quotient.
  const scale = elementwise('reciprocal', fold('add', weights, axes, true));
  return castTo(elementwise('mul', weights, scale), node.dtype);
}
