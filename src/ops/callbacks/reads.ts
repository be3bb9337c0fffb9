import { type DType, isFloat, workingDType } from '../../core/dtype.js';
import { KenazError } from '../../core/errors.js';
import { apply, cast, type Expr, indexDTypeFor, literal, select } from '../../core/expr.js';
import type { Node } from '../../core/node.js';
import { formatShape } from '../../core/shape.js';
import { isTracing } from '../../core/trace.js';
import { checkAccepts, checkRank, isWhole } from '../arguments/checks.js';
import { isPrimitive } from '../arguments/elements.js';
import { Handle } from '../arguments/handle.js';
import { borderOptions, sampleOptions } from '../arguments/options.js';
import { outsideFor, type ParsedBorder } from '../primitives/borders.js';
import { derivativeOrder } from '../transforms/orders.js';
import { openRead, openUniform } from './closure.js';
import { asStencilIndex, isWithin, largeStrideOf } from './index-analysis.js';
import { dtypeAmong, exprOf, ScalarHandle } from './operands.js';
import { requireScope } from './scope.js';

function readerOf(caller: string, node: Node, options: ParsedBorder): (...indices: Expr[]) => Expr {
  const { border, fill } = outsideFor(caller, node, options);
  const extra = fill ? [openUniform(fill)] : [];
  return (...given) => {
    const indices = given.map((index) => asStencilIndex(index) ?? index);
    // A border is never reached by such a read, and makes it one that cannot fail.
    const isSafe = indices.length > 0 && given.every((index, axis) => isWithin(index, node.shape[axis]));
    // Only a loop has a use for the hint, and elsewhere it would make a plan for each value of a uniform.
    const stride = isTracing() ? largeStrideOf(given, node.shape) : undefined;
    return openRead(caller, node, isSafe ? 'edge' : border, isSafe ? indices : [...indices, ...extra], stride);
  };
}

function indexOf(index: unknown): Expr {
  const dtype: DType = typeof index === 'number' ? indexDTypeFor(Math.abs(index)) : dtypeAmong([index]);
  const expr = exprOf('at', index, dtype);
  checkAccepts('at', dtype, 'integer', 'an index');
  return expr;
}

/** `args` is an index for each axis, and then perhaps options. */
export function at(node: Node, args: readonly unknown[]): Expr {
  requireScope('at', 'To get one element, use slice(i, j).item().');
  const last = args.at(-1);
  const hasOptions = args.length > 0 && !(last instanceof ScalarHandle || last instanceof Handle || isPrimitive(last));
  const indices = hasOptions ? args.slice(0, -1) : args;
  if (indices.length !== node.shape.length) {
    throw new KenazError(
      'SHAPE',
      `at: ${indices.length} indices do not suit shape ${formatShape(node.shape)}. Give one for each axis.`,
    );
  }
  const read = readerOf('at', node, borderOptions('at', hasOptions ? last : undefined));
  return read(...indices.map(indexOf));
}

/** An integer coordinate stays an integer, since `f32` cannot tell pixels apart past 2^24. */
function coordinateOf(coordinate: unknown, image: Node): Expr {
  const wide = image.dtype === 'f64' ? 'f64' : 'f32';
  const plain = isWhole(coordinate) && Math.abs(coordinate) > 2 ** 24 ? 'i64' : wide;
  const expr = exprOf('sample', coordinate, typeof coordinate === 'number' ? plain : undefined);
  checkAccepts('sample', expr.dtype, 'numeric', 'a coordinate');
  return cast(expr, workingDType(expr.dtype));
}

/** A whole coordinate as an index. NaN lies outside the image, where a plain cast would make it 0. */
function pixelAt(whole: Expr): Expr {
  return select(apply('isNaN', whole), literal('i32', -(2 ** 31)), cast(whole, 'i32'));
}

/** Halves go up. `floor(x + 0.5)` would round in the sum, and so miss every odd pixel past 2^23. */
function nearestTo(coordinate: Expr): Expr {
  if (!isFloat(coordinate.dtype)) return coordinate;
  const low = apply('floor', coordinate);
  const goesUp = apply('ge', apply('sub', coordinate, low), literal(low.dtype, 0.5));
  return pixelAt(apply('add', low, cast(goesUp, low.dtype)));
}

/** Blends the values on either side of a coordinate. On a pixel's centre both are that pixel, so an edge is in range. */
function blendAround(coordinate: Expr): (valueAt: (pixel: Expr) => Expr) => Expr {
  if (!isFloat(coordinate.dtype)) return (valueAt) => valueAt(coordinate);
  const [low, high] = [apply('floor', coordinate), apply('ceil', coordinate)];
  const pixels = [pixelAt(low), pixelAt(high)];
  const isCentre = apply('eq', low, high);
  const share = apply('sub', coordinate, low);
  return (valueAt) => {
    const [a, b] = pixels.map(valueAt);
    return select(isCentre, a, apply('add', a, apply('mul', apply('sub', b, a), cast(share, a.dtype))));
  };
}

/**
 * `blendAround` for derivatives. That is flat on a pixel's centre, where a warp usually starts. This has the slope towards
 * the next pixel there, or on `last`, which has no next, the slope from the one before.
 */
function slopingAround(coordinate: Expr, last: number | undefined): (valueAt: (pixel: Expr) => Expr) => Expr {
  if (!isFloat(coordinate.dtype) || last === 0) return blendAround(coordinate);
  const low = apply('floor', coordinate);
  const [share, like] = [apply('sub', coordinate, low), (value: number): Expr => literal(low.dtype, value)];
  const isCentre = apply('eq', low, coordinate);
  const isLast =
    last === undefined ? literal('bool', 0) : apply('and', isCentre, apply('eq', pixelAt(low), literal('i32', last)));
  const direction = select(isLast, like(-1), like(1));
  const pixels = [pixelAt(low), pixelAt(apply('add', low, direction))];
  return (valueAt) => {
    const [a, b] = pixels.map(valueAt);
    const blend = apply('add', a, apply('mul', apply('sub', b, a), cast(apply('mul', share, direction), a.dtype)));
    // A neighbour that is not finite must not spoil the value on a centre.
    return select(apply('and', isCentre, apply('isNaN', blend)), a, blend);
  };
}

export function sample(node: Node, y: unknown, x: unknown, options: unknown): Expr {
  requireScope('sample', 'Call it within k.tabulate(shape, (y, x) => …).');
  checkRank('sample', node.shape, 2, 'Pick one channel with slice.');
  const { filter = 'linear', ...border } = sampleOptions('sample', options);
  const read = readerOf('sample', node, border);
  const [row, column] = [coordinateOf(y, node), coordinateOf(x, node)];
  if (filter === 'nearest') return read(nearestTo(row), nearestTo(column));

  checkAccepts('sample', node.dtype, 'float', "an image under the 'linear' filter");
  const hasBorder = outsideFor('sample', node, border).border !== undefined;
  const [blendRows, blendColumns] = [row, column].map((coordinate, axis) =>
    derivativeOrder() > 0
      ? slopingAround(coordinate, hasBorder ? undefined : node.shape[axis] - 1)
      : blendAround(coordinate),
  );
  const blended = blendRows((i) => blendColumns((j) => cast(read(i, j), workingDType(node.dtype))));
  return cast(blended, node.dtype);
}
