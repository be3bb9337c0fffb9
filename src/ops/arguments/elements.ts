import { isAnyArrayBuffer, isPromise } from 'node:util/types';
import { DTYPES, type DType, type Element, type Elements, integerRange, isFloat, isInteger } from '../../core/dtype.js';
import { KenazError } from '../../core/errors.js';
import { fromHalfBits, roundToHalf, toHalfBits } from '../../core/half.js';
import { describe } from './checks.js';

/** A JS value that can stand for one element. It takes the dtype of whatever it meets. */
export type Primitive = number | bigint | boolean;

/** A value that reaches the kernel as an argument, so that it can change with no new compilation. */
export interface Uniform {
  readonly dtype: DType;
  readonly value: Element;
}

export function isPrimitive(value: unknown): value is Primitive {
  return typeof value === 'number' || typeof value === 'bigint' || typeof value === 'boolean';
}

/** The dtype of a JS value that meets no other. */
export function defaultDType(value: unknown): DType {
  return typeof value === 'boolean' ? 'bool' : typeof value === 'bigint' ? 'i64' : 'f32';
}

/** Gives the element that stands for a value, or `undefined` if the dtype cannot hold it. */
type Fit = (value: Primitive) => Element | undefined;

/** A double with the leading bits of `value`, and its last bit set if any are lost. Rounding it again is then correct. */
function roundToOdd(value: bigint): number {
  if (value < 0n) return -roundToOdd(-value);
  if (value <= Number.MAX_SAFE_INTEGER) return Number(value);
  const lost = BigInt(value.toString(2).length - 53);
  const kept = value >> lost;
  return Number((kept << lost === value ? kept : kept | 1n) << lost);
}

function fitFor(dtype: DType): Fit {
  if (isFloat(dtype)) {
    const round = { f16: roundToHalf, f32: Math.fround, f64: Number }[dtype];
    return (value) => {
      const rounded = round(typeof value === 'bigint' && dtype !== 'f64' ? roundToOdd(value) : Number(value));
      const overflows = !Number.isFinite(rounded) && (typeof value === 'bigint' || Number.isFinite(value));
      return overflows ? undefined : rounded;
    };
  }
  const [least, greatest] = isInteger(dtype) ? integerRange(dtype) : [0n, 1n];
  const [low, limit] = [Number(least), Number(greatest + 1n)];
  const convert = DTYPES[dtype].bytes === 8 ? BigInt : (value: Primitive) => Number(value) + 0;
  return (value) => {
    const fits =
      typeof value === 'number'
        ? Number.isInteger(value) && value >= low && value < limit
        : BigInt(value) >= least && BigInt(value) <= greatest;
    return fits ? convert(value) : undefined;
  };
}

const FITS = Object.fromEntries(Object.keys(DTYPES).map((dtype) => [dtype, fitFor(dtype as DType)]));

export function canHold(dtype: DType, value: Primitive): boolean {
  return FITS[dtype](value) !== undefined;
}

function remedyFor(value: unknown): string {
  if (isPromise(value)) return 'Await it first';
  if (isAnyArrayBuffer(value)) return 'Give a typed array over it, such as new Float32Array(buffer)';
  return 'dtype' in Object(value)
    ? 'Convert one with its method cast, and join tensors with k.stack'
    : 'Give a number, bigint or boolean';
}

/** `value` as an element of `dtype`. Floats are rounded; nothing else is lost. */
export function toElement(caller: string, dtype: DType, value: unknown): Element {
  if (!isPrimitive(value)) {
    throw new KenazError('VALUE', `${caller}: ${describe(value)} is not an element. ${remedyFor(value)}.`);
  }
  const element = FITS[dtype](value);
  if (element !== undefined) return element;
  throw new KenazError(
    'VALUE',
    `${caller}: ${dtype} cannot hold ${describe(value)}. Give a value that it holds, or cast to a dtype that holds this one.`,
  );
}

/** Stores a user's value in memory laid out for `dtype`. */
export function setElement(caller: string, dtype: DType, elements: Elements, position: number, value: unknown): void {
  const element = toElement(caller, dtype, value);
  elements[position] = dtype === 'f16' ? toHalfBits(Number(element)) : element;
}

/** One stored element as users see it. */
export function getElement(dtype: DType, elements: Elements, position: number): Primitive {
  const element = elements[position];
  if (dtype === 'bool') return element !== 0;
  return dtype === 'f16' ? fromHalfBits(Number(element)) : element;
}

/** A JS value as the operand of something of `dtype`. A boolean among numbers is most likely a JS `===` on a scalar. */
export function uniformOf(caller: string, dtype: DType, value: unknown): Uniform {
  if (typeof value === 'boolean' && dtype !== 'bool') {
    throw new KenazError(
      'DTYPE',
      `${caller}: ${value} is not of dtype ${dtype}. Give a number, or cast a bool tensor.`,
    );
  }
  return { dtype, value: toElement(caller, dtype, value) };
}
