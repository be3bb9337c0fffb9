import * as k from 'kenaz';
import { checkAgainstReference, tensorArbitrary } from 'kenaz/testing';

/** Seeded, since each new size may need a kernel of its own and compiling is most of the suite's time. */
export const check = (fn, arbitraries, options = {}) =>
  checkAgainstReference(fn, arbitraries, { seed: 1, runs: 6, rtol: 0, atol: 0, ...options });

/** Any integers, or floats within ±4, with the dtype's special values among them. */
export const special = (shape, dtype = 'f32') =>
  tensorArbitrary({ shape, dtype, special: true, ...(dtype.startsWith('f') && { min: -4, max: 4 }) });

export const integers = (shape, min, max, dtype = 'i32') => tensorArbitrary({ shape, dtype, min, max });

/** Small whole numbers, whose sums are exact in any order and so can be compared with no tolerance. */
export const whole = (shape, dtype = 'f32') =>
  integers(shape, dtype.startsWith('u') ? 0 : -4, 4).map((drawn) =>
    k.tensor(drawn.dataSync(), { shape: drawn.shape, dtype }),
  );

/** Two tensors of one shape, from one whose first axis has size 2. */
export const halves = (pair) => [pair.slice(0), pair.slice(1)];

/** Composes the maps x → ax + b. It is associative and not commutative. */
export const compose = ([a, b], [c, d]) => [a.mul(c), b.mul(c).add(d)];

/** Maps to compose. Their factors are odd, as a product of even ones soon wraps to 0 and forgets all before it. */
export const affineMaps = (pair) => [pair.slice(0).or(1), pair.slice(1)];

/** Keeps the last element that is not 0. It is associative and not commutative. */
export const lastNonZero = (a, b) => k.where(b.eq(0), a, b);

export const BORDERS = ['constant', 'edge', 'wrap', 'reflect', 'symmetric'];
