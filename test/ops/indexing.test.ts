import * as k from 'kenaz';
import { describe, expect, test } from 'vitest';
import { arrays, counting, expectError, flat, i32 } from './helpers.js';

const add = (a, b) => a.add(b);
const x = k.tensor([10, 20, 30]);
const BORDERS = [
  [{ border: 'constant' }, [0, 0, 20, 0, 0]],
  [{ value: 7 }, [7, 7, 20, 7, 7]],
  [{ border: 'edge' }, [10, 10, 20, 30, 30]],
  [{ border: 'wrap' }, [30, 30, 20, 10, 20]],
  [{ border: 'reflect' }, [10, 20, 20, 20, 10]],
  [{ border: 'symmetric' }, [30, 10, 20, 30, 20]],
];

describe('gathers', () => {
  test('take puts the axes of the indices in place of one', () => {
    const picked = counting(2, 3).take(i32([[2], [0]]), 1);
    expect([picked.shape, flat(picked)]).toEqual([
      [2, 2, 1],
      [2, 0, 5, 3],
    ]);
    expect(flat(counting(2, 3).take([1, 1]))).toEqual([3, 4, 5, 3, 4, 5]);
    expect(counting(2, 3).take(k.tensor(1n), -1).toArray()).toEqual([1, 4]);
  });

  test('takeAlong broadcasts the other axes', () => {
    expect(flat(counting(2, 3).takeAlong(i32([[2, 0]]), 1))).toEqual([2, 0, 5, 3]);
    expect(flat(counting(1, 3).takeAlong(i32([[2], [1]]), 1))).toEqual([2, 1]);
  });

  test.each(BORDERS)('take and at with %j', (options, expected) => {
    const indices = i32([-4, -1, 1, 3, 4]);
    expect(arrays([x.take(indices, 0, options), indices.map((i) => x.at(i, options))])).toEqual([expected, expected]);
  });

  test('a read out of range names the index and the shape, and harms nothing else', () => {
    expectError(() => x.take([0, 3]).dataSync(), 'BOUNDS', 'take', 'index 3', '[3]');
    expectError(() => x.take([0, -1]).dataSync(), 'BOUNDS', 'index -1');
    expectError(() => x.take(k.tensor([2n ** 32n])).dataSync(), 'BOUNDS', 'index 4294967296');
    const grid = counting(2, 3);
    expectError(() => k.tabulate([1], (i) => grid.at(i, 3)).dataSync(), 'BOUNDS', 'at', 'axis 1', '[2, 3]');
    expect(flat(x.take([0, 2]))).toEqual([10, 30]);
  });

  test('a read far out of range touches no memory, and an awaited one rejects', async () => {
    for (const index of [2n ** 63n - 1n, -(2n ** 63n), 2n ** 40n]) {
      const failure = { code: 'BOUNDS', message: expect.stringContaining(`index ${index} `) };
      await expect(x.take(k.tensor([index])).data()).rejects.toMatchObject(failure);
    }
    expect(flat(x.take(k.tensor([1n])))).toEqual([20]);
  });

  test.each([
    ['a reduction', (spoilt) => spoilt.max()],
    ['a scan', (spoilt) => spoilt.cumsum()],
    ['a product', (spoilt) => spoilt.matmul(spoilt)],
    ['an index', (spoilt) => spoilt.cast('i32').bincount(2)],
    ['a condition', (spoilt) => k.where(spoilt.gt(0), 1, 2)],
  ])('a read out of range that reaches %s is an error', (_, use) => {
    expectError(() => use(x.take([0, 7, 1])).dataSync(), 'BOUNDS', 'take', 'index 7', '[3]');
  });

  test('a loop that searches past the end stops with an error', () => {
    const search = (start) =>
      k.loop(
        start,
        (i) => x.at(i).lt(99),
        (i) => i.add(1),
      );
    expectError(() => k.tabulate([2], search).dataSync(), 'BOUNDS', 'at', 'index 3', '[3]');
  });

  test('a read on the side of where that is not taken is no error', () => {
    expect(flat(k.tabulate([4], (i) => k.where(i.lt(3), x.at(i), -1)))).toEqual([10, 20, 30, -1]);
    const indices = i32([1, 9]);
    expect(flat(k.where(indices.lt(3), x.take(indices), -1))).toEqual([20, -1]);
  });

  test('an empty tensor has only a constant border', () => {
    expect(flat(counting(0).take([0], 0, { value: 5 }))).toEqual([5]);
    expectError(() => counting(0).take([0], 0, { border: 'wrap' }).dataSync(), 'BOUNDS', '[0]');
  });
});

