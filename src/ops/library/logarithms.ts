import { workingDType } from '../../core/dtype.js';
import { apply, literal, select, stopGradient } from '../../core/expr.js';
import type { Node } from '../../core/node.js';
import { checkAccepts, checkedAxes, checkedAxis } from '../arguments/checks.js';
import { reductionOptions } from '../arguments/options.js';
import { reshaped } from '../primitives/layout.js';
import { castTo, elementwise, sharedMap } from '../primitives/maps.js';
import { fold } from '../primitives/reductions.js';

/** The elements less a `shift` that keeps their exponentials in range, and the logarithm of the sum of those. */
function shiftedSum(caller: string, node: Node, axes: readonly number[]): Record<'shift' | 'shifted' | 'log', Node> {
  checkAccepts(caller, node.dtype, 'float');
  const wide = castTo(node, workingDType(node.dtype));
  // No result depends on the shift, so derivatives need not follow it. An infinite one would make NaN of itself.
  const shift = sharedMap('finite shift', [fold('maximum', wide, axes, true)], (greatest) =>
    stopGradient(select(apply('isFinite', greatest), greatest, literal(greatest.dtype, 0))),
  );
  const shifted = elementwise('sub', wide, shift);
  return { shift, shifted, log: elementwise('log', fold('add', elementwise('exp', shifted), axes, true)) };
}

export function logSumExp(node: Node, axis: unknown, options: unknown): Node {
  const axes = checkedAxes('logSumExp', axis, node.shape);
  const { keepDims } = reductionOptions('logSumExp', options);
  const { shift, log } = shiftedSum('logSumExp', node, axes);
  const result = castTo(elementwise('add', log, shift), node.dtype);
  const shape = node.shape.filter((_, own) => !axes.includes(own));
  return keepDims ? result : reshaped(result, shape);
}

export function logSoftmax(node: Node, axis: unknown): Node {
  const { shifted, log } = shiftedSum('logSoftmax', node, [checkedAxis('logSoftmax', axis, node.shape.length)]);
  return castTo(elementwise('sub', shifted, log), node.dtype);
}
