import type { DType } from './dtype.js';
import { formatShape, stridesOf } from './shape.js';

/** What kind of thing went wrong. */
export type ErrorCode =
  'SHAPE' | 'DTYPE' | 'VALUE' | 'TRACE' | 'BOUNDS' | 'DISPOSED' | 'DEVICE' | 'OUT_OF_MEMORY' | 'BUILD' | 'FORMAT';

/** Every error that Kenaz throws. The message names the operation, the offending values and the remedy. */
export class KenazError extends Error {
  override readonly name = 'KenazError';
  /** What kind of thing went wrong. */
  readonly code: ErrorCode;

  constructor(code: ErrorCode, message: string, options?: { cause?: unknown }) {
    super(message, options);
    this.code = code;
  }
}

/** A test that an integer is in range, made while a graph runs. A failed one poisons its element. */
export type Check = { readonly caller: string } & (
  | /** An index into an array, or the start of `size` cells of it. */ {
      readonly kind: 'index';
      readonly axis: number;
      readonly shape: readonly number[];
      readonly size?: number;
    }
  /** A count that is given as `i32`. */
  | { readonly kind: 'count' }
  /** Where a segment of an axis of `length` starts or ends, or how long it is. */
  | { readonly kind: 'offset' | 'extent'; readonly length: number }
  /**
   * A condition on each item of a batch of `shape`. The integer is 0 where it holds, and otherwise the item's row-major
   * position plus 1. The rest words the error, as in "the matrix", "is singular" and "Use lstsq".
   */
  | {
      readonly kind: 'condition';
      readonly shape: readonly number[];
      readonly subject: string;
      readonly fault: string;
      readonly remedy: string;
    }
);

/** A check, and whether the 64 bits of the integer that it tests are signed. */
export type TypedCheck = Check & { readonly signed: boolean };

export function typedCheck(check: Check, tested: DType): TypedCheck {
  return { ...check, signed: tested !== 'u64' };
}

export function keyOfCheck(check: TypedCheck): string {
  return JSON.stringify(check);
}

/** The greatest value that passes a check. The least is 0. */
export function limitOf(check: Check): number {
  if (check.kind === 'condition') return 0;
  if (check.kind === 'count') return 2 ** 31 - 1;
  return check.kind === 'index' ? check.shape[check.axis] - (check.size ?? 1) : check.length;
}

const COUNT_REMEDIES: Readonly<Record<string, string>> = {
  bincount: "Use reduceByIndex on zeros of { dtype: 'i64' }",
  repeat: 'Nest two loops, or use k.loop',
};

/** The error for a value that failed a check, worded alike on every back end. */
export function checkError(check: Check, value: number | bigint): KenazError {
  const { caller } = check;
  if (check.kind === 'count') {
    const remedy = COUNT_REMEDIES[caller] ?? "Give { dtype: 'i64' }";
    return new KenazError('VALUE', `${caller}: a count of ${value} does not fit in i32. ${remedy}.`);
  }
  if (check.kind === 'condition') {
    const { shape, subject, fault, remedy } = check;
    const indices = stridesOf(shape).map((stride, axis) => Math.floor((Number(value) - 1) / stride) % shape[axis]);
    const where = shape.length > 0 ? ` at ${formatShape(indices)} of the batch` : '';
    return new KenazError('VALUE', `${caller}: ${subject}${where} ${fault}. ${remedy}.`);
  }
  if (check.kind === 'offset') {
    return new KenazError('BOUNDS', `${caller}: offset ${value} is out of range. Keep it from 0 to ${check.length}.`);
  }
  if (check.kind !== 'index') {
    return new KenazError('VALUE', `${caller}: a segment has length ${value}. Give offsets that never fall.`);
  }
  const place = `is out of range for axis ${check.axis} of shape [${check.shape.join(', ')}]`;
  if (check.size !== undefined) {
    const subject = check.size === 1 ? `index ${value}` : `a slice of ${check.size} from ${value}`;
    const note = value < 0 ? ' A negative tensor does not count from the end.' : '';
    return new KenazError('BOUNDS', `${caller}: ${subject} ${place}. Keep it from 0 to ${limitOf(check)}.${note}`);
  }
  return new KenazError(
    'BOUNDS',
    `${caller}: index ${value} ${place}. ` +
      'Keep the index in range, guard the read with k.where, or give a border.' +
      (value < 0 ? " A negative index counts from the end only with { border: 'wrap' }." : ''),
  );
}
