import type { Element } from '../core/dtype.js';
import type { Border } from '../core/expr.js';

/** The floored remainder, exact for 64-bit indices too. */
function phaseOf(index: Element, period: number): number {
  const remainder = typeof index === 'bigint' ? Number(index % BigInt(period)) : index % period;
  return remainder < 0 ? remainder + period : remainder;
}

/** The position that `index` stands for on an axis of `size`, or `undefined` where it stands for none. */
export function positionWithin(index: Element, size: number, border: Border | undefined): number | undefined {
  if (index >= 0 && index < size) return Number(index);
  switch (border) {
    case undefined:
    case 'constant':
      return undefined;
    case 'edge':
      return index < 0 ? 0 : size - 1;
    case 'wrap':
      return phaseOf(index, size);
    case 'reflect': {
      const phase = size === 1 ? 0 : phaseOf(index, 2 * size - 2);
      return phase < size ? phase : 2 * size - 2 - phase;
    }
    case 'symmetric': {
      const phase = phaseOf(index, 2 * size);
      return phase < size ? phase : 2 * size - 1 - phase;
    }
  }
}
