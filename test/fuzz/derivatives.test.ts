import { expect, test } from 'vitest';
import * as k from '../../src/index.js';
import { checkDerivatives } from './derivatives/check.js';

k.configure({ device: 'reference' });

const SEEDS = [...Array(60).keys()];

test('a loop in a loop, whose state never changes, is no obstacle', () => {
  const count = k.tensor(2, { dtype: 'i32' });
  const fn = (x) => k.repeat(2, x, (state) => state.mul(k.repeat(count, x, (same) => same)));
  expect(k.grad(fn)(k.tensor(2)).item()).toBe(12);
});

test('on seeded programs, both modes agree with each other and with finite differences', () => {
  const { device } = k.zeros([]);
  const verdicts = SEEDS.map((seed) => checkDerivatives(seed, device));
  expect(verdicts.filter((verdict) => verdict === 'both').length).toBeGreaterThan(SEEDS.length / 3);
});
