import * as k from 'kenaz';
import { assertClose } from 'kenaz/testing';
import { expect, test } from 'vitest';
import { flat, range } from './helpers.js';

function signal(shape, dtype = 'f32') {
  const positions = range(shape.reduce((a, b) => a * b, 1));
  const [re, im] = [1, 2].map((salt) => positions.map((i) => Math.sin(i * i * salt + 1)));
  return { re: k.tensor(re, { shape, dtype }), im: k.tensor(im, { shape, dtype }) };
}

/** The definition, in doubles, along one axis of flat data. */
function definition({ re, im }, shape, axis) {
  const [n, stride] = [shape[axis], shape.slice(axis + 1).reduce((a, b) => a * b, 1)];
  const result = { re: re.map(() => 0), im: re.map(() => 0) };
  for (const at of re.keys()) {
    const frequency = Math.floor(at / stride) % n;
    for (let j = 0; j < n; j++) {
      const [from, angle] = [at + (j - frequency) * stride, (-2 * Math.PI * ((j * frequency) % n)) / n];
      result.re[at] += re[from] * Math.cos(angle) - im[from] * Math.sin(angle);
      result.im[at] += re[from] * Math.sin(angle) + im[from] * Math.cos(angle);
    }
  }
  return result;
}

function onHost({ re, im }) {
  k.computeSync(re, im);
  return { re: flat(re), im: flat(im) };
}

/** The error as a share of the whole, which is how an FFT's accuracy is stated. */
function relativeError(actual, expected) {
  const [found, wanted] = [actual, expected].map(({ re, im }) => [...re, ...im]);
  return Math.hypot(...found.map((value, i) => value - wanted[i])) / Math.hypot(...wanted);
}

test('a real signal needs no im, and has the signs and scale of NumPy', () => {
  assertClose(k.fft({ re: k.tensor([1, 2, 3, 4]) }), { re: [10, -2, -2, -2], im: [0, 2, 0, -2] });
  assertClose(k.ifft({ re: k.tensor([1, 2, 3, 4]) }), { re: [2.5, -0.5, -0.5, -0.5], im: [0, -0.5, 0, 0.5] });
});

test.each([
  [[1], 0],
  [[3, 15], 1],
  [[2 * 7 * 11 * 13], 0],
  [[4096], 0],
  [[127], 0],
  [[2, 24, 17], 1],
  [[20, 36], 1],
  [[16, 192], 1],
  [[2, 36, 3], 1],
  [[17, 16], 0],
  [[3, 4 * 31], 1],
  [[19 * 23], 0],
  [[53, 16], 0],
  [[1100, 15], 1],
  [[211, 80], 0],
  [[444, 37], 1],
  [[2, 3 * 41, 70], 1],
])('%j along %i matches the definition', (shape, axis) => {
  const z = signal(shape);
  const spectrum = k.fft(z, axis);
  expect(spectrum.re.shape).toEqual(shape);
  expect(relativeError(onHost(spectrum), definition(onHost(z), shape, axis))).toBeLessThan(5e-7);
});

test('a long signal with two large prime factors takes a wave to its frequency', () => {
  const [length, frequency] = [12 * 37 * 41, 1234];
  const angles = range(length).map((j) => (2 * Math.PI * ((j * frequency) % length)) / length);
  const [re, im] = [Math.cos, Math.sin].map((part) => k.tensor(angles.map(part), { dtype: 'f32' }));
  const expected = { re: range(length).map((at) => (at === frequency ? length : 0)), im: range(length).map(() => 0) };
  expect(relativeError(onHost(k.fft({ re, im })), expected)).toBeLessThan(5e-7);
});

test('an impulse near the largest float has a flat spectrum, with no overflow', () => {
  const re = k
    .ones([512, 1])
    .mul(2e38)
    .pad([
      [0, 0],
      [0, 36],
    ]);
  expect(new Set(k.fft({ re }).re.dataSync())).toEqual(new Set([Math.fround(2e38)]));
});

test.each([
  ['f64', 1e-14],
  ['f16', 1e-3],
])('keeps the dtype and the precision of %s', (dtype, tolerance) => {
  const z = signal([59], dtype);
  const spectrum = k.fft(z);
  expect(spectrum.im.dtype).toBe(dtype);
  expect(relativeError(onHost(spectrum), definition(onHost(z), [59], 0))).toBeLessThan(tolerance);
});

test('fft2 transforms the last two axes, and ifft2 undoes it', () => {
  const shape = [2, 32, 20];
  const z = signal(shape);
  const spectrum = k.fft2(z);
  expect(relativeError(onHost(spectrum), definition(definition(onHost(z), shape, 1), shape, 2))).toBeLessThan(5e-7);
  expect(relativeError(onHost(k.ifft2(spectrum)), onHost(z))).toBeLessThan(5e-7);
});

test('an empty signal has an empty transform', () => {
  expect(k.ifft2({ re: k.zeros([0, 4]) }).im.toArray()).toEqual([]);
});

test('a transform outlives the cache of its tables', () => {
  const z = signal([36]);
  const pending = k.fft(z);
  for (const length of range(50)) k.fft({ re: k.zeros([length + 100]) }).re.dispose();
  expect(relativeError(onHost(pending), definition(onHost(z), [36], 0))).toBeLessThan(5e-7);
});
