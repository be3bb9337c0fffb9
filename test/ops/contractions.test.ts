import * as k from 'kenaz';
import { describe, expect, test } from 'vitest';
import { counting, flat, range } from './helpers.js';

describe('matmul', () => {
  test.each([
    [
      [2, 3],
      [3, 2],
      [2, 2],
      [10, 13, 28, 40],
    ],
    [[2, 3], [3], [2], [5, 14]],
    [[3], [3, 2], [2], [10, 13]],
    [[3], [3], [], [5]],
    [[2], [2, 2, 1], [2, 1], [1, 3]],
    [
      [2, 1, 1, 2],
      [3, 2, 1],
      [2, 3, 1, 1],
      [1, 3, 5, 3, 13, 23],
    ],
  ])('%j by %j', (a, b, shape, elements) => {
    const product = counting(...a).matmul(counting(...b));
    expect([product.shape, flat(product)]).toEqual([shape, elements]);
  });

  test.each([
    ['u8', 144],
    ['i64', 400n],
    ['f16', 400],
  ])('keeps the dtype %s', (dtype, expected) => {
    const v = k.tensor([16, 12], { dtype });
    expect([v.matmul(v).dtype, v.matmul(v).item()]).toEqual([dtype, expected]);
  });
});

/** The definition, on nested arrays in NCHW and OIHW. */
function correlate(x, w, { stride = [1, 1], dilation = [1, 1], groups = 1 }, [[top, bottom], [left, right]]) {
  const places = (size, cells, nth) => range(Math.floor((size - (cells - 1) * dilation[nth] - 1) / stride[nth]) + 1);
  const rows = places(x[0][0].length + top + bottom, w[0][0].length, 0);
  const columns = places(x[0][0][0].length + left + right, w[0][0][0].length, 1);
  const sum = (items, term) => items.reduce((total, item, i) => total + term(item, i), 0);
  return x.map((image) =>
    w.map((filter, o) => {
      const channels = image.slice(Math.floor(o / (w.length / groups)) * filter.length);
      const at = (c, y, z) => channels[c][y - top]?.[z - left] ?? 0;
      const pixel = (y, z) =>
        sum(filter, (plane, c) =>
          sum(plane, (row, i) => sum(row, (cell, j) => cell * at(c, y + i * dilation[0], z + j * dilation[1]))),
        );
      return rows.map((y) => columns.map((z) => pixel(y * stride[0], z * stride[1])));
    }),
  );
}

describe('conv2d', () => {
  const all = (width) => [0, 1].map(() => [width, width]);
  const uneven = [
    [0, 1],
    [2, 0],
  ];

  test.each([
    [{}, all(0)],
    [{ padding: 1, stride: [2, 1], groups: 2 }, all(1)],
    [{ padding: uneven, dilation: [1, 2], groups: 4 }, uneven],
    [
      { padding: 'same', stride: [2, 2] },
      [
        [0, 1],
        [0, 1],
      ],
    ],
  ])('with %j, in both layouts', (options, widths) => {
    const x = counting(2, 4, 6, 7);
    const w = counting(8, 4 / (options.groups ?? 1), 3, 2);
    const expected = correlate(x.toArray(), w.toArray(), options, widths);
    expect(x.conv2d(w, options).toArray()).toEqual(expected);
    const channelsLast = x.transpose([0, 2, 3, 1]).conv2d(w.transpose([2, 3, 1, 0]), { ...options, layout: 'NHWC' });
    expect(channelsLast.transpose([0, 3, 1, 2]).toArray()).toEqual(expected);
  });

  test('does not flip the filter, and takes a border', () => {
    const [row, slope] = [k.tensor([[1, 2, 4]]), k.tensor([[-1, 0, 1]])];
    expect(row.conv2d(slope, { padding: 'same', border: 'edge' }).toArray()).toEqual([[1, 3, 2]]);
  });

  test("'same' keeps an empty image empty", () => {
    expect(counting(0, 4).conv2d(counting(3, 3), { padding: 'same' }).toArray()).toEqual([]);
  });
});
