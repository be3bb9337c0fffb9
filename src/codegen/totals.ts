import type { Element } from '../core/dtype.js';
import type { Metrics } from './ir/builder.js';

/** What one launch does in all, given the uniforms that count the loops in its kernel. */
export function totalsOf(launch: Metrics, uniforms: readonly Element[]): Pick<Metrics, 'bytes' | 'flops'> {
  const stepsOf = (slots: readonly number[]): number =>
    slots.reduce((steps, slot) => steps * Math.max(0, Number(uniforms[slot])), 1);
  const totalOf = (what: 'bytes' | 'flops'): number =>
    launch.parts?.reduce((sum, part) => sum + part[what] * stepsOf(part.countSlots), 0) ?? launch[what];
  return { bytes: totalOf('bytes'), flops: totalOf('flops') };
}
