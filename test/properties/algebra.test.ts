import fc from 'fast-check';
import * as k from 'kenaz';
import { tensorArbitrary } from 'kenaz/testing';
import { test } from 'vitest';
import { dtypes } from '../support/device.js';
import { check, halves, special, whole } from './support.js';

const EPSILON = 2 ** -23;
const TRANSFORMS = { fft: k.fft, ifft: k.ifft, fft2: k.fft2, ifft2: k.ifft2 };
const matmul = (a, b) => a.matmul(b);

test('matmul, at any size', () => {
  const side = fc.integer({ min: 1, max: 140 });
  const operands = fc.tuple(side, side, side).chain(([m, n, p]) => fc.tuple(whole([m, n]), whole([n, p])));
  return check(([a, b]) => a.matmul(b), [operands], { runs: 8 });
});

test('matmul of fractions', () => {
  const depth = 70;
  // Each of the terms is at most 1, and so is rounded by at most the unit roundoff of their count.
  const atol = (depth * depth * EPSILON) / 2;
  return check(matmul, [tensorArbitrary({ shape: [33, depth] }), tensorArbitrary({ shape: [depth, 65] })], { atol });
});

test.each(['u8', 'i64', 'f16', 'f64'].filter((dtype) => dtypes.includes(dtype)))('matmul of %s', (dtype) => {
  const draw = dtype.startsWith('f') ? whole : special;
  return check(matmul, [draw([9, 21], dtype), draw([21, 19], dtype)]);
});

test.each([
  ['broadcast batches', [2, 1, 9, 18], [3, 18, 17]],
  ['a matrix and a vector', [35, 130], [130]],
  ['a vector and a matrix', [130], [130, 35]],
])('matmul of %s', (_, a, b) => check(matmul, [whole(a), whole(b)]));

test.each([
  [[[20, 90], 67], [5, 3], { padding: 'same', border: 'reflect' }],
  [[41, 70], [3, 3], { stride: [2, 3], dilation: 2 }],
  [[2, 5, [7, 20], 19], [9, 5, 3, 3], { padding: 1 }],
  [[1, 6, 13, 35], [10, 3, 2, 3], { groups: 2, stride: 2, padding: 'same' }],
  [[1, 4, 21, 37], [4, 1, 3, 3], { groups: 4, padding: 2, border: 'wrap' }],
  [[1, 9, 11, 5], [3, 2, 5, 17], { layout: 'NHWC', dilation: [1, 2] }],
])('conv2d of %j with %j and %j', (image, filter, options) =>
  check((x, w) => x.conv2d(w, options), [whole(image), whole(filter)], { runs: 3 }),
);

// Every device runs the same sums and products in the same order, so the results are the very same.
test.each([
  ['fft', [3, 64]],
  ['ifft', [2, 15]],
  ['fft', [1, 67]],
  ['fft2', [8, 12]],
  ['ifft2', [4, 5]],
])('%s of %j', (name, shape) => {
  const transform = (pair) => {
    const [re, im] = halves(pair);
    return TRANSFORMS[name]({ re, im });
  };
  return check(transform, [tensorArbitrary({ shape: [2, ...shape] })], { runs: 3 });
});
