// In which order to contract the operands, two at a time, so that it takes the fewest multiplications.
import { sizeOf } from '../../../core/shape.js';
import type { Equation } from './spec.js';

/** The best order is searched for among up to this many operands, which takes 3^n steps. */
const MOST_SEARCHED = 8;

/** An operand's position, or two parts to contract. */
export type Order = number | readonly [Order, Order];

/** Some of the operands, contracted. */
interface Part {
  readonly order: Order;
  readonly members: readonly number[];
  /** Those that are left, since the result or another operand has them. */
  readonly indices: readonly number[];
  readonly cost: number;
}

/** The indices of some operands that the result or one of the other operands has too. */
export function indicesLeft({ operands, result }: Equation, members: readonly number[]): number[] {
  const needed = new Set([...result, ...operands.filter((_, nth) => !members.includes(nth)).flat()]);
  return [...new Set(members.flatMap((nth) => operands[nth]))].filter((index) => needed.has(index));
}

export function volumeOf({ sizes }: Equation, indices: readonly number[]): number {
  return sizeOf(indices.map((index) => sizes[index]));
}

function costOfJoining(equation: Equation, a: Part, b: Part): number {
  const added = b.indices.filter((index) => !a.indices.includes(index));
  return a.cost + b.cost + volumeOf(equation, a.indices) * volumeOf(equation, added);
}

function partOf(equation: Equation, order: Order, members: readonly number[], cost: number): Part {
  return { order, members, indices: indicesLeft(equation, members), cost };
}

function joined(equation: Equation, a: Part, b: Part): Part {
  return partOf(equation, [a.order, b.order], [...a.members, ...b.members], costOfJoining(equation, a, b));
}

/** Dynamic programming over the subsets of the parts, each of which is a mask of bits. */
function searched(equation: Equation, parts: readonly Part[]): Part {
  const best: Part[] = [];
  for (const [nth, part] of parts.entries()) best[1 << nth] = part;
  for (let set = 1; set < 1 << parts.length; set++) {
    let [least, chosen] = [Number.POSITIVE_INFINITY, 0];
    // The first half never has the last member, so each split comes up once, and with its operands in order.
    const others = set ^ (1 << (31 - Math.clz32(set)));
    for (let half = others; half > 0; half = (half - 1) & others) {
      const cost = costOfJoining(equation, best[half], best[set ^ half]);
      if (cost < least || chosen === 0) [least, chosen] = [cost, half];
    }
    if (chosen > 0) best[set] = joined(equation, best[chosen], best[set ^ chosen]);
  }
  return best[best.length - 1];
}

/** Contracts the two parts whose result is smallest beside them, and of those the cheapest. An outer product is the last resort. */
function withOneFewer(equation: Equation, parts: readonly Part[]): Part[] {
  const pairs = parts.flatMap((a, nth) => parts.slice(nth + 1).map((b) => [a, b]));
  const linked = pairs.filter(([a, b]) => a.indices.some((index) => b.indices.includes(index)));
  const choices = (linked.length > 0 ? linked : pairs).map(([a, b]) => {
    const both = joined(equation, a, b);
    const [made, ...used] = [both, a, b].map(({ indices }) => volumeOf(equation, indices));
    return { a, b, both, growth: made - used[0] - used[1], cost: both.cost - a.cost - b.cost };
  });
  const { a, b, both } = choices.reduce((best, next) =>
    (next.growth - best.growth || next.cost - best.cost) < 0 ? next : best,
  );
  return parts.flatMap((part) => (part === a ? both : part === b ? [] : part));
}

export function bestOrder(equation: Equation): Order {
  if (equation.operands.length === 2) return [0, 1];
  let parts = equation.operands.map((_, nth) => partOf(equation, nth, [nth], 0));
  while (parts.length > MOST_SEARCHED) parts = withOneFewer(equation, parts);
  return searched(equation, parts).order;
}
