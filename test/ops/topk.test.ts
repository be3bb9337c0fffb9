import * as k from 'kenaz';
import { expect, test } from 'vitest';
import { arrays, i32 } from './helpers.js';

test('a short axis gives the best first, and of equal ones the first', () => {
  const { values, indices } = i32([
    [3, 1],
    [1, 1],
    [2, 0],
  ]).topK(2, 0, { smallest: true });
  expect(arrays([values, indices])).toEqual([
    [
      [1, 0],
      [2, 1],
    ],
    [
      [1, 2],
      [2, 0],
    ],
  ]);
});

test('long rows count NaN as the largest and the zeros as equal, and end where they end', () => {
  const rows = [new Array(203).fill(-1), new Array(203).fill(-Infinity)];
  Object.assign(rows[0], { 7: -0, 90: 0, 150: Infinity, 202: Number.NaN });
  rows[1][202] = 5;
  const { values, indices } = k.tensor(rows).topK(4);
  expect(arrays([values, indices])).toEqual([
    [
      [Number.NaN, Infinity, -0, 0],
      [5, -Infinity, -Infinity, -Infinity],
    ],
    [
      [202, 150, 7, 90],
      [202, 0, 1, 2],
    ],
  ]);
});

test('the start of a large sort has its ties and NaNs in their order', () => {
  const values = Float32Array.from({ length: 2 ** 18 }, (_, at) => (at % 70001 === 9 ? Number.NaN : at % 100003));
  const order = k.tensor(values).argsort(0, { descending: true });
  expect(order.slice([0, 7]).toArray()).toEqual([9, 70010, 140011, 210012, 100002, 200005, 100001]);
});