describe('sample', () => {
  const image = k.tensor([
    [0, 10],
    [20, 50],
  ]);
  const sampled = (points, options, source = image) => {
    const [ys, xs] = [0, 1].map((axis) => k.tensor(points.map((point) => point[axis])));
    return flat(k.map([ys, xs], (y, x) => source.sample(y, x, options)));
  };

  test.each([
    [[0.5, 0.5], undefined, 20],
    [[0, 0.25], undefined, 2.5],
    [[1, 1], undefined, 50],
    [[1.5, 1], { value: 100 }, 75],
    [[Infinity, 1], { value: 100 }, 100],
    [[-3, 0.5], { border: 'edge' }, 5],
    [[0.6, 0.4], { filter: 'nearest' }, 20],
    [[-0.4, 0.5], { filter: 'nearest' }, 10],
  ])('at %j with %j', (point, options, expected) => {
    expect(sampled([point], options)).toEqual([expected]);
  });

  test('beyond the last centre, or at NaN, is out of range', () => {
    expectError(() => sampled([[1.01, 0]]), 'BOUNDS', 'sample', 'index 2', '[2, 2]');
    expectError(() => sampled([[Number.NaN, 0]], { filter: 'nearest' }), 'BOUNDS', 'sample');
  });

  test('takes integers and numbers as coordinates', () => {
    expect(flat(k.tabulate([2], (y) => image.sample(y, 0.5)))).toEqual([5, 35]);
  });
});

describe('scatters', () => {
  test('the last duplicate wins, and out of range is dropped', () => {
    expect(flat(x.scatter([2, -1, 2, 3], k.tensor([1, 2, 3, 4])))).toEqual([10, 20, 3]);
    expect(flat(x)).toEqual([10, 20, 30]);
  });

  test('scatter writes whole rows, and broadcasts its values', () => {
    expect(flat(counting(3, 2).scatter([2, 0], counting(2, 2).add(10)))).toEqual([12, 13, 2, 3, 10, 11]);
    expect(flat(counting(3, 2).scatter(i32([[1]]), -1))).toEqual([0, 1, -1, -1, 4, 5]);
    expect(flat(x.scatter([], 0))).toEqual([10, 20, 30]);
  });

  test('reduceByIndex combines with what is there', () => {
    expect(flat(x.reduceByIndex([0, 2, 0, 5], k.tensor([1, 2, 3, 4]), add, 0))).toEqual([14, 20, 32]);
    expect(flat(x.reduceByIndex([1, 1], k.tensor([25, 22]), (a, b) => a.maximum(b), -Infinity))).toEqual([10, 25, 30]);
  });

  test('a row out of range never lands in another', () => {
    const indices = k.tensor([1, 2, 2 ** 31, 2 ** 32 - 1, 1], { dtype: 'u32' });
    expect(flat(k.zeros([2, 2]).reduceByIndex(indices, k.tensor([1, 10]), add, 0))).toEqual([0, 0, 2, 20]);
    const small = k.tensor([200], { dtype: 'u8' });
    expect(flat(k.zeros([201, 2]).reduceByIndex(small, 1, add, 0)).indexOf(1)).toBe(400);
  });

  test('bincount counts every element', () => {
    const values = k.tensor([0, 3, 3, 9], { dtype: 'u8', shape: [2, 2] });
    expect(values.bincount(4).dataSync()).toEqual(Int32Array.of(1, 0, 0, 2));
    expect(flat(values.bincount(0))).toEqual([]);
    expect(flat(i32([]).bincount(2))).toEqual([0, 0]);
  });
});
