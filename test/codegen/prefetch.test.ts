import { expect, test } from 'vitest';
import * as k from '../../src/index.js';
import { planOf, TARGETS } from './support/targets.js';

const input = (...shape) => k.tensor(new Float32Array(shape.reduce((a, b) => a * b)), { shape, device: 'reference' });
const places = k.tensor(new Int32Array(999), { device: 'reference' });

test.each([
  ['short rows of a large array', true, () => input(2 ** 15, 40).sum(1)],
  [
    'short rows that are gathered from one',
    true,
    () =>
      input(2 ** 15, 40)
        .take(places)
        .sum(1),
  ],
  ['long rows', false, () => input(2 ** 10, 1280).sum(1)],
  ['short rows of a small array', false, () => input(999, 40).sum(1)],
])('a reduction of %s asks for later rows: %s', (_, asks, program) => {
  const { launches } = planOf(program(), TARGETS.cpu);
  expect(launches.map(({ kernel }) => kernel.source.includes('__builtin_prefetch'))).toEqual([asks]);
});

test.each([
  ['light work on a large array', [true, false], () => input(2 ** 24).add(1)],
  [
    'heavy work on one',
    [true, true],
    () =>
      input(2 ** 24)
        .tanh()
        .exp(),
  ],
  ['rows that are not aligned', [false, false], () => input(4001, 4001).add(input(4001))],
  [
    'an array that a cache can hold',
    [false, false],
    () =>
      input(2 ** 22)
        .tanh()
        .exp(),
  ],
])('%s is stored past the caches, and prefetched: %j', (_, expected, program) => {
  const [{ kernel }] = planOf(program(), TARGETS.cpu).launches;
  expect(['__builtin_nontemporal_store', '__builtin_prefetch'].map((name) => kernel.source.includes(name))).toEqual(
    expected,
  );
});

test('a result that is stored past the caches is whole, to its last unaligned vector', () => {
  const length = 2 ** 23 + 21;
  const values = k.arange(length, { device: 'opencl' }).mul(3).dataSync();
  expect(values.findIndex((value, at) => value !== 3 * at)).toBe(-1);
});
