// The reference is the oracle, so its long sums must be nearer to the truth than any device's.
import * as k from 'kenaz';
import { expect, test } from 'vitest';

test.each([
  ['f32', 2 ** 24],
  ['f64', 2 ** 53],
])('sums of %s keep what each addition would round away', (dtype, large) => {
  const terms = k.tensor([large, ...Array(1000).fill(1), -large], { dtype });
  expect(terms.sum().item()).toBe(1000);
  expect(terms.cumsum().slice(-1).item()).toBe(1000);
  expect(terms.matmul(k.ones(terms.shape, { dtype })).item()).toBe(1000);
  const bin = k
    .zeros([1], { dtype })
    .reduceByIndex(k.zeros(terms.shape, { dtype: 'i32' }), terms, (a, b) => a.add(b), 0);
  expect(bin.item()).toBe(1000);
});

test("a user's float operator is applied as a tree, and in order", () => {
  const tenths = k.full([100_000], 0.1);
  const lastOf = k.arange(100_000).cast('f32');
  const [sum, last] = k.reduce([tenths, lastOf], ([a, x], [b, y]) => [a.add(b), k.where(y.lt(0), x, y)], [0, -1]);
  // One by one, the sum would be 9998.56.
  expect(Math.abs(sum.item() - 10_000)).toBeLessThan(0.01);
  expect(last.item()).toBe(99_999);
});
