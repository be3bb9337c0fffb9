import * as k from 'kenaz';
import { describe, expect, test, vi } from 'vitest';
import { dtypes } from '../support/device.js';
import { flat } from './helpers.js';

// The counters must not carry over from other files.
vi.hoisted(() => vi.resetModules());

describe('tensor', () => {
  test.each([
    [2.5, 'f32', []],
    [true, 'bool', []],
    [[1n, -2n], 'i64', [2]],
    [[[1], [2]], 'f32', [2, 1]],
    [[], 'f32', [0]],
    [[[], []], 'f32', [2, 0]],
  ])('of %o is %s %j', (values, dtype, shape) => {
    const t = k.tensor(values);
    expect([t.dtype, t.shape, t.rank, t.toArray()]).toEqual([dtype, shape, shape.length, values]);
  });

  test('a typed array keeps its type, also as a row', () => {
    expect(k.tensor(Int16Array.of(-1, 2)).dataSync()).toEqual(Int16Array.of(-1, 2));
    expect(k.tensor(Uint8ClampedArray.of(9)).dataSync()).toEqual(Uint8Array.of(9));
    expect(k.tensor(Buffer.from([1, 2, 3]).subarray(1)).toArray()).toEqual([2, 3]);
    expect(k.tensor([Uint32Array.of(1, 2), Uint32Array.of(3, 4)]).dataSync()).toEqual(Uint32Array.of(1, 2, 3, 4));
  });

  test('takes a shape and a dtype', () => {
    const t = k.tensor(Uint16Array.of(1, 2, 3, 2049), { shape: [2, 2], dtype: 'f16' });
    expect([t.dtype, t.shape, t.size]).toEqual(['f16', [2, 2], 4]);
    expect(t.dataSync()).toEqual(Float32Array.of(1, 2, 3, 2048));
    expect(k.tensor([2n ** 64n - 1n], { dtype: 'u64' }).item()).toBe(2n ** 64n - 1n);
  });

  test.each(dtypes)('%s reads back', (dtype) => {
    expect(flat(k.tensor([0, 1], { dtype })).map(Number)).toEqual([0, 1]);
  });

  test('keeps its values and shape when the arguments change', () => {
    const [values, shape] = [Float32Array.of(1, 2), [2, 1]];
    const t = k.tensor(values, { shape });
    values.fill(9);
    shape.fill(9);
    t.shape.fill(9);
    expect(t.toArray()).toEqual([[1], [2]]);
  });
});

test('zeros, ones, full and eye', () => {
  expect(k.zeros([2]).toArray()).toEqual([0, 0]);
  expect(k.ones([1, 2], { dtype: 'bool' }).toArray()).toEqual([[true, true]]);
  expect(k.full([2], 7n).toArray()).toEqual([7n, 7n]);
  expect(k.full([], -0).item()).toBe(-0);
  expect(flat(k.eye(3))).toEqual([1, 0, 0, 0, 1, 0, 0, 0, 1]);
});

test('a regular tensor needs no buffer', () => {
  const before = k.stats().liveBytes;
  expect(k.ones([1e6, 1e6]).size).toBe(1e12);
  expect(k.stats().liveBytes).toBeLessThanOrEqual(before);
});

test.each([
  [[3], 'i32', [0, 1, 2]],
  [[2, 5], 'i32', [2, 3, 4]],
  [[5, 0, -2], 'i32', [5, 3, 1]],
  [[3, 1], 'i32', []],
  [[0, 1, 0.25], 'f32', [0, 0.25, 0.5, 0.75]],
  [[2.5], 'f32', [0, 1, 2]],
  [[3, { dtype: 'f32' }], 'f32', [0, 1, 2]],
  [[1, 3, undefined, { dtype: 'f32' }], 'f32', [1, 2]],
  [[255, 0, -100, { dtype: 'u8' }], 'u8', [255, 155, 55]],
  [[-(2 ** 31), 2 ** 31, 2 ** 31], 'i32', [-(2 ** 31), 0]],
])('arange of %j', (args, dtype, expected) => {
  const t = k.arange(...args);
  expect([t.dtype, t.toArray()]).toEqual([dtype, expected]);
});

test('linspace hits both ends', () => {
  expect(k.linspace(0, 1, 5).toArray()).toEqual([0, 0.25, 0.5, 0.75, 1]);
  const odd = flat(k.linspace(-0.1, 0.7, 1001));
  expect([odd[0], odd[1000]]).toEqual([Math.fround(-0.1), Math.fround(0.7)]);
  expect(k.linspace(3, 9, 1).toArray()).toEqual([3]);
  expect(k.linspace(3, 9, 0).toArray()).toEqual([]);
});

test('tabulate gives i32 indices, and a tuple for a tuple', () => {
  const [codes, isDiagonal] = k.tabulate([2, 3], (i, j) => [i.mul(10).add(j), i.eq(j)]);
  expect(codes.dataSync()).toEqual(Int32Array.of(0, 1, 2, 10, 11, 12));
  expect(flat(isDiagonal)).toEqual([1, 0, 0, 0, 1, 0]);
  expect(k.tabulate([], () => k.u8(4)).item()).toBe(4);
});

test('wrap takes allocated memory, and any other typed array', () => {
  const memory = k.allocate('f32', 4).fill(2);
  expect(flat(k.wrap(memory, { shape: [2, 2] }).add(1))).toEqual([3, 3, 3, 3]);
  expect(flat(k.wrap(Float32Array.of(0, 1, 2, 3, 4).subarray(1)).add(1))).toEqual([2, 3, 4, 5]);
  expect(flat(k.wrap(Uint8ClampedArray.of(7, 8)))).toEqual([7, 8]);
});
