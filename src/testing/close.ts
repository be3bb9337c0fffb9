import { type DType, type Element, isFloat } from '../core/dtype.js';
import { KenazError } from '../core/errors.js';
import { field, numberFrom } from '../core/fields.js';
import { formatShape, type Shape, sameShape, sizeOf, stridesOf } from '../core/shape.js';
import type { TypedArray } from '../ops/arguments/array-types.js';
import { isPrimitive, type Primitive } from '../ops/arguments/elements.js';
import { dtypeOfArray, fromNested } from '../ops/arguments/nested.js';
import { optionParser } from '../ops/arguments/options.js';
import type { Tensor } from '../ops/tensor/tensor.js';
import { leavesOf } from './leaves.js';
import { isTensor, spellElement } from './spell.js';

/** Two elements are close where `|actual - expected| <= atol + rtol * |expected|`. */
export interface Tolerance {
  /** By default 0 for integers, and 2e-3, 1e-5 and 1e-12 for `f16`, `f32` and `f64`. */
  readonly rtol?: number;
  /** By default a tenth of the default `rtol`. */
  readonly atol?: number;
}

/** A tensor, a typed array, a JS value, or arrays and plain objects of them. */
export type Comparable = Tensor | TypedArray | Primitive | object;

const allowance = field('a finite number, 0 or more', numberFrom(0));
export const TOLERANCE_FIELDS = { rtol: allowance, atol: allowance };
const toleranceOptions = optionParser(TOLERANCE_FIELDS);

const DEFAULT_RTOL: Partial<Record<DType, number>> = { f16: 2e-3, f32: 1e-5, f64: 1e-12 };

/** Elements with what is known of them: a typed array has no shape, and plain numbers have no dtype. */
interface Side {
  readonly elements: ArrayLike<Element>;
  readonly shape?: Shape;
  readonly dtype?: DType;
}

function isNestedValues(value: unknown): boolean {
  return isPrimitive(value) || (Array.isArray(value) && value.every(isNestedValues));
}

function sideOf(value: unknown): Side {
  if (isTensor(value)) return { elements: value.dataSync(), shape: value.shape, dtype: value.dtype };
  const dtype = dtypeOfArray(value);
  if (dtype) return { elements: value as TypedArray, dtype };
  const { shape } = fromNested('assertClose', value, 'f64');
  const flat = [value as Primitive].flat(Infinity as 1);
  return { elements: flat.map((element) => (typeof element === 'boolean' ? Number(element) : element)), shape };
}

/** How far apart two elements are: 0 for two NaNs or equal infinities, and otherwise NaN if either is not finite. */
function distance(a: Element, b: Element): number {
  if (a === b || (Number.isNaN(a) && Number.isNaN(b))) return 0;
  if (!Number.isFinite(Number(a)) || !Number.isFinite(Number(b))) return Number.NaN;
  const areWhole = Number.isInteger(Number(a)) && Number.isInteger(Number(b));
  return Math.abs(areWhole ? Number(BigInt(a) - BigInt(b)) : Number(a) - Number(b));
}

function compareLeaves(subject: string, actualLeaf: unknown, expectedLeaf: unknown, tolerance: Tolerance): void {
  const [actual, expected] = [sideOf(actualLeaf), sideOf(expectedLeaf)];
  const differ = (what: string, a: unknown, b: unknown): string =>
    `${subject}: ${what} is ${a}, but ${b} was expected.`;
  if (isTensor(actualLeaf) && isTensor(expectedLeaf) && actual.dtype !== expected.dtype) {
    throw new KenazError('DTYPE', `${differ('the dtype', actual.dtype, expected.dtype)} Use cast if that is meant.`);
  }
  const shape = actual.shape ?? expected.shape ?? [actual.elements.length];
  if (expected.shape && !sameShape(shape, expected.shape)) {
    throw new KenazError('SHAPE', differ('the shape', formatShape(shape), formatShape(expected.shape)));
  }
  if (actual.elements.length !== expected.elements.length) {
    throw new KenazError('SHAPE', differ('the size', actual.elements.length, expected.elements.length));
  }

  const dtype = actual.dtype ?? expected.dtype ?? 'f64';
  const usual = isFloat(dtype) ? (DEFAULT_RTOL[dtype] ?? 0) : 0;
  const { rtol = usual, atol = usual / 10 } = tolerance;
  let [first, count] = [0, 0];
  for (let cell = 0; cell < actual.elements.length; cell++) {
    const gap = distance(actual.elements[cell], expected.elements[cell]);
    if (gap === 0 || gap <= atol + rtol * Math.abs(Number(expected.elements[cell]))) continue;
    if (count++ === 0) first = cell;
  }
  if (count === 0) return;
  const index = stridesOf(shape).map((stride, axis) => Math.floor(first / stride) % shape[axis]);
  const [found, wanted] = [actual, expected].map(({ elements }) => spellElement(elements[first]));
  throw new KenazError(
    'VALUE',
    `${differ(`the element at ${formatShape(index)}`, found, wanted)} ` +
      `${count} of ${sizeOf(shape)} elements differ by more than rtol ${rtol} and atol ${atol}.`,
  );
}

/** `assertClose` in the name of `caller`. */
export function compare(caller: string, actual: unknown, expected: unknown, tolerance: Tolerance): void {
  const [found, wanted] = [actual, expected].map((value) => leavesOf(value, isNestedValues));
  if (found.size === 0 || found.size !== wanted.size || [...found.keys()].some((path) => !wanted.has(path))) {
    const [a, b] = [found, wanted].map((leaves) => [...leaves.keys()].map((path) => `result${path}`).join(', '));
    throw new KenazError('SHAPE', `${caller}: got ${a || 'nothing'}, but expected ${b || 'something to compare'}.`);
  }
  for (const [path, leaf] of found) {
    compareLeaves(path ? `${caller}, of result${path}` : caller, leaf, wanted.get(path), tolerance);
  }
}

/**
 * Throws unless the two have the same shape and close elements, naming the first that is not. NaN matches NaN, and an
 * infinity only itself. Two tensors must also have one dtype. A typed array matches any shape of its size.
 */
export function assertClose(actual: Comparable, expected: Comparable, tolerance?: Tolerance): void {
  compare('assertClose', actual, expected, toleranceOptions('assertClose', tolerance));
}
