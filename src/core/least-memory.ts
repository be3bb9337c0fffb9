/*
 * Orders work so that few results are held at once. The best order is NP-hard to find, so this tries two in linear
 * time and keeps the better: the given one, and Sethi and Ullman's, which does the hungriest operand first. In both,
 * an item goes early if it frees as much as it makes.
 */
import { postOrder } from './walk.js';

/** Some items of work, each after those that it needs. An item that no other needs is held to the end. */
export interface Dependencies<T> {
  readonly items: readonly T[];
  /** Anything that is not among the items is passed over. */
  needs(item: T): Iterable<T | undefined>;
  bytes(item: T): number;
}

/** `Dependencies`, with each item as its position. */
interface Dag {
  readonly needs: readonly (readonly number[])[];
  readonly users: readonly (readonly number[])[];
  readonly bytes: readonly number[];
}

function dagOf<T>({ items, needs: needsOf, bytes }: Dependencies<T>): Dag {
  const positions = new Map<T | undefined, number>(items.map((item, position) => [item, position]));
  const needs = items.map((item) => [...new Set(needsOf(item))].flatMap((needed) => positions.get(needed) ?? []));
  const users = items.map((): number[] => []);
  for (const [item, own] of needs.entries()) for (const needed of own) users[needed].push(item);
  return { needs, users, bytes: items.map(bytes) };
}

/** The bytes that are held while each item runs, and once it has ended. */
function occupancy({ needs, users, bytes }: Dag, order: readonly number[]): { during: number; after: number }[] {
  const usesLeft = users.map(({ length }) => length);
  let held = 0;
  return order.map((item) => {
    held += bytes[item];
    const during = held;
    for (const needed of needs[item]) if (--usesLeft[needed] === 0) held -= bytes[needed];
    return { during, after: held };
  });
}

function hungriestFirst({ needs, users, bytes }: Dag): number[] {
  const [peaks, depths]: number[][] = [[], []];
  const sorted = needs.map((own, item) => {
    const operands = own.toSorted((a, b) => peaks[b] - bytes[b] - (peaks[a] - bytes[a]) || depths[b] - depths[a]);
    let [held, peak, depth] = [0, 0, 0];
    for (const operand of operands) {
      peak = Math.max(peak, held + peaks[operand]);
      held += bytes[operand];
      depth = Math.max(depth, depths[operand] + 1);
    }
    [peaks[item], depths[item]] = [Math.max(peak, held + bytes[item]), depth];
    return operands;
  });
  const results = [...needs.keys()].filter((item) => users[item].length === 0);
  return postOrder(results, (item) => sorted[item]);
}

/** `order`, with each item moved up to the first place at which it frees as much as it makes. */
function freeingEarly({ needs, users, bytes }: Dag, order: readonly number[]): number[] {
  const done = new Set<number>();
  const missing = needs.map(({ length }) => length);
  const usesLeft = users.map(({ length }) => length);
  const freed = needs.map((own) => own.reduce((sum, needed) => sum + (usesLeft[needed] === 1 ? bytes[needed] : 0), 0));
  const pays = (item: number): boolean => missing[item] === 0 && freed[item] > 0 && freed[item] >= bytes[item];
  for (const next of order) {
    const ready = [next];
    for (let item = ready.pop(); item !== undefined; item = ready.pop()) {
      if (done.has(item)) continue;
      done.add(item);
      for (const needed of needs[item]) {
        const last = --usesLeft[needed] === 1 ? users[needed].find((user) => !done.has(user)) : undefined;
        if (last === undefined) continue;
        freed[last] += bytes[needed];
        if (pays(last)) ready.push(last);
      }
      for (const user of users[item]) if (--missing[user] === 0 && pays(user)) ready.push(user);
    }
  }
  return [...done];
}

/** The items in an order that holds little memory. It never holds more than the given order does. */
export function orderForLeastMemory<T>(work: Dependencies<T>): readonly T[] {
  const { items } = work;
  if (items.length <= 2) return items;
  const dag = dagOf(work);
  const given = [...items.keys()];
  const orders = [given, freeingEarly(dag, given), freeingEarly(dag, hungriestFirst(dag))];
  const peaks = orders.map((order) => occupancy(dag, order).reduce((most, { during }) => Math.max(most, during), 0));
  return orders[peaks.indexOf(Math.min(...peaks))].map((position) => items[position]);
}

/** The bytes that are still held after each item, if they run in the given order. */
export function bytesHeldAfter<T>(work: Dependencies<T>): number[] {
  return occupancy(dagOf(work), [...work.items.keys()]).map(({ after }) => after);
}
