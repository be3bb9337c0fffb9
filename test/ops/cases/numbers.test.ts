// Faults of arithmetic that users of other array libraries have met.
import * as k from 'kenaz';
import { assertClose } from 'kenaz/testing';
import { expect, test } from 'vitest';
import { arrays, counting, expectError, flat, i32, range } from '../helpers.js';

const NAN = Number.NaN;
const MIN = -(2 ** 31);

test('NaN wins max, min, maximum and minimum at any position', () => {
  const rows = k.tensor(range(67).map((row) => range(67).map((column) => (row === column ? NAN : column))));
  for (const axis of [0, 1]) {
    expect(arrays([rows.max(axis), rows.min(axis)]).flat()).toEqual(new Array(134).fill(NAN));
  }
  for (const row of rows.toArray().map((values) => k.tensor(values))) {
    expect(arrays([row.max(), row.min()])).toEqual([NAN, NAN]);
  }
  const other = k.ones([67]);
  for (const result of arrays([rows.maximum(other), other.maximum(rows), rows.minimum(other), other.minimum(rows)])) {
    expect(result.map((row) => row.findIndex(Number.isNaN))).toEqual(range(67));
  }
});

test.each([
  [[NAN, NAN, NAN], 0],
  [[3, 7, 7], 1],
  [[-Infinity, -Infinity, -Infinity], 0],
  [[9, NAN, NAN], 1],
  [range(90).map((i) => Number(i === 45)), 45],
])('argmax finds the first: %#', (values, expected) => {
  expect(k.tensor(values).argmax().item()).toBe(expected);
});

test.each(['f32', 'i32'])('the max of negative %s is negative', (dtype) => {
  expect(k.tensor([-5, -2], { dtype }).max().item()).toBe(-2);
  expect(
    k
      .tensor(
        range(333).map((i) => -2 - i),
        { dtype },
      )
      .max()
      .item(),
  ).toBe(-2);
});

test('0 and -0 are different constants', () => {
  const one = k.tensor([1]);
  expect(arrays([one.div(0), one.div(-0)])).toEqual([[Infinity], [-Infinity]]);
  expect(arrays(one.map((x) => [x.div(0), x.div(-0)]))).toEqual([[Infinity], [-Infinity]]);
});

test('nothing times 0 is simplified', () => {
  const x = k.tensor([Infinity, NAN]);
  expect(arrays([x.mul(0), x.mul(k.zeros([2]))]).flat()).toEqual([NAN, NAN, NAN, NAN]);
});

test.each([0, 60])('constants are exact after %i other numbers, as arguments or in the source', (others) => {
  const floats = [1, 1e21, 1e-45, Infinity, NAN, -0];
  const [, ...results] = k.tabulate([], () => [
    range(others).reduce((sum, n) => sum.add(n), k.f32(0)),
    ...floats.map((value) => k.f32(value)),
    k.i32(MIN),
    k.i64(-(2n ** 63n)),
  ]);
  expect(arrays(results)).toEqual([...floats.map(Math.fround), MIN, -(2n ** 63n)]);
});

test('integer division rounds as named, and never traps', () => {
  const [a, b] = [i32([-7, 7, MIN]), i32([2, 0, -1])];
  expect(arrays([a.floorDiv(b), a.mod(b), a.truncDiv(b), a.rem(b)])).toEqual([
    [-4, 0, MIN],
    [1, 0, 0],
    [-3, 0, MIN],
    [-1, 0, 0],
  ]);
});

test('signed overflow wraps', () => {
  const next = i32([2 ** 31 - 1]).add(1);
  expect(arrays([next, next.lt(0)])).toEqual([[MIN], [true]]);
});

test('an i32 never passes through f32', () => {
  const x = i32([[16777217, 0]]);
  const results = [x.slice(0, 0), x.transpose(), x.take([0], 1), x.sum(), x.matmul(i32([1, 1]))];
  expect(results.map((result) => flat(result)[0])).toEqual(new Array(5).fill(16777217));
});

test('floats saturate into integers', () => {
  expect(flat(k.tensor([NAN, 3e10, -3e10, -1.7]).cast('i32'))).toEqual([0, 2 ** 31 - 1, MIN, -1]);
});

test('round takes ties to even', () => {
  expect(flat(k.tensor([0.5, 1.5, -2.5]).round())).toEqual([0, 2, -2]);
});

test('pow of negative numbers and of zero', () => {
  expect(flat(k.tensor([-2, -4, 0]).pow(k.tensor([3, 1.5, 0])))).toEqual([-8, NAN, 1]);
});

test('tanh, sigmoid and softmax do not overflow', () => {
  const x = k.tensor([100, -100]);
  expect(flat(x.tanh())).toEqual([1, -1]);
  assertClose(x.sigmoid(), [1, 0], { rtol: 0, atol: 1e-37 });
  expect(flat(k.tensor([1000, 1000]).softmax())).toEqual([0.5, 0.5]);
});

test('integer sums are wide enough, and integer means are not truncated', () => {
  expect(k.tensor(new Uint8Array(1e7).fill(255)).sum().item()).toBe(2550000000n);
  expect(i32([1, 2]).mean().item()).toBe(1.5);
});

test('long float sums do not stall or drift', () => {
  const ones = k.tensor(new Float32Array(2 ** 25).fill(1));
  expect(ones.sum().item()).toBe(2 ** 25);
  expect(ones.cumsum().slice(-1).item()).toBe(2 ** 25);
  assertClose(k.tensor(new Float32Array(1e7).fill(0.1)).sum(), Math.fround(0.1) * 1e7, { rtol: 1e-5 });
});

test('variance does not cancel', () => {
  assertClose(k.tensor([10001, 10002, 10003]).variance(), 2 / 3);
});

test('reductions of nothing', () => {
  const none = counting(0);
  expect(arrays([none.sum(), none.prod(), none.any(), none.all(), none.mean()])).toEqual([0, 1, false, true, NAN]);
  expectError(() => none.max(), 'SHAPE', 'max', '[0]');
  expectError(() => none.argmax(), 'SHAPE', 'argmax', '[0]');
  expect(counting(0, 3).max(1).toArray()).toEqual([]);
});

test('a product over no terms is zeros', () => {
  const product = counting(2, 0).matmul(counting(0, 3));
  expect([product.shape, flat(product)]).toEqual([[2, 3], new Array(6).fill(0)]);
});

test('the same program gives the same bits twice', () => {
  const x = k.tensor(range(90_000).map(Math.sin), { shape: [300, 300] });
  const run = () => [x.sum(), x.reshape([-1]).cumsum(), x.matmul(x)].map((result) => result.dataSync());
  expect(run()).toEqual(run());
});
