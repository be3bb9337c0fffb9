import * as k from 'kenaz';
import { expect, test } from 'vitest';
import { arrays, counting, expectError, i32 } from './helpers.js';

const m = counting(2, 3);
const dot = (a, b) => a.mul(b).sum();

test('maps over any axis, shares what has none, and puts the new axis anywhere', () => {
  const scaled = k.vmap((row, { by }) => ({ row: row.mul(by), one: 1 }), { outAxes: -1 })(m, { by: 2 });
  const columns = k.vmap(dot, { inAxes: [-1, null] })(m, k.tensor([1, 10]));
  expect(arrays([scaled.row, scaled.one, columns])).toEqual([
    [
      [0, 6],
      [2, 8],
      [4, 10],
    ],
    [1, 1],
    [30, 41, 52],
  ]);
});

test('nests, and an inner function may close over the outer row', () => {
  expect(
    k
      .vmap((a) => k.vmap((b) => dot(a, b))(m))(m)
      .toArray(),
  ).toEqual([
    [5, 14],
    [14, 50],
  ]);
});

test('each row has its own indices to read and to write', () => {
  const swap = (row, i) => row.with([0], row.slice(i)).with([i], row.slice(0));
  expect(
    k
      .vmap(swap)(m, i32([2, 1]))
      .toArray(),
  ).toEqual([
    [2, 1, 0],
    [4, 3, 5],
  ]);
  expectError(
    () =>
      k
        .vmap(swap)(m, i32([2, 3]))
        .toArray(),
    'BOUNDS',
    'index 3',
  );
  expect(m.toArray()).toEqual([
    [0, 1, 2],
    [3, 4, 5],
  ]);
});

test('a write out of its own row is dropped, and does not land in the next', () => {
  const written = k.vmap((row, places) => row.scatter(places, 9))(
    m,
    i32([
      [3, 0],
      [-1, 1],
    ]),
  );
  expect(written.toArray()).toEqual([
    [9, 1, 2],
    [3, 9, 5],
  ]);
});

test('each row takes its own number of steps, and a finished row reads no more', () => {
  const sumOfFirst = (row, n) => k.repeat(n, 0, (sum, i) => sum.add(row.slice(i)));
  const firstOver = (row) =>
    k.loop(
      i32(0),
      (i) => row.slice(i).lt(2),
      (i) => i.add(1),
    );
  expect(arrays([k.vmap(sumOfFirst)(m, i32([3, 1])), k.vmap(firstOver)(m)])).toEqual([
    [3, 3],
    [2, 0],
  ]);
});

test('holds mapAccum, and runs in jit and in a loop', () => {
  const sums = k.vmap((row) => k.mapAccum(0, row, (s, x) => [s.add(x), s.add(x)])[1]);
  expect(
    k
      .jit((x) => k.repeat(2, x, (s) => sums(s)))(m)
      .toArray(),
  ).toEqual([
    [0, 1, 4],
    [3, 10, 22],
  ]);
});

test('of no rows gives empty results', () => {
  const result = k.vmap((row) => row.cumsum(), { outAxes: 1 })(k.zeros([0, 3]));
  expect([result.shape, result.toArray()]).toEqual([
    [3, 0],
    [[], [], []],
  ]);
});
