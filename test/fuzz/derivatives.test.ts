import { expect, test } from 'vitest';
import * as k from '../../src/index.js';
import { checkDerivatives } from './derivatives/check.js';

k.configure({ device: 'reference' });

const SEEDS = [...Array(60).keys()];

test('on seeded programs, both modes agree with each other and with finite differences', () => {
  const { device } = k.zeros([]);
  const verdicts = SEEDS.map((seed) => checkDerivatives(seed, device));
  expect(verdicts.filter((verdict) => verdict === 'both').length).toBeGreaterThan(SEEDS.length / 3);
});
