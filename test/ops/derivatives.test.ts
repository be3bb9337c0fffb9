// On every back end, one program for each kind of step that derivatives make. test/derivatives has the rest.
import * as k from 'kenaz';
import { assertClose } from 'kenaz/testing';
import { expect, test } from 'vitest';
import { counting, expectError, flat, i32, range } from './helpers.js';

/** Small whole numbers, whose sums are exact in any order. */
const whole = (seed, ...shape) =>
  k.tensor(
    range(shape.reduce((a, b) => a * b, 1)).map((i) => ((i * 7 + seed + (i >> 3)) % 5) - 2),
    { shape },
  );

/** Checks `<fn(x), dy>` against `<x, pullback(dy)>`, which are equal just if the pullback is the transpose of a linear `fn`. */
function expectTranspose(fn, x) {
  const [y, pullback] = k.vjp(fn, x);
  const dy = whole(3, ...y.shape);
  const dot = (a, b) => flat(a).reduce((sum, each, nth) => sum + each * b[nth], 0);
  const expected = dot(y, flat(dy));
  expect(expected).not.toBe(0);
  expect(dot(pullback(dy), flat(x))).toBe(expected);
}

test('a strided convolution has convolutions for its gradients', () => {
  const [x, w] = [whole(0, 2, 16, 23, 24), whole(1, 16, 16, 3, 3)];
  const convolve = (image, filter) => image.conv2d(filter, { stride: 2, padding: 1 });
  expectTranspose((image) => convolve(image, w), x);
  expectTranspose((filter) => convolve(x, filter), w);
});

test('the rows of a gather are added where they came from, and those out of range are dropped', () => {
  const ids = i32(range(9000).map((i) => ((i * i) % 53) - 1));
  const dy = whole(2, 9000, 37);
  const expected = new Float32Array(50 * 37);
  const [rows, given] = [flat(ids), flat(dy)];
  for (const [cell, value] of given.entries()) {
    const row = rows[Math.floor(cell / 37)];
    if (row >= 0 && row < 50) expected[37 * row + (cell % 37)] += value;
  }
  assertClose(k.vjp((table) => table.take(ids, 0, { value: 0 }), k.zeros([50, 37]))[1](dy), expected, {
    rtol: 0,
    atol: 0,
  });
});

test('a stencil loop adds what its border showed to the rim', () => {
  const step = (u) =>
    k.tabulate(u.shape, (i, j) => u.at(i.sub(1), j, { border: 'edge' }).sub(u.at(i, j.add(1), { border: 'wrap' })));
  expectTranspose((u) => k.repeat(3, u, step), whole(0, 70, 67));
});

test('a loop goes back along its tape, also for a count that is data', () => {
  const power = (x, count) => k.repeat(count, x, (product) => product.mul(x)).sum();
  const x = k.tensor([1, -1, 2]);
  expect(flat(k.grad(power)(x, 4))).toEqual([5, 5, 80]);
  expect(flat(k.grad(power)(x, i32(4)))).toEqual([5, 5, 80]);
});

test('a where keeps out infinite slopes and reads that miss, but a miss that counts is an error', () => {
  const guarded = (x) => k.tabulate([3], (i) => k.where(i.lt(2), x.at(i.add(1)).log().mul(x.at(i)), 0)).sum();
  expect(flat(k.grad(guarded)(k.tensor([3, 1, 1])))).toEqual([0, 3, 1]);
  const gradient = k.grad((x) => x.take([0, 3]).sum())(counting(3));
  expectError(() => flat(gradient), 'BOUNDS', 'take', 'index 3');
});
