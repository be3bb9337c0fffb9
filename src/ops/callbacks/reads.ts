import { type DType, isFloat } from '../../core/dtype.js';
import { KenazError } from '../../core/errors.js';
import { apply, cast, type Expr, literal, select } from '../../core/expr.js';
import type { Node } from '../../core/node.js';
import { formatShape } from '../../core/shape.js';
import { checkAccepts, checkRank, indexDTypeFor } from '../arguments/checks.js';
import { isPrimitive } from '../arguments/elements.js';
import { Handle } from '../arguments/handle.js';
import { borderOptions, sampleOptions } from '../arguments/options.js';
import { outsideFor, type ParsedBorder } from '../primitives/borders.js';
import { workingDType } from '../primitives/maps.js';
import { openRead, openUniform } from './closure.js';
import { dtypeAmong, exprOf, resultOf, Scalar } from './scalar.js';
import { requireScope } from './scope.js';

function readerOf(caller: string, node: Node, options: ParsedBorder): (...indices: Expr[]) => Expr {
  const { border, fill } = outsideFor(caller, node, options);
  const extra = fill ? [openUniform(fill)] : [];
  return (...indices) => openRead(caller, node, border, [...indices, ...extra]);
}

function indexOf(index: unknown): Expr {
  const dtype: DType = typeof index === 'number' ? indexDTypeFor(Math.abs(index)) : dtypeAmong([index]);
  const expr = exprOf('at', index, dtype);
  checkAccepts('at', dtype, 'integer', 'an index');
  return expr;
}

/** `args` is an index for each axis, and then perhaps options. */
export function at<D extends DType>(node: Node, args: readonly unknown[]): Scalar<D> {
  requireScope('at', 'To get one element, use slice(i, j).item().');
  const last = args.at(-1);
  const hasOptions = args.length > 0 && !(last instanceof Scalar || last instanceof Handle || isPrimitive(last));
  const indices = hasOptions ? args.slice(0, -1) : args;
  if (indices.length !== node.shape.length) {
    throw new KenazError(
      'SHAPE',
      `at: ${indices.length} indices do not suit shape ${formatShape(node.shape)}. Give one for each axis.`,
    );
  }
  const read = readerOf('at', node, borderOptions('at', hasOptions ? last : undefined));
  return resultOf('at', read(...indices.map(indexOf)));
}

function coordinateOf(coordinate: unknown, image: Node): Expr {
  const wide = image.dtype === 'f64' ? 'f64' : 'f32';
  const expr = exprOf('sample', coordinate, typeof coordinate === 'number' ? wide : undefined);
  checkAccepts('sample', expr.dtype, 'numeric', 'a coordinate');
  return cast(expr, isFloat(expr.dtype) ? workingDType(expr.dtype) : wide);
}

/** A whole coordinate as an index. NaN lies outside the image, where a plain cast would make it 0. */
function pixelAt(whole: Expr): Expr {
  return select(apply('isNaN', whole), literal('i32', -(2 ** 31)), cast(whole, 'i32'));
}

function nearestTo(coordinate: Expr): Expr {
  return pixelAt(apply('floor', apply('add', coordinate, literal(coordinate.dtype, 0.5))));
}

/** Blends the values on either side of a coordinate. On a pixel's centre both are that pixel, so an edge is in range. */
function blendAround(coordinate: Expr): (valueAt: (pixel: Expr) => Expr) => Expr {
  const [low, high] = [apply('floor', coordinate), apply('ceil', coordinate)];
  const pixels = [pixelAt(low), pixelAt(high)];
  const isCentre = apply('eq', low, high);
  const share = apply('sub', coordinate, low);
  return (valueAt) => {
    const [a, b] = pixels.map(valueAt);
    return select(isCentre, a, apply('add', a, apply('mul', apply('sub', b, a), cast(share, a.dtype))));
  };
}

export function sample<D extends DType>(node: Node, y: unknown, x: unknown, options: unknown): Scalar<D> {
  requireScope('sample', 'Call it within k.tabulate(shape, (y, x) => …).');
  checkRank('sample', node.shape, 2, 'Pick one channel with slice.');
  const { filter = 'linear', ...border } = sampleOptions('sample', options);
  const read = readerOf('sample', node, border);
  const [row, column] = [coordinateOf(y, node), coordinateOf(x, node)];
  if (filter === 'nearest') return resultOf('sample', read(nearestTo(row), nearestTo(column)));

  checkAccepts('sample', node.dtype, 'float', "an image under the 'linear' filter");
  const [blendRows, blendColumns] = [blendAround(row), blendAround(column)];
  const blended = blendRows((i) => blendColumns((j) => cast(read(i, j), workingDType(node.dtype))));
  return resultOf('sample', cast(blended, node.dtype));
}
