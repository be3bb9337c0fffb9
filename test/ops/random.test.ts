import * as k from 'kenaz';
import { assertClose } from 'kenaz/testing';
import { expect, test } from 'vitest';
import { nodeOf } from '../../src/ops/arguments/handle.js';
import { gaussian } from '../../src/ops/library/random/gaussian.js';
import { threefry } from '../../src/ops/library/random/threefry.js';
import { sharedMap, sharedMaps } from '../../src/ops/primitives/maps.js';
import { tensorOf } from '../../src/ops/tensor/tensor.js';
import { flat, range } from './helpers.js';

const COUNT = 100_000;
const nodes = (columns, dtype) => columns.map((column) => nodeOf(k.tensor(column, { dtype }), 'test'));

/** The greatest gap between the sample's distribution and `cdf`, scaled so that 1.95 is passed once in 1,000 draws. */
function kolmogorov(shares) {
  const gaps = shares.toSorted((a, b) => a - b).map((share, i) => Math.abs(share - (i + 0.5) / shares.length));
  return gaps.reduce((a, b) => Math.max(a, b)) * Math.sqrt(shares.length);
}

test("Threefry-2x32-20 gives Random123's known answers", () => {
  const key = [
    [0, 0xffffffff, 0x13198a2e],
    [0, 0xffffffff, 0x03707344],
  ];
  const counter = [
    [0, 0xffffffff, 0x243f6a88],
    [0, 0xffffffff, 0x85a308d3],
  ];
  const words = sharedMaps('test', nodes([...key, ...counter], 'u32'), (a, b, c, d) => threefry([a, b], [c, d]));
  expect(words.map(tensorOf).map(flat)).toEqual([
    [0x6b200159, 0x1cb996fc, 0xc4923a9c],
    [0x99ba4efe, 0xbb002be7, 0x483df7a0],
  ]);
});

test('the first draw of seed 0 is the first known answer', () => {
  expect(k.random.uniform([], { seed: 0 }).item()).toBe(0x6b2001 / 2 ** 24);
  expect(k.random.integers([], { seed: 0, high: 2 ** 32, dtype: 'u32' }).item()).toBe(0x6b200159);
  expect(k.random.integers([], { seed: 0, high: 2n ** 64n, dtype: 'u64' }).item()).toBe(0x6b200159_99ba4efen);
});

test.each([
  ['f32', 2e-6],
  ['f64', 1e-14],
])('the %s normal transform is Box-Muller', (dtype, atol) => {
  const u = [2 ** -24, 1 - 2 ** -24, 1, ...range(200).map((i) => (i + 1) / 256)];
  const v = u.map((_, i) => ((i * 37) % 128) / 128);
  const expected = u.map((_, i) => Math.sqrt(-2 * Math.log(u[i])) * Math.sin(Math.PI * (v[i] - 0.5)));
  assertClose(tensorOf(sharedMap('test', nodes([u, v], dtype), gaussian)), expected, { atol, rtol: 0 });
});

test.each(['f32', 'f64'])('uniform %s is uniform in [0, 1)', (dtype) => {
  const values = flat(k.random.uniform([COUNT], { seed: 1, dtype }));
  expect(values.every((value) => value >= 0 && value < 1)).toBe(true);
  expect(kolmogorov(values)).toBeLessThan(1.95);
});

test('uniform f16 never rounds up to 1', () => {
  expect(k.random.uniform([COUNT], { seed: 1, dtype: 'f16' }).max().item()).toBe(1 - 2 ** -11);
});

test.each([
  ['f32', 3506868649],
  ['f64', 714684155],
])('normal %s is normal, with the same bits on every device', (dtype, checksum) => {
  const draws = k.random.normal([COUNT], { seed: 7, dtype });
  expect(new Uint32Array(draws.dataSync().buffer).reduce((a, b) => (a + b) >>> 0)).toBe(checksum);
  expect(kolmogorov(flat(draws.mul(Math.SQRT1_2).erf().add(1).div(2)))).toBeLessThan(1.95);
});

test('integers cover [low, high) evenly', () => {
  const counts = flat(k.random.integers([60_000], { low: -2, high: 4, seed: 3 }).add(3).bincount(8));
  expect([counts[0], counts[7]]).toEqual([0, 0]);
  for (const count of counts.slice(1, 7)) expect(Math.abs(count - 10_000)).toBeLessThan(400);
});

test('a seed fixes the values by position, in any of its forms', () => {
  const draw = (seed, shape = [6]) => flat(k.random.uniform(shape, { seed }));
  expect(draw(5n, [2, 3])).toEqual(draw(5));
  expect(draw(k.tensor(5, { dtype: 'i32' }))).toEqual(draw(5));
  expect(draw(5 + 2 ** 32)).not.toEqual(draw(5));
});
