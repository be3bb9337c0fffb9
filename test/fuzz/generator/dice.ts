import { streamFrom } from '../../../src/testing/values.js';

/** Seeded choices. Each step of a program has dice of its own, so shrinking one step leaves the others alike. */
export class Dice {
  readonly #next: () => number;

  constructor(seed: number) {
    this.#next = streamFrom(seed);
  }

  int(least: number, greatest: number): number {
    return least + Math.floor(this.#next() * (greatest - least + 1));
  }

  seed(): number {
    return this.int(0, 2 ** 31 - 1);
  }

  chance(share: number): boolean {
    return this.#next() < share;
  }

  pick<T>(items: readonly T[]): T {
    return items[this.int(0, items.length - 1)];
  }

  /** One item, with odds by its weight. */
  weighted<T>(items: readonly (readonly [weight: number, item: T])[]): T {
    let left = this.#next() * items.reduce((total, [weight]) => total + weight, 0);
    for (const [weight, item] of items) {
      left -= weight;
      if (left < 0) return item;
    }
    return items[0][1];
  }

  shuffled<T>(items: readonly T[]): T[] {
    const keyed = items.map((item) => ({ item, key: this.#next() }));
    return keyed.sort((a, b) => a.key - b.key).map(({ item }) => item);
  }

  /** Each of these options half of the time. */
  some(options: Record<string, unknown>): Record<string, unknown> {
    return Object.fromEntries(Object.entries(options).filter(() => this.chance(0.5)));
  }

  /** A size up to `most`: often tiny, often beside the end of a vector, tile or group, and now and then 0. */
  size(most: number): number {
    const edges = EDGES.filter((edge) => edge <= most);
    const sizes = [this.int(1, 5), this.pick(edges), this.pick(edges.slice(-9)), this.int(1, most), 0];
    const size = this.weighted([20, 30, 25, 24, 1].map((weight, nth) => [weight, sizes[nth] ?? 1]));
    return Math.min(size, Math.max(1, Math.floor(most)));
  }

  /** A shape of at most `most` elements. */
  shape(rank: number, most: number): number[] {
    const sizes: number[] = [];
    for (let left = most; sizes.length < rank; left /= Math.max(1, sizes[sizes.length - 1])) {
      const axesLeft = rank - sizes.length;
      sizes.push(this.size(this.chance(0.25) ? left : Math.min(left, 1.5 * left ** (1 / axesLeft))));
    }
    return this.shuffled(sizes);
  }
}

const EDGES = Array.from({ length: 20 }, (_, power) => [2 ** (power + 1), 3 * 2 ** (power + 3)])
  .flat()
  .flatMap((edge) => [edge - 1, edge, edge + 1])
  .sort((a, b) => a - b);
