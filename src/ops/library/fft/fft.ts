import { type FloatDType, workingDType } from '../../../core/dtype.js';
import { KenazError } from '../../../core/errors.js';
import type { Node } from '../../../core/node.js';
import { formatShape, type Shape, sameShape, sizeOf } from '../../../core/shape.js';
import { inlineCall } from '../../../core/trace.js';
import { checkAccepts, checkedAxis, checkSameDType, describe } from '../../arguments/checks.js';
import { toElement } from '../../arguments/elements.js';
import { Handle, nodeOf } from '../../arguments/handle.js';
import { checkedLater, optionParser } from '../../arguments/options.js';
import { padded } from '../../primitives/borders.js';
import { concat, flip, reshaped } from '../../primitives/layout.js';
import { castTo, constant, elementwise, sharedMaps } from '../../primitives/maps.js';
import { slice } from '../../tensor/slice-specs.js';
import { type Tensor, tensorOf } from '../../tensor/tensor.js';
import { times } from './butterfly.js';
import { lengthOf, type Plan, planFor } from './plans.js';
import { type ComplexNodes, mapParts, sideBySide, stockham, transposesFirst } from './stockham.js';

/** A complex tensor, as its real and imaginary parts. */
export interface Complex<D extends FloatDType = FloatDType, S extends Shape = Shape> {
  /** The real part. */
  readonly re: Tensor<D, S>;
  /** The imaginary part. */
  readonly im: Tensor<D, S>;
}

/** A complex tensor, or a real one if `im` is left out. */
export interface Signal<D extends FloatDType = FloatDType, S extends Shape = Shape> {
  /** The real part. */
  readonly re: Tensor<D, S>;
  /** The imaginary part: zeros by default. */
  readonly im?: Tensor<NoInfer<D>, NoInfer<S>>;
}

const signalParts = optionParser({ re: checkedLater, im: checkedLater });

function product(a: ComplexNodes, b: ComplexNodes): ComplexNodes {
  const [re, im] = sharedMaps('complex product', [...a, ...b], (p, q, r, s) => times([p, q], [r, s]));
  return [re, im];
}

/** Swapping the parts before and after a forward transform makes it an inverse one, so both share their kernels. */
export function inverted(
  [re, im]: ComplexNodes,
  count: number,
  forward: (z: ComplexNodes) => ComplexNodes,
): ComplexNodes {
  const { dtype } = re;
  const [newIm, newRe] = forward([im, re]);
  return mapParts([newRe, newIm], (part) =>
    elementwise('mul', part, { dtype, value: toElement('ifft', dtype, 1 / count) }),
  );
}

/** Bluestein's algorithm: a transform of any length is a convolution with a chirp, which can have a better length. */
function bluestein(z: ComplexNodes, table: Node, plan: Plan): ComplexNodes {
  const [, length] = z[0].shape;
  // One transpose on each side serves both transforms.
  if (transposesFirst(z[0].shape, plan)) return sideBySide(z, (columns) => bluestein(columns, table, plan));
  const longer = lengthOf(plan.passes);
  const extended = (part: Node, to: number): Node =>
    padded(
      'fft',
      part,
      part.shape.map((size, axis) => [0, axis === 1 ? to - size : 0]),
      {},
    );
  const column = (part: number): Node => reshaped(slice(table, [part]), [1, length, 1]);
  const chirp: ComplexNodes = [column(0), column(1)];
  const filter = mapParts([chirp[0], elementwise('neg', chirp[1])], (part) =>
    concat('fft', [extended(part, longer - length + 1), flip(slice(part, [null, [1]]), 1)], 1),
  );
  const forward = (signal: ComplexNodes): ComplexNodes => stockham(signal, plan);
  const spectrum = product(forward(mapParts(product(z, chirp), (part) => extended(part, longer))), forward(filter));
  const convolved = mapParts(inverted(spectrum, longer, forward), (part) => slice(part, [null, [0, length]]));
  return product(convolved, chirp);
}

export function forwardAlong(z: ComplexNodes, axis: number): ComplexNodes {
  const { dtype, shape } = z[0];
  if (shape[axis] === 1 || sizeOf(shape) === 0) return z;
  const plan = planFor(dtype === 'f64' ? 'f64' : 'f32', shape[axis], sizeOf(shape));
  const traced = plan.traces.traceOf(`${axis}`, z, ([re, im]) => {
    const around = [sizeOf(shape.slice(0, axis)), shape[axis], sizeOf(shape.slice(axis + 1))];
    const signals = mapParts([re, im], (each) => reshaped(each, around));
    const result = plan.chirp ? bluestein(signals, plan.chirp, plan) : stockham(signals, plan);
    return mapParts(result, (each) => reshaped(each, shape));
  });
  const [re, im] = inlineCall(traced, z);
  return [re, im];
}

export function partsOf(caller: string, signal: unknown): ComplexNodes {
  if (signal instanceof Handle || typeof signal !== 'object' || signal === null) {
    throw new KenazError('VALUE', `${caller}: ${describe(signal)} is not a signal. Give { re } or { re, im }.`);
  }
  const parts = signalParts(caller, signal);
  const re = nodeOf(parts.re, caller);
  checkAccepts(caller, re.dtype, 'float');
  const im = parts.im === undefined ? constant(re.shape, re.dtype, 0) : nodeOf(parts.im, caller);
  checkSameDType(caller, re.dtype, im.dtype);
  if (sameShape(re.shape, im.shape)) return [re, im];
  throw new KenazError(
    'SHAPE',
    `${caller}: re has shape ${formatShape(re.shape)} and im ${formatShape(im.shape)}. Give parts of one shape.`,
  );
}

function transform<D extends FloatDType, S extends Shape>(
  caller: 'fft' | 'ifft' | 'fft2' | 'ifft2',
  signal: Signal<D, S>,
  which: readonly unknown[],
): Complex<D, S> {
  const parts = partsOf(caller, signal);
  const { dtype, shape } = parts[0];
  const axes = which.map((axis) => checkedAxis(caller, axis, shape.length));
  const count = sizeOf(axes.map((axis) => shape[axis]));
  const wide = mapParts(parts, (part) => castTo(part, workingDType(dtype)));
  const forward = (z: ComplexNodes): ComplexNodes => axes.reduce(forwardAlong, z);
  const [re, im] = caller.startsWith('i') ? inverted(wide, count, forward) : forward(wide);
  return { re: tensorOf(castTo(re, dtype)), im: tensorOf(castTo(im, dtype)) };
}

/** The discrete Fourier transform along an axis, the last by default: unscaled, and O(n log n) for any length. */
export function fft<D extends FloatDType, S extends Shape>(signal: Signal<D, S>, axis = -1): Complex<D, S> {
  return transform('fft', signal, [axis]);
}

/** The inverse of `fft`, which scales by 1/n. */
export function ifft<D extends FloatDType, S extends Shape>(signal: Signal<D, S>, axis = -1): Complex<D, S> {
  return transform('ifft', signal, [axis]);
}

/** The discrete Fourier transform over the last two axes. */
export function fft2<D extends FloatDType, S extends Shape>(signal: Signal<D, S>): Complex<D, S> {
  return transform('fft2', signal, [-2, -1]);
}

/** The inverse of `fft2`. */
export function ifft2<D extends FloatDType, S extends Shape>(signal: Signal<D, S>): Complex<D, S> {
  return transform('ifft2', signal, [-2, -1]);
}
