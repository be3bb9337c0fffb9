import { DTYPES, type DType, elementOf, isFloat } from '../../../src/core/dtype.js';
import { extremesOf } from '../../../src/core/monoids.js';
import { sizeOf } from '../../../src/core/shape.js';
import * as k from '../../../src/index.js';
import { drawElements } from '../../../src/testing/values.js';

/**
 * `'whole'` is small whole numbers, whose float sums are exact in any order. `'any'` is every integer, or floats
 * within ±4. `'special'` mixes in the dtype's special values. A pair is the whole numbers from one to the other.
 */
export type Fill = 'whole' | 'any' | 'special' | readonly [number, number];

/** A tensor of seeded elements. */
export function data(dtype: DType, shape: number[], fill: Fill, seed: number): k.Tensor {
  const count = sizeOf(shape);
  if (fill === 'any' || fill === 'special') {
    const [min, max] = isFloat(dtype) ? [-4, 4] : extremesOf(dtype);
    return k.tensor(drawElements({ dtype, min, max, special: fill === 'special' }, count, seed), { shape, dtype });
  }
  const [low, high] = fill === 'whole' ? [-4, 4] : fill;
  const [least, greatest] = extremesOf(dtype).map(Number);
  const values = { dtype: 'i32', min: Math.max(low, least), max: Math.min(high, greatest), special: false } as const;
  const elements = drawElements(values, count, seed).map((element) => elementOf(dtype, element));
  return k.tensor(elements, { shape, dtype });
}

export const ALL_DTYPES = Object.keys(DTYPES) as DType[];
