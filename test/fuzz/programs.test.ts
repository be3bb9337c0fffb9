import * as k from 'kenaz';
import { expect, test } from 'vitest';
import { Campaign } from './harness/campaign.js';

const { f64 } = k.zeros([], { device: process.env.KENAZ_DEVICE ?? 'opencl' }).device;

test.each([
  ['driver', 100],
  ['oclgrind', 250],
])('on the %s, %i seeded programs agree with the reference', { timeout: 900_000 }, async (venue, count) => {
  const campaign = new Campaign(venue, { f64 });
  try {
    for (let seed = 0; seed < count; seed++) {
      const failure = await campaign.try(seed);
      if (failure) expect.fail(failure);
    }
  } finally {
    campaign.close();
  }
  // The programs must not drift to where they would prove little.
  const { exact, bounded, unknown } = campaign.totals;
  expect(unknown).toBeLessThan(0.1 * (exact + bounded));
  const skeletons = ['map', 'reduce', 'scan', 'bins', 'matmul', 'transpose'];
  const wanted = ['cpu', 'gpu'].flatMap((family) => skeletons.map((skeleton) => `${family} ${skeleton}`));
  expect(Object.keys(campaign.skeletons)).toEqual(expect.arrayContaining(wanted));
});
