// Integers must not be rounded to a float, or wrapped, before the result is known.
import * as k from 'kenaz';
import { assertClose } from 'kenaz/testing';
import { describe, expect, test } from 'vitest';
import { integerRange } from '../../src/core/dtype.js';
import { device } from '../support/device.js';
import { arrays, expectError, flat, i32 } from './helpers.js';

const CLOSE = { rtol: 1e-6, atol: 0 };
/** For cases whose kernels would be like those of another case, and only cost time to compile. */
const REFERENCE = { device: 'reference' };

/** The mean and the variance of bigints, each rounded only at its last division. */
function moments(values) {
  const count = BigInt(values.length);
  const sum = values.reduce((a, b) => a + b);
  const squares = values.reduce((total, value) => total + value * value, 0n);
  return [Number(sum) / values.length, Number(count * squares - sum * sum) / values.length ** 2];
}

describe('statistics', () => {
  test('of dates, and of times in milliseconds', () => {
    assertClose(i32([20240101, 20240102, 20240103]).variance(), 2 / 3, CLOSE);
    assertClose(
      k.tensor([1700000000000n, 1700000001000n, 1700000002000n], REFERENCE).std(),
      1000 * Math.sqrt(2 / 3),
      CLOSE,
    );
  });

  test.each(['i8', 'u16', 'i32', 'u32', 'i64', 'u64'])('over the whole range of %s', (dtype) => {
    const [low, high] = integerRange(dtype);
    const rows = [
      [high, high - 1n, high - 2n, high, high],
      [low, low + 1n, low + 1n, low, low + 7n],
      [low, high, low, high, 0n],
      [high, low, low, low, low],
      [low, high, high, high, high],
      [high, high, high, high, high],
    ];
    const x = k.tensor(rows, { dtype, ...(dtype.endsWith('64') ? {} : REFERENCE) });
    const [means, variances] = [0, 1].map((nth) => rows.map((row) => moments(row)[nth]));
    const expected = [means, variances, variances.map((variance) => Math.sqrt(1.25 * variance))];
    assertClose(arrays([x.mean(1), x.variance(1), x.std(1, { ddof: 1 })]), expected, CLOSE);
  });

  test('of many values that are almost all equal', () => {
    const values = new Uint16Array(100_000).fill(65535).fill(65534, 0, 1);
    assertClose(k.tensor(values, REFERENCE).variance(), 1e-5 * (1 - 1e-5), { rtol: 1e-4, atol: 0 });
  });

  test('of a mask, and of nothing', () => {
    assertClose(k.tensor([true, false, false, false], REFERENCE).variance(), 3 / 16, CLOSE);
    const none = k.zeros([0], { dtype: 'i64', ...REFERENCE });
    expect(arrays([none.mean(), none.variance()])).toEqual([Number.NaN, Number.NaN]);
  });
});

describe('ranges', () => {
  test('of large integers have every element', () => {
    expect(flat(k.arange(-1, 2 ** 60, 2 ** 60, { dtype: 'i64' }))).toEqual([-1n, 2n ** 60n - 1n]);
    const top = k.arange(2 ** 63, 2 ** 63 + 2048, 1025, { dtype: 'u64' });
    expect(flat(top)).toEqual([2n ** 63n, 2n ** 63n + 1025n]);
    expect(k.arange(2 ** 63 - 1024, 2 ** 63, { dtype: 'i64' }).shape).toEqual([1024]);
    expectError(() => k.arange(2 ** 63 - 1024, 2 ** 63 + 2048, { dtype: 'i64' }), 'VALUE', 'cannot hold');
  });

  test('of whole floats are rounded once', () => {
    const [start, step] = [-(2 ** 24) - 1, 2 ** 23 + 1];
    const expected = [0, 1, 2, 3, 4].map((nth) => Math.fround(start + nth * step));
    expect(flat(k.arange(start, start + 5 * step, step, { dtype: 'f32' }))).toEqual(expected);
    expect(flat(k.linspace(start, start + 4 * step, 5))).toEqual(expected);
  });
});

test('a bigint is rounded once on its way to f32', () => {
  expect(k.tensor(2n ** 60n + 2n ** 36n + 1n, { dtype: 'f32' }).item()).toBe(2 ** 60 + 2 ** 37);
});

test('sample finds its pixel at large coordinates', () => {
  const image = k.tensor([[0, 1, 2, 3]]);
  const [wrap, nearest] = [{ border: 'wrap' }, { border: 'wrap', filter: 'nearest' }];
  const samples = i32([2 ** 24 + 1]).map((x) => [
    image.sample(0, x, wrap),
    image.sample(0, x, nearest),
    image.sample(0, 2 ** 24 + 3, wrap),
    image.sample(0, k.f32(2 ** 23 + 1), nearest),
    image.sample(0, 0.5 - 2 ** -25, nearest),
  ]);
  expect(arrays(samples).flat()).toEqual([1, 1, 3, 1, 0]);
});

test('the mean of so many integers that their sum leaves i64 does not wrap', () => {
  // The reference would take minutes over this many, so there the sum has to leave only i32.
  const count = device.kind === 'reference' ? 2 ** 10 : 2 ** 31 + 2 ** 20;
  expect(
    k
      .full([count], 2 ** 32 - 1, { dtype: 'u32' })
      .mean()
      .item(),
  ).toBe(2 ** 32);
});
