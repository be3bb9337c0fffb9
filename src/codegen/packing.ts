// Lets a plan's small temporaries share one allocation, for back ends that pass pointers. Each would otherwise cost more
// to allocate than to compute.
import { ARRAY_ALIGNMENT } from './ir/builder.js';
import type { PlannedBuffer } from './plan.js';
import { roundUp } from './schedule/sizes.js';

const LARGEST_PACKED = 2 ** 16;

export interface Packing {
  /** The bytes of each allocation to make. The outputs come first. */
  readonly sizes: readonly number[];
  /** For each buffer after the inputs: which of those it is in, and at which byte. */
  readonly places: readonly { readonly allocation: number; readonly start: number }[];
}

/** With `canShare` off, each buffer has an allocation of its own. */
export function packingOf(buffers: readonly PlannedBuffer[], canShare = true): Packing {
  const sizes: number[] = [];
  let shared: number | undefined;
  const places = buffers.flatMap(({ role, bytes }) => {
    if (role === 'input') return [];
    if (!canShare || role === 'output' || bytes > LARGEST_PACKED)
      return { allocation: sizes.push(bytes) - 1, start: 0 };
    shared ??= sizes.push(0) - 1;
    const start = roundUp(sizes[shared], ARRAY_ALIGNMENT);
    sizes[shared] = start + bytes;
    return { allocation: shared, start };
  });
  return { sizes, places };
}
