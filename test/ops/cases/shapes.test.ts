// Faults at the edges of shapes that users of other array libraries have met. Bad shapes are in errors.test.ts.
import * as k from 'kenaz';
import { expect, test } from 'vitest';
import { device } from '../../support/device.js';
import { counting, flat, i32, range } from '../helpers.js';

/** Around each width of a vector, a tile and a group. */
const SIZES = [0, 1, ...[8, 16, 64, 256].flatMap((size) => [size - 1, size, size + 1])];

const sum = (values) => values.reduce((a, b) => a + b, 0);
const columnsOf = (rows, count) => range(count).map((j) => rows.map((row) => row[j]));

/** Each operation on `n` values, and what plain JS makes of them. */
const ON_VECTORS = {
  map: [(x) => x.mul(3), (x) => x.map((value) => value * 3)],
  sum: [(x) => x.sum(), sum],
  cumsum: [(x) => x.cumsum(), (x) => x.map((_, i) => sum(x.slice(0, i + 1)))],
  sort: [(x) => x.sort(), (x) => x.toSorted((a, b) => a - b)],
  bincount: [(x) => x.bincount(23), (x) => range(23).map((bin) => x.filter((value) => value === bin).length)],
  argsort: [(x) => x.argsort(), (x) => range(x.length).sort((i, j) => x[i] - x[j])],
  argmax: [(x) => x.pad([[0, 1]]).argmax(), (x) => [...x, 0].indexOf(Math.max(...x, 0))],
  'reduce that keeps order': [(x) => x.reduce((a, b) => k.where(b.lt(0), a, b), -1), (x) => x.at(-1) ?? -1],
  filter: [(x) => x.filter((value) => value.gt(5)), (x) => x.filter((value) => value > 5)],
  scatter: [
    (x) => i32(new Array(23).fill(-1)).scatter(x, k.arange(x.size)),
    (x) => range(23).map((at) => x.lastIndexOf(at)),
  ],
  concat: [(x) => k.concat([x, x.neg()]), (x) => [...x, ...x.map((value) => 0 - value)]],
  take: [(x) => i32(range(23)).take(x), (x) => x],
  pad: [(x) => x.flip(0).pad([[1, 2]]), (x) => [0, ...x.toReversed(), 0, 0]],
};

const ON_MATRICES = {
  transpose: [(x) => x.transpose(), (x) => columnsOf(x, x.length)],
  'sum of columns': [(x) => x.sum(0), (x) => columnsOf(x, x.length).map(sum)],
  matmul: [
    (x) => x.matmul(x),
    (x) => x.map((row) => range(x.length).map((j) => sum(row.map((value, i) => value * x[i][j])))),
  ],
  conv2d: [
    (x) => x.conv2d(i32([[1], [2]]), { padding: 'same' }),
    (x) => x.map((row, i) => row.map((value, j) => value + 2 * (x[i + 1]?.[j] ?? 0))),
  ],
};

const scrambled = (n, salt = 0) => range(n).map((i) => (i * i + 7 * salt + i * salt) % 23);

test.each(Object.entries(ON_VECTORS))('%s at every awkward size', (_, [operation, definition]) => {
  for (const n of SIZES) expect(operation(i32(scrambled(n))).toArray(), `size ${n}`).toEqual(definition(scrambled(n)));
});

test.each(Object.entries(ON_MATRICES))('%s at every awkward size', (_, [operation, definition]) => {
  for (const n of SIZES.filter((size) => size < 100)) {
    const rows = range(n).map((row) => scrambled(n, row));
    expect(operation(i32(rows.flat()).reshape([n, n])).toArray(), `size ${n}`).toEqual(definition(rows));
  }
});

test("'same' puts the odd cell after", () => {
  expect(
    k
      .tensor([[1, 2, 3]])
      .conv2d(k.tensor([[1, 1]]), { padding: 'same' })
      .toArray(),
  ).toEqual([[3, 5, 3]]);
});

test('each axis has its own dilation', () => {
  const result = counting(20, 20).conv2d(k.ones([3, 3]), { dilation: [2, 3] });
  expect(result.toArray()).toEqual(range(16).map((y) => range(14).map((x) => 9 * (20 * (y + 2) + x + 3))));
});

test('padding does not pass through a fused producer', () => {
  expect(
    flat(
      k
        .tensor([0])
        .exp()
        .pad([[1, 1]]),
    ),
  ).toEqual([0, 1, 0]);
  expect(
    flat(
      k
        .tensor([2])
        .reciprocal()
        .pad([[1, 1]]),
    ),
  ).toEqual([0, 0.5, 0]);
});

test('a reflection may be longer than the tensor', () => {
  expect(flat(k.tensor([1, 2]).pad([[3, 0]], { border: 'reflect' }))).toEqual([2, 1, 2, 1, 2]);
});

test('reshape after transpose after a backward slice', () => {
  const result = counting(3, 4).slice([null, null, -1], [null, null, -2]).transpose().reshape([3, 2]);
  expect(flat(result)).toEqual([11, 7, 3, 9, 5, 1]);
});

test('more elements than i32 can count', () => {
  const size = 2 ** 31 + 5;
  const bytes = k.allocate('u8', size);
  [bytes[0], bytes[(size - 1) / 2], bytes[size - 1]] = [1, 2, 4];
  using tensor = k.wrap(bytes);
  // The reference takes minutes over every element, so there it strides from the first to the last.
  const visited = device.kind === 'reference' ? tensor.slice([0, null, (size - 1) / 4]) : tensor;
  // Each of the odd number of elements gains a top bit.
  expect(visited.add(128).sum(0, { dtype: 'u8' }).item()).toBe(128 + 7);
});
