import * as k from 'kenaz';
import { assertClose } from 'kenaz/testing';
import { expect, test } from 'vitest';
import { arrays, counting, flat } from './helpers.js';

const x = k.tensor([
  [1, 5, 3],
  [4, 0, 2],
]);

test('each reduction, along an axis', () => {
  const expected = {
    sum: [9, 6],
    prod: [15, 0],
    min: [1, 0],
    max: [5, 4],
    mean: [3, 2],
    any: [true, true],
    all: [true, false],
    argmin: [0, 1],
    argmax: [1, 0],
  };
  expect(arrays(Object.keys(expected).map((name) => x[name](-1)))).toEqual(Object.values(expected));
});

test('over several axes, or all', () => {
  expect(counting(2, 3, 2).sum([-1, 0]).toArray()).toEqual([14, 22, 30]);
  expect(arrays([x.sum(), x.argmin()])).toEqual([15, 4]);
  expect(x.argmax(undefined, { keepDims: true }).toArray()).toEqual([[1]]);
  expect(x.max(0, { keepDims: true }).toArray()).toEqual([[4, 5, 3]]);
  expect(k.tensor(7).sum().item()).toBe(7);
});

test('variance and std take ddof', () => {
  assertClose(x.variance(1), [8 / 3, 8 / 3]);
  assertClose(x.std(1, { ddof: 1, keepDims: true }), [[2], [2]]);
  expect(k.tensor([3]).variance(0, { ddof: 2 }).item()).toBeNaN();
});

test.each([
  ['bool', 'i32', 'f32'],
  ['u8', 'i64', 'f32'],
  ['i16', 'i64', 'f32'],
  ['u32', 'u32', 'f32'],
  ['u64', 'u64', 'f32'],
  ['f16', 'f16', 'f16'],
  ['f64', 'f64', 'f64'],
])('%s sums as %s and averages as %s', (dtype, sum, mean) => {
  const t = k.ones([2], { dtype });
  const results = [t.sum(), t.prod(), t.cumsum(), t.mean(), t.variance(), t.max()];
  expect(results.map((result) => result.dtype)).toEqual([sum, sum, sum, mean, mean, dtype]);
});

test('a sum is formed in the dtype asked for, and wraps there', () => {
  const bytes = k.tensor([200, 100], { dtype: 'u8' });
  expect(arrays([bytes.sum(), bytes.sum(0, { dtype: 'u8' }), bytes.prod(0, { dtype: 'f32' })])).toEqual([
    300n,
    44,
    2e4,
  ]);
});

test('f16 accumulates in f32', () => {
  const ones = k.tensor(new Array(5000).fill(1), { dtype: 'f16' });
  expect(arrays([ones.sum(), ones.mul(100).mean()])).toEqual([5000, 100]);
});

test('the mean of large integers does not wrap', () => {
  expect(
    k
      .tensor([2 ** 30, 2 ** 30], { dtype: 'i32' })
      .mean()
      .item(),
  ).toBe(2 ** 30);
});

test('cumsum', () => {
  expect(flat(x.cumsum())).toEqual([1, 6, 9, 4, 4, 6]);
  expect(flat(x.cumsum(0))).toEqual([1, 5, 3, 5, 5, 5]);
  expect(flat(x.cumsum(1, { exclusive: true, reverse: true }))).toEqual([8, 3, 0, 2, 2, 0]);
});

test('softmax', () => {
  const logs = x.add(1).log();
  assertClose(flat(logs.softmax()), [2 / 12, 6 / 12, 4 / 12, 5 / 9, 1 / 9, 3 / 9], { atol: 1e-6 });
  assertClose(flat(logs.softmax(0)), [2 / 7, 6 / 7, 4 / 7, 5 / 7, 1 / 7, 3 / 7], { atol: 1e-6 });
});
