// Separates a plan from its sizes. Those are arguments, so plans with one outline share a module, and its optimised code.
import { slotOf, type Used } from '../codegen/allocate.js';
import type { Unprinted } from '../codegen/compile.js';
import type { Scheduled } from '../codegen/ir/builder.js';
import type { KernelCode } from '../codegen/ir/kernel.js';
import type { Argument } from '../codegen/plan.js';
import { mapSequence, type Sequence } from '../codegen/sequence.js';

export interface Launch {
  /** Its position among the plan's. */
  readonly number: number;
  readonly code: KernelCode;
  /** The `value` of a size is its position among the plan's sizes. */
  readonly arguments: readonly Argument[];
  /** Which size says how many groups it has, if it has several. */
  readonly groups: number | undefined;
}

/** All that the printer sees. */
export interface Outline {
  readonly sequence: Sequence<Launch, number>;
  readonly buffers: number;
  readonly sizes: number;
  /** The buffer of the failure words. */
  readonly failure: number | undefined;
}

export function outlineOf({ kernels, assignment }: Unprinted): {
  outline: Outline;
  sizes: number[];
  launches: Scheduled[];
} {
  const [sizes, launches]: [number[], Scheduled[]] = [[], []];
  const size = (value: number): number => sizes.push(value) - 1;
  const slot = (buffer: Used): number => slotOf(assignment, buffer);
  const launchOf = (kernel: Scheduled): Launch => ({
    number: launches.push(kernel) - 1,
    code: kernel.code,
    arguments: kernel.arguments.map((argument) => {
      if (argument.kind === 'buffer') return { kind: 'buffer', buffer: slot(argument.buffer) };
      return argument.kind === 'size' ? { ...argument, value: size(argument.value) } : argument;
    }),
    groups: kernel.groups > 1 ? size(kernel.groups) : undefined,
  });
  const sequence = mapSequence(kernels, (kernel) => [launchOf(kernel)], slot);
  const { buffers, slots } = assignment;
  return {
    outline: { sequence, buffers: buffers.length, sizes: sizes.length, failure: slots.get('failure') },
    sizes,
    launches,
  };
}

/** Equal only for equal data. JSON would lose bigints, and mix up the zeros and the numbers that are not finite. */
export function keyOf(data: unknown): string {
  if (typeof data !== 'object' || data === null) return Object.is(data, -0) ? '-0' : `${data}`;
  // Most of a kernel is names, which their declarations have described.
  if ('mutable' in data && 'name' in data) return `${data.name}`;
  let key = '(';
  if (Array.isArray(data)) for (const item of data) key += `${keyOf(item)},`;
  else for (const field in data) key += `${field}:${keyOf(Reflect.get(data, field))},`;
  return `${key})`;
}
