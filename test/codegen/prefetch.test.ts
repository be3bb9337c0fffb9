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
