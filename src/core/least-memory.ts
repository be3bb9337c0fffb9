/*
 * Orders work so that few results are held at once. The best order is NP-hard to find, so this tries two in linear
 * time and keeps the better: the given one, and Sethi and Ullman's, which does the hungriest operand first. In both,
 * an item goes early if it frees as much as it makes.
 *
 * A JS loop leaves thousands of items at a time, so they are numbered, and all else is in typed arrays.
 */

/** Some items of work, each after those that it needs. An item that no other needs is held to the end. */
export interface Dependencies<T> {
  readonly items: readonly T[];
  /** Anything that is not among the items is passed over. */
  needs(item: T): Iterable<T | undefined>;
  bytes(item: T): number;
}

/** A list of items for each item. That of item `n` is from `starts[n]` up to `starts[n + 1]`. */
interface Lists {
  readonly starts: Int32Array;
  readonly items: Int32Array;
}

/** `Dependencies`, with each item as its position. */
export interface Dag {
  readonly needs: Lists;
  readonly users: Lists;
  readonly bytes: readonly number[];
}

/** Takes the items in order. */
export class DagBuilder {
  readonly bytes: number[] = [];
  readonly #starts = [0];
  readonly #needs: number[] = [];
  readonly #lastUsers: number[] = [];

  /** Says that the next item needs an earlier one. */
  need(item: number): void {
    if (this.#lastUsers[item] === this.bytes.length) return;
    this.#lastUsers[item] = this.bytes.length;
    this.#needs.push(item);
  }

  add(bytes: number): void {
    this.bytes.push(bytes);
    this.#starts.push(this.#needs.length);
    this.#lastUsers.push(-1);
  }

  finish(): Dag {
    const count = this.bytes.length;
    const needs = { starts: new Int32Array(this.#starts), items: new Int32Array(this.#needs) };
    const users = { starts: new Int32Array(count + 1), items: new Int32Array(needs.items.length) };
    for (let at = 0; at < needs.items.length; at++) users.starts[needs.items[at] + 1]++;
    for (let item = 0; item < count; item++) users.starts[item + 1] += users.starts[item];
    const next = users.starts.slice();
    for (let item = 0; item < count; item++) {
      for (let at = needs.starts[item]; at < needs.starts[item + 1]; at++) users.items[next[needs.items[at]]++] = item;
    }
    return { needs, users, bytes: this.bytes };
  }
}

function dagOf<T>({ items, needs, bytes }: Dependencies<T>): Dag {
  const builder = new DagBuilder();
  const positions = new Map<T | undefined, number>();
  for (const item of items) {
    for (const needed of needs(item)) if (positions.has(needed)) builder.need(positions.get(needed) as number);
    positions.set(item, builder.bytes.length);
    builder.add(bytes(item));
  }
  return builder.finish();
}

function lengthsOf({ starts }: Lists): Int32Array {
  const lengths = starts.slice(1);
  for (let item = 0; item < lengths.length; item++) lengths[item] -= starts[item];
  return lengths;
}

function givenOrder({ bytes }: Dag): Int32Array {
  const order = new Int32Array(bytes.length);
  for (let item = 0; item < order.length; item++) order[item] = item;
  return order;
}

/** An order of the items, with the bytes that are held once each has ended, and the most that are held at once. */
export interface Occupancy {
  readonly order: Int32Array;
  readonly after: Float64Array;
  readonly peak: number;
}

function occupancyOf({ needs, users, bytes }: Dag, order: Int32Array): Occupancy {
  const usesLeft = lengthsOf(users);
  const after = new Float64Array(order.length);
  let [held, peak] = [0, 0];
  for (let place = 0; place < order.length; place++) {
    const item = order[place];
    held += bytes[item];
    peak = Math.max(peak, held);
    for (let at = needs.starts[item]; at < needs.starts[item + 1]; at++) {
      if (--usesLeft[needs.items[at]] === 0) held -= bytes[needs.items[at]];
    }
    after[place] = held;
  }
  return { order, after, peak };
}

/** The items that each needs, with first the one that holds most on its way. */
function hungriestOperands({ needs: { starts, items }, bytes }: Dag): Int32Array {
  const sorted = items.slice();
  const [peaks, depths] = [new Float64Array(bytes.length), new Int32Array(bytes.length)];
  const byHunger = (a: number, b: number): number =>
    peaks[b] - bytes[b] - (peaks[a] - bytes[a]) || depths[b] - depths[a];
  for (let item = 0; item < bytes.length; item++) {
    const first = starts[item];
    const end = starts[item + 1];
    if (end - first > 2) sorted.subarray(first, end).sort(byHunger);
    else if (end - first === 2 && byHunger(items[first], items[first + 1]) > 0) {
      sorted[first] = items[first + 1];
      sorted[first + 1] = items[first];
    }
    let held = 0;
    for (let at = first; at < end; at++) {
      peaks[item] = Math.max(peaks[item], held + peaks[sorted[at]]);
      depths[item] = Math.max(depths[item], depths[sorted[at]] + 1);
      held += bytes[sorted[at]];
    }
    peaks[item] = Math.max(peaks[item], held + bytes[item]);
  }
  return sorted;
}

function hungriestFirst(dag: Dag): Int32Array {
  const { needs, users, bytes } = dag;
  const operands = hungriestOperands(dag);
  const [order, next, isEntered] = [new Int32Array(bytes.length), needs.starts.slice(), new Uint8Array(bytes.length)];
  const path: number[] = [];
  for (let result = 0, placed = 0; result < bytes.length; result++) {
    if (users.starts[result] === users.starts[result + 1]) path.push(result);
    while (path.length > 0) {
      const item = path[path.length - 1];
      if (next[item] === needs.starts[item + 1]) {
        order[placed++] = item;
        path.pop();
      } else if (!isEntered[operands[next[item]++]]) {
        isEntered[operands[next[item] - 1]] = 1;
        path.push(operands[next[item] - 1]);
      }
    }
  }
  return order;
}

/** `order`, with each item moved up to the first place at which it frees as much as it makes. */
function freeingEarly({ needs, users, bytes }: Dag, order: Int32Array): Int32Array {
  const [moved, isDone] = [new Int32Array(order.length), new Uint8Array(order.length)];
  const [missing, usesLeft] = [lengthsOf(needs), lengthsOf(users)];
  const freed = new Float64Array(order.length);
  for (let item = 0; item < order.length; item++) {
    if (usesLeft[item] === 1) freed[users.items[users.starts[item]]] += bytes[item];
  }
  const ready: number[] = [];
  const offer = (item: number): void => {
    if (missing[item] === 0 && freed[item] > 0 && freed[item] >= bytes[item]) ready.push(item);
  };
  for (let place = 0, placed = 0; place < order.length; place++) {
    for (let item: number | undefined = order[place]; item !== undefined; item = ready.pop()) {
      if (isDone[item]) continue;
      isDone[item] = 1;
      moved[placed++] = item;
      for (let at = needs.starts[item]; at < needs.starts[item + 1]; at++) {
        const needed = needs.items[at];
        if (--usesLeft[needed] !== 1) continue;
        let last = users.starts[needed];
        while (isDone[users.items[last]]) last++;
        freed[users.items[last]] += bytes[needed];
        offer(users.items[last]);
      }
      for (let at = users.starts[item]; at < users.starts[item + 1]; at++) {
        if (--missing[users.items[at]] === 0) offer(users.items[at]);
      }
    }
  }
  return moved;
}

/** An order that holds little memory. It never holds more than the given order does. */
export function leastOccupancy(dag: Dag): Occupancy {
  const given = givenOrder(dag);
  return [given, freeingEarly(dag, given), freeingEarly(dag, hungriestFirst(dag))]
    .map((order) => occupancyOf(dag, order))
    .reduce((least, next) => (next.peak < least.peak ? next : least));
}

/** The items in that order. */
export function orderForLeastMemory<T>(work: Dependencies<T>): readonly T[] {
  const { items } = work;
  return items.length <= 2 ? items : Array.from(leastOccupancy(dagOf(work)).order, (position) => items[position]);
}

/** The bytes that are still held after each item, if they run in the given order. */
export function bytesHeldAfter<T>(work: Dependencies<T>): number[] {
  const dag = dagOf(work);
  return [...occupancyOf(dag, givenOrder(dag)).after];
}
