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

/** The error for a checked read that missed, worded alike on every back end. */
export function boundsError(
  operation: string,
  index: number | bigint,
  axis: number,
  shape: readonly number[],
): KenazError {
  return new KenazError(
    'BOUNDS',
    `${operation}: index ${index} is out of range for axis ${axis} of shape [${shape.join(', ')}]. ` +
      'Keep the index in range, guard the read with k.where, or give a border.' +
      (index < 0 ? " A negative index counts from the end only with { border: 'wrap' }." : ''),
  );
}
