import { beforeEach, expect, test } from 'vitest';
import * as k from '../../src/index.js';
import { range, seeded } from '../support/seeded.js';

beforeEach(() => k.configure({ device: 'reference' }));

const CONSTANTS = { i8: k.i8, u8: k.u8, i16: k.i16, u16: k.u16, i32: k.i32, u32: k.u32, i64: k.i64, u64: k.u64 };
const DTYPES = Object.keys(CONSTANTS);
const OPERATIONS = ['add', 'sub', 'mul', 'minimum', 'maximum', 'floorDiv', 'mod', 'and'];

function numbersFor(dtype) {
  const [bits, isSigned] = [BigInt(dtype.slice(1)), dtype[0] === 'i'];
  const greatest = 2n ** (isSigned ? bits - 1n : bits) - 1n;
  const all = [0n, 1n, 2n, 3n, 7n, 16n, 100n, greatest, greatest - 5n, ...(isSigned ? [-1n, -4n, -greatest - 1n] : [])];
  return bits === 64n ? all : all.map(Number);
}

/** A random function of an index, with a result of `dtype`. */
function formula(random, dtype, depth) {
  const { below, pick } = random;
  const number = () => {
    const value = pick(numbersFor(dtype));
    return () => CONSTANTS[dtype](value);
  };
  if (depth === 0) return (i) => i.cast(dtype);
  const a = formula(random, dtype, depth - 1);
  const [b, c] = range(2).map(() => (below(3) > 0 ? number() : formula(random, dtype, below(depth))));
  const [operation, unary] = [pick(OPERATIONS), pick(['neg', 'abs'])];
  const other = formula(random, pick(DTYPES), depth - 1);
  return pick([
    (i) => a(i)[operation](b(i)),
    (i) => a(i)[operation](b(i)),
    (i) => b(i)[operation](a(i)),
    (i) => a(i)[unary](),
    (i) => a(i).clamp(b(i), c(i)),
    (i) => k.where(i.lt(3), a(i), b(i)),
    (i) => other(i).cast(dtype),
    (i) => a(i).cast('f32').cast(dtype),
  ]);
}

const isUnchecked = (tensor) => !k.explain(tensor).show('graph').includes('checked');

test('a read goes unchecked only if every index is in range, and gives the same elements', () => {
  let proved = 0;
  for (const seed of range(400)) {
    const random = seeded(seed);
    const index = formula(random, random.pick(DTYPES), 1 + random.below(3));
    const count = random.pick([1, 5, 130, 260]);
    const indices = k.tabulate([count], index).toArray().map(Number);
    // The tightest cases: an axis that just holds the greatest index, and one that just does not.
    const greatest = Math.min(Math.max(1, ...indices), 2 ** 31 - 2);
    for (const extent of [greatest, greatest + 1]) {
      const table = extent < 1000 ? k.arange(extent) : k.tensor([0]).broadcastTo([extent]);
      const read = k.tabulate([count], (i) => table.at(index(i)));
      if (!isUnchecked(read)) continue;
      proved++;
      expect(
        indices.filter((at) => at < 0 || at >= extent),
        `seed ${seed}`,
      ).toEqual([]);
      if (extent < 1000) expect(read.toArray(), `seed ${seed}`).toEqual(indices);
    }
  }
  expect(proved).toBeGreaterThan(80);
});

test('a number that a proof rests on is not taken for another', () => {
  const table = k.arange(8);
  const read = (by) => k.tabulate([4], (i) => table.at(i.mod(4).add(by)));
  expect([isUnchecked(read(4)), read(4).toArray()]).toEqual([true, [4, 5, 6, 7]]);
  expect(() => read(5).toArray()).toThrow(expect.objectContaining({ code: 'BOUNDS' }));
});
