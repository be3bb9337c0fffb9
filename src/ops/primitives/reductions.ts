import { DTYPES, isFloat, workingDType } from '../../core/dtype.js';
import { KenazError } from '../../core/errors.js';
import { type MonoidOp, monoidOf } from '../../core/monoids.js';
import { type Node, outputsOf } from '../../core/node.js';
import { formatShape, sizeOf } from '../../core/shape.js';
import { checkAccepts, checkedAxes, checkedAxis, checkedDType, checkIndexable } from '../arguments/checks.js';
import { cumsumOptions, reductionOptions, sumOptions } from '../arguments/options.js';
import { flattened, flip, ones, reshaped } from './layout.js';
import { castTo, counted, positions } from './maps.js';
import { type Combination, combining, extremeMonoid } from './monoids.js';

export function reduced({ monoid, inputs, uniforms }: Combination, axes: readonly number[], keepDims = false): Node[] {
  if (axes.length === 0) return inputs.slice(0, monoid.neutral.length);
  const whole = inputs[0].shape;
  const shape = whole.filter((_, axis) => !axes.includes(axis));
  const results = outputsOf({ kind: 'reduce', inputs, uniforms, shape, axes: axes.toSorted((a, b) => a - b), monoid });
  if (!keepDims) return results;
  const kept = whole.map((size, axis) => (axes.includes(axis) ? 1 : size));
  return results.map((result) => reshaped(result, kept));
}

export function scanned(
  { monoid, inputs: given, uniforms }: Combination,
  axis: number,
  { exclusive = false, reverse = false }: { exclusive?: boolean; reverse?: boolean },
): Node[] {
  const oriented = (node: Node): Node => (reverse ? flip(node, axis) : node);
  const inputs = given.map((input, position) => (position < monoid.neutral.length ? oriented(input) : input));
  return outputsOf({ kind: 'scan', inputs, uniforms, shape: inputs[0].shape, axis, exclusive, monoid }).map(oriented);
}

export function fold(op: MonoidOp, node: Node, axes: readonly number[], keepDims?: boolean): Node {
  return reduced(combining(monoidOf(op, node.dtype), node), axes, keepDims)[0];
}

export function countOver(node: Node, axes: readonly number[]): number {
  return sizeOf(axes.map((axis) => node.shape[axis]));
}

function checkNotEmpty(caller: string, node: Node, axes: readonly number[]): void {
  if (countOver(node, axes) > 0) return;
  throw new KenazError(
    'SHAPE',
    `${caller}: shape ${formatShape(node.shape)} has no elements along axes ${formatShape(axes)}, so there is no ` +
      'answer. Check the size first, or use reduce with a neutral element.',
  );
}

/** Runs `combine` on the node in the dtype that its sum is formed in. */
function accumulating(caller: string, node: Node, count: number, asked: unknown, combine: (wide: Node) => Node): Node {
  if (node.dtype === 'bool' && asked === undefined)
    return counted(caller, count, (dtype) => combine(castTo(node, dtype)));
  const isNarrow = !isFloat(node.dtype) && DTYPES[node.dtype].bytes < 4;
  const dtype = asked !== undefined ? checkedDType(caller, asked) : isNarrow ? 'i64' : node.dtype;
  checkAccepts(caller, dtype, 'numeric', 'the result');
  return castTo(combine(castTo(node, workingDType(dtype))), dtype);
}

export function total(caller: 'sum' | 'prod', node: Node, axis: unknown, options: unknown): Node {
  const axes = checkedAxes(caller, axis, node.shape);
  const { keepDims, dtype } = sumOptions(caller, options);
  return accumulating(caller, node, countOver(node, axes), dtype, (wide) =>
    fold(caller === 'sum' ? 'add' : 'mul', wide, axes, keepDims),
  );
}

export function runningTotal(caller: 'cumsum' | 'cumprod', node: Node, which: unknown, options: unknown): Node {
  const axis = checkedAxis(caller, which, node.shape.length);
  const settings = cumsumOptions(caller, options);
  const op = caller === 'cumsum' ? 'add' : 'mul';
  const scan = (wide: Node): Node => scanned(combining(monoidOf(op, wide.dtype), wide), axis, settings)[0];
  return accumulating(caller, node, node.shape[axis], settings.dtype, scan);
}

export function extreme(caller: 'min' | 'max', node: Node, axis: unknown, options: unknown): Node {
  const axes = checkedAxes(caller, axis, node.shape);
  checkNotEmpty(caller, node, axes);
  return fold(`${caller}imum`, node, axes, reductionOptions(caller, options).keepDims);
}

export function positionOfExtreme(caller: 'argmin' | 'argmax', node: Node, which: unknown, options: unknown): Node {
  const { keepDims } = reductionOptions(caller, options);
  const isWhole = which === undefined || which === null;
  const values = isWhole ? flattened(node) : node;
  const axis = isWhole ? 0 : checkedAxis(caller, which, node.shape.length);
  checkNotEmpty(caller, values, [axis]);
  checkIndexable(caller, values.shape[axis]);
  const wide = castTo(values, workingDType(node.dtype));
  const monoid = extremeMonoid(caller === 'argmax' ? 'maximum' : 'minimum', wide.dtype);
  const [, position] = reduced(combining(monoid, wide, positions(values.shape, axis)), [axis], keepDims);
  return isWhole && keepDims ? reshaped(position, ones(node.shape.length)) : position;
}

export function quantify(caller: 'any' | 'all', node: Node, axis: unknown, options: unknown): Node {
  const axes = checkedAxes(caller, axis, node.shape);
  return fold(caller === 'any' ? 'or' : 'and', castTo(node, 'bool'), axes, reductionOptions(caller, options).keepDims);
}
