// A complex array is stored as floats with one more axis, of the real and the imaginary part.
import { isFloat } from '../core/dtype.js';
import { KenazError } from '../core/errors.js';
import type { Node } from '../core/node.js';
import { isPlainObject } from '../ops/arguments/builtins.js';
import { nodeOf } from '../ops/arguments/handle.js';
import { type Complex, partsOf } from '../ops/library/fft/fft.js';
import { stack } from '../ops/primitives/layout.js';
import { constant } from '../ops/primitives/maps.js';
import { tensorOf } from '../ops/tensor/tensor.js';

/** What is saved as one array. The node of a complex one has the axis of the parts. */
export interface Saved {
  readonly node: Node;
  readonly isComplex: boolean;
}

/** The parts of an array that was loaded. A real one has an imaginary part of zeros. */
export function complexOf([re, im]: readonly Node[]): Complex {
  if (isFloat(re.dtype)) return { re: tensorOf(re), im: tensorOf(im ?? constant(re.shape, re.dtype, 0)) };
  throw new KenazError('DTYPE', `it holds ${re.dtype}, and not complex numbers. Drop { complex: true }.`);
}

/** A user's tensor, or `{ re, im }`. */
export function savedOf(caller: string, given: unknown): Saved {
  if (!(isPlainObject(given) && 're' in given && 'im' in given))
    return { node: nodeOf(given, caller), isComplex: false };
  const parts = partsOf(caller, given);
  if (parts[0].dtype !== 'f16') return { node: stack(parts, -1), isComplex: true };
  throw new KenazError('DTYPE', `${caller}: NumPy has no complex numbers of f16. Convert both parts with cast('f32').`);
}
