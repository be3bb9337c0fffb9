/*
 * The transform of a real signal of even length n takes a complex one of length h = n / 2. With the even samples as the
 * real part and the odd ones as the imaginary, that gives Z. Then, with w = exp(-2πi k / n),
 *
 *   X[k] = (Z[k] + conj Z[h - k]) / 2 - i w (Z[k] - conj Z[h - k]) / 2
 *
 * The inverse gets Z from X by the same formula, with the conjugate of -i w.
 */

import { type FloatDType, workingDType } from '../../../core/dtype.js';
import { KenazError } from '../../../core/errors.js';
import { apply, literal } from '../../../core/expr.js';
import type { Node } from '../../../core/node.js';
import { formatShape, type Shape, sizeOf } from '../../../core/shape.js';
import type { AxesOf, ReplaceAxis } from '../../../core/shape-types.js';
import { checkAccepts, checkedAxis, checkedSize } from '../../arguments/checks.js';
import { nodeOf } from '../../arguments/handle.js';
import { padded, type Widths } from '../../primitives/borders.js';
import { concat, flip, ones, reshaped, stack, stretchOf } from '../../primitives/layout.js';
import { castTo, constant, elementwise, sharedMaps } from '../../primitives/maps.js';
import { slice } from '../../tensor/slice-specs.js';
import { type Tensor, tensorOf } from '../../tensor/tensor.js';
import { times } from './butterfly.js';
import { type Complex, forwardAlong, inverted, partsOf, type Signal } from './fft.js';
import { halfTurnFor } from './plans.js';
import { type ComplexNodes, mapParts } from './stockham.js';

/** The formula above, for k from 1 to h - 1. */
function untangled(z: ComplexNodes, axis: number, half: number, isInverse: boolean): ComplexNodes {
  const { dtype, shape } = z[0];
  const inner = mapParts(z, (part) => stretchOf(part, axis, Math.min(1, half - 1), half - 1));
  if (half === 1) return inner;
  const table = halfTurnFor(dtype === 'f64' ? 'f64' : 'f32', half, sizeOf(shape.with(axis, half)));
  const roots = [0, 1].map((part) => reshaped(slice(table, [part, [1]]), [half - 1, ...ones(shape.length - axis - 1)]));
  const operands = [...inner, ...mapParts(inner, (part) => flip(part, axis)), ...roots];
  const [re, im] = sharedMaps(`untangle ${isInverse}`, operands, (a, b, c, d, cos, sin) => {
    const turned = times([apply('sub', a, c), apply('add', b, d)], [sin, isInverse ? cos : apply('neg', cos)]);
    const sums = [apply('add', a, c), apply('sub', b, d)];
    return sums.map((sum, part) => apply('mul', apply('add', sum, turned[part]), literal(dtype, 0.5)));
  });
  return [re, im];
}

function forwardOfReal(x: Node, axis: number): ComplexNodes {
  const { dtype, shape } = x;
  const half = Math.floor(shape[axis] / 2);
  if (shape[axis] % 2 === 1) {
    return mapParts(forwardAlong([x, constant(shape, dtype, 0, x.device)], axis), (part) =>
      stretchOf(part, axis, 0, half + 1),
    );
  }
  const z = forwardAlong([stretchOf(x, axis, 0, half, 2), stretchOf(x, axis, 1, half, 2)], axis);
  const [even, odd] = mapParts(z, (part) => stretchOf(part, axis, 0, 1));
  const [re, im] = untangled(z, axis, half, false);
  const zero = constant(even.shape, dtype, 0);
  return [
    concat('rfft', [elementwise('add', even, odd), re, elementwise('sub', even, odd)], axis),
    concat('rfft', [zero, im, zero], axis),
  ];
}

/** `z` has the frequencies from 0 to half of `length`. */
function inverseToReal(z: ComplexNodes, length: number, axis: number): Node {
  const { dtype, shape } = z[0];
  const half = Math.floor(length / 2);
  const inverse = (whole: ComplexNodes): ComplexNodes =>
    inverted(whole, whole[0].shape[axis], (each) => forwardAlong(each, axis));
  const first = stretchOf(z[0], axis, 0, 1);
  if (length % 2 === 1) {
    const [re, im] = mapParts(z, (part) => stretchOf(part, axis, Math.min(1, half), half));
    return inverse([
      concat('irfft', [first, re, flip(re, axis)], axis),
      concat('irfft', [constant(first.shape, dtype, 0), im, elementwise('neg', flip(im, axis))], axis),
    ])[0];
  }
  const ends = sharedMaps('real ends', [first, stretchOf(z[0], axis, half, 1)], (a, b) =>
    [apply('add', a, b), apply('sub', a, b)].map((each) => apply('mul', each, literal(dtype, 0.5))),
  );
  const [re, im] = untangled(z, axis, half, true).map((part, nth) => concat('irfft', [ends[nth], part], axis));
  return reshaped(stack(inverse([re, im]), axis + 1), shape.with(axis, length));
}

/** The transform of a real tensor along an axis, the last by default: the n / 2 + 1 frequencies that are not negative. */
export function rfft<D extends FloatDType, S extends Shape, A extends number = -1>(
  signal: Tensor<D, S>,
  axis?: AxesOf<S, A>,
): Complex<D, ReplaceAxis<S, A, [number]>> {
  const node = nodeOf(signal, 'rfft');
  const { dtype, shape } = node;
  checkAccepts('rfft', dtype, 'float');
  const along = checkedAxis('rfft', axis ?? -1, shape.length);
  if (shape[along] === 0) {
    throw new KenazError('SHAPE', `rfft: axis ${along} of shape ${formatShape(shape)} is empty. Give it a sample.`);
  }
  const [re, im] = forwardOfReal(castTo(node, workingDType(dtype)), along);
  return { re: tensorOf(castTo(re, dtype)), im: tensorOf(castTo(im, dtype)) };
}

/** The inverse of `rfft`: `length` samples, by default 2 (m - 1) for m frequencies. Those are cut or padded to suit it. */
export function irfft<D extends FloatDType, S extends Shape, Length extends number = number, A extends number = -1>(
  spectrum: Signal<D, S>,
  length?: Length | null,
  axis?: AxesOf<S, A>,
): Tensor<D, ReplaceAxis<S, A, [Length]>> {
  const parts = partsOf('irfft', spectrum);
  const { dtype, shape } = parts[0];
  const along = checkedAxis('irfft', axis ?? -1, shape.length);
  const count = checkedSize('irfft', length ?? Math.max(0, 2 * (shape[along] - 1)));
  if (count === 0)
    throw new KenazError('SHAPE', 'irfft: the result would have no samples. Give a length of 1 or more.');
  const needed = Math.floor(count / 2) + 1;
  const widths: Widths = shape.map((size, own) => [0, own === along ? Math.max(0, needed - size) : 0]);
  const z = mapParts(parts, (part) =>
    stretchOf(padded('irfft', castTo(part, workingDType(dtype)), widths, {}), along, 0, needed),
  );
  return tensorOf(castTo(inverseToReal(z, count, along), dtype));
}
