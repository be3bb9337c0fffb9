import * as k from 'kenaz';
import { describe, expect, test } from 'vitest';
import { arrays, counting, expectError, i32 } from './helpers.js';

const m = counting(3, 4);

describe('slice', () => {
  test('takes indices and starts from tensors, among other specs', () => {
    const one = i32(1);
    const parts = [m.slice(one), m.slice([null, null, -2], { start: one, size: 2 }), m.slice(-1, one)];
    expect(arrays(parts)).toEqual([
      [4, 5, 6, 7],
      [
        [9, 10],
        [1, 2],
      ],
      9,
    ]);
  });

  test('a narrow start does not wrap', () => {
    const start = k.tensor(254, { dtype: 'u8' });
    expect(counting(300).slice({ start, size: 4 }).toArray()).toEqual([254, 255, 256, 257]);
  });

  test('a start out of range is an error at the read, unless where drops it', () => {
    const window = (start) => m.slice(0, { start: i32(start), size: 2 });
    expectError(() => window(3).toArray(), 'BOUNDS', 'a slice of 2 from 3', 'axis 1 of shape [3, 4]');
    expectError(() => window(-1).toArray(), 'BOUNDS', 'does not count from the end');
    expect(k.where(k.tensor(false), window(3), 7).toArray()).toEqual([7, 7]);
  });
});

describe('with', () => {
  test('replaces a slice, and leaves the tensor and its views as they were', () => {
    const source = counting(2, 3).add(1);
    const row = source.slice(1);
    const updated = source.with([null, { start: i32(1), size: 2 }], k.tensor([[-1], [-2]]));
    expect(updated.toArray()).toEqual([
      [1, -1, -1],
      [4, -2, -2],
    ]);
    expect(arrays([source, row])).toEqual([
      [
        [1, 2, 3],
        [4, 5, 6],
      ],
      [4, 5, 6],
    ]);
  });

  test('the value may be a view of what it overwrites', () => {
    const v = counting(5).add(1);
    expect(v.with([[1]], v.slice([0, -1])).toArray()).toEqual([1, 1, 2, 3, 4]);
  });

  test('an index out of range is an error at the read', () => {
    expect(m.with([i32(2)], 0).toArray()[2]).toEqual([0, 0, 0, 0]);
    expectError(() => m.with([i32(3)], 0).toArray(), 'BOUNDS', 'with: index 3');
  });

  test('in a loop, the state before an update can still be read', () => {
    const start = i32([1, 2, 3]);
    const [state, sum] = k.repeat(3, [start, i32(0)], ([s, sum], i) => [s.with([i], 10), sum.add(s.sum())]);
    expect(arrays([state, sum, start])).toEqual([[10, 10, 10], 6 + 15 + 23, [1, 2, 3]]);
  });
});

test('scatter and reduceByIndex on two axes drop what is out of range on either', () => {
  const [places, values] = [[i32([0, 1, 0, 0, 2, 1]), i32([1, 2, 1, 3, 0, -1])], k.tensor([1, 2, 3, 4, 5, 6])];
  const dest = k.full([2, 3], 10);
  const results = [dest.scatter(places, values), dest.reduceByIndex(places, values, (a, b) => a.add(b), 0)];
  expect(arrays(results)).toEqual([
    [
      [10, 3, 10],
      [10, 10, 2],
    ],
    [
      [10, 14, 10],
      [10, 10, 12],
    ],
  ]);
});

test('where chooses between trees of tensors, leaf by leaf', () => {
  const { a, b } = k.where(k.tensor([true, false]), { a: counting(2, 2), b: [1] }, { b: [i32([7, 8])], a: -1 });
  expect(arrays([a, b[0]])).toEqual([
    [
      [0, -1],
      [2, -1],
    ],
    [1, 8],
  ]);
});

test('a wavefront fills a table by antidiagonals', () => {
  const SIDE = 130;
  const paths = k.repeat(2 * SIDE - 3, k.ones([SIDE, SIDE], { dtype: 'i32' }), (table, diagonal) => {
    const [rows, columns, sums] = k.tabulate([SIDE - 1], (above) => {
      const [i, left] = [above.add(1), above.neg().add(diagonal)];
      const isInside = left.ge(0).and(left.lt(SIDE - 1));
      return [
        i,
        k.where(isInside, left.add(1), -1),
        k.where(isInside, table.at(above, left.add(1)).add(table.at(i, left)), 0),
      ];
    });
    return table.scatter([rows, columns], sums);
  });
  const expected = new Int32Array(SIDE * SIDE).fill(1);
  for (let at = SIDE; at < expected.length; at++)
    if (at % SIDE > 0) expected[at] = expected[at - 1] + expected[at - SIDE];
  expect(paths.dataSync()).toEqual(expected);
});
