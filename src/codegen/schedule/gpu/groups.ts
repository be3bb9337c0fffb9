import { arrayBytes, type Builder } from '../../ir/builder.js';
import { type Code, type Operand, plus, registerOf, times } from '../../ir/code.js';
import type { Term } from '../../nest/term.js';
import type { Target } from '../../target.js';
import { tuningOf } from '../../tuning.js';
import { powerBelow, sum } from '../sizes.js';

/** How many neighbouring work-items access memory together. */
export const WARP = 32;

/** The largest group, a power of two, that the device allows and whose `bytesFor` fit its local memory. */
export function groupSizeFor(target: Target, bytesFor: (size: number) => number = () => 0): number {
  let size = powerBelow(Math.min(target.maxGroupSize, tuningOf(target).groupSize));
  while (size > 1 && bytesFor(size) > target.localBytes) size /= 2;
  return size;
}

/** The local memory for `length` values of each term. */
export function bytesOf(terms: readonly Term[], length: number): number {
  return sum(terms.map(({ dtype }) => arrayBytes(registerOf(dtype), length)));
}

export function globalId(builder: Builder, groupSize: number): Code {
  return builder.share('id', plus(times(builder.id('group'), groupSize), builder.id('local')));
}

/** A loop shared by a group's work-items, in which neighbouring work-items take neighbouring steps. */
export function forCooperative(
  builder: Builder,
  name: string,
  count: Operand,
  groupSize: number,
  body: (step: Code) => void,
): void {
  builder.for(name, builder.id('local'), count, groupSize, body);
}
