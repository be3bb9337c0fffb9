import { DTYPES } from '../core/dtype.js';
import type { Scheduled } from './ir/builder.js';
import type { Buffer } from './nest/term.js';
import type { PlannedBuffer } from './plan.js';
import { arraysOf, isLoop, type Sequence } from './sequence.js';

const FAILURE_BYTES = 16;

export type Used = Buffer | 'failure';

export interface BufferAssignment {
  readonly buffers: readonly PlannedBuffer[];
  readonly slots: ReadonlyMap<Used, number>;
}

export function bytesOf(buffer: Used): number {
  return buffer === 'failure' ? FAILURE_BYTES : buffer.length * DTYPES[buffer.dtype].bytes;
}

export function buffersOf(kernel: Scheduled): Used[] {
  return kernel.arguments.flatMap((argument) => (argument.kind === 'buffer' ? argument.buffer : []));
}

/** The arrays in use at each moment of a sequence. What a loop carries from step to step is in use at both its ends. */
export function usesOf(sequence: Sequence<Scheduled, Buffer>): Used[][] {
  return sequence.flatMap((item) => {
    if (!isLoop(item)) return [buffersOf(item)];
    const carried = [...new Set([...item.outer, ...item.swaps.flat(), ...arraysOf(item.control)])];
    return [carried, ...usesOf([...item.body, ...item.restore]), carried];
  });
}

/**
 * Gives each array a buffer, and lets those whose lives do not meet share one. It works backwards from the results,
 * so that a result's own buffer can hold intermediates until the result is written.
 */
export function allocate(
  uses: readonly (readonly Used[])[],
  inputs: readonly Buffer[],
  outputs: readonly Buffer[],
): BufferAssignment {
  const buffers: { role: PlannedBuffer['role']; bytes: number }[] = [];
  const slots = new Map<Used, number>();
  const open = (buffer: Used, role: PlannedBuffer['role']): number =>
    buffers.push({ role, bytes: bytesOf(buffer) }) - 1;
  for (const input of inputs) slots.set(input, open(input, 'input'));
  for (const output of outputs) slots.set(output, open(output, 'output'));

  const births = new Map<Used, number>();
  for (const [time, used] of uses.entries())
    for (const buffer of used) if (!births.has(buffer)) births.set(buffer, time);

  const free: number[] = [];
  const take = (buffer: Buffer): number => {
    const bytes = bytesOf(buffer);
    const bySize = free.toSorted((a, b) => buffers[a].bytes - buffers[b].bytes);
    // Failing a buffer that is large enough, growing the largest costs least.
    const slot =
      bySize.find((each) => buffers[each].bytes >= bytes) ??
      bySize.findLast((each) => buffers[each].role === 'scratch');
    if (slot === undefined) return open(buffer, 'scratch');
    free.splice(free.indexOf(slot), 1);
    buffers[slot].bytes = Math.max(buffers[slot].bytes, bytes);
    return slot;
  };
  for (let time = uses.length - 1; time >= 0; time--) {
    const used = uses[time].toSorted((a, b) => bytesOf(b) - bytesOf(a));
    for (const buffer of used)
      if (!slots.has(buffer)) slots.set(buffer, buffer === 'failure' ? open(buffer, buffer) : take(buffer));
    for (const buffer of used) {
      const slot = slotOf({ buffers, slots }, buffer);
      if (buffer !== 'failure' && buffers[slot].role !== 'input' && births.get(buffer) === time) free.push(slot);
    }
  }
  return { buffers, slots };
}

export function slotOf({ slots }: BufferAssignment, buffer: Used): number {
  const slot = slots.get(buffer);
  if (slot === undefined) throw new Error('A kernel uses an array that has no buffer.');
  return slot;
}
