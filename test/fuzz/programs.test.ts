import * as k from 'kenaz';
import { expect, test } from 'vitest';
import { Campaign } from './harness/campaign.js';

const { f64 } = k.zeros([], { device: process.env.KENAZ_DEVICE ?? 'opencl' }).device;

const firstSeeds = (count) => [...Array(count).keys()];
/** The driver's last two reach `cpu move` and `cpu stencil`, which few programs do. */
const SEEDS = { driver: [...firstSeeds(68), 1018, 1071], oclgrind: firstSeeds(250) };

test('seeded programs agree with the reference, and reach every skeleton', { timeout: 1_200_000 }, async () => {
  const reached = new Set();
  for (const [venue, seeds] of Object.entries(SEEDS)) {
    const campaign = new Campaign(venue, { f64 });
    try {
      for (const seed of seeds) {
        const failure = await campaign.try(seed);
        if (failure) expect.fail(failure);
      }
    } finally {
      campaign.close();
    }
    // The programs must not drift to where they would prove little.
    const { exact, bounded, unknown } = campaign.totals;
    expect(unknown).toBeLessThan(0.1 * (exact + bounded));
    for (const skeleton of Object.keys(campaign.skeletons)) reached.add(skeleton);
  }
  const skeletons = ['map', 'reduce', 'scan', 'bins', 'matmul', 'transpose', 'stencil', 'move', 'scatter', 'rows'];
  const wanted = ['cpu', 'gpu'].flatMap((family) => skeletons.map((skeleton) => `${family} ${skeleton}`));
  wanted.push('cpu loop', 'cpu team', 'cpu network');
  expect(wanted.filter((skeleton) => !reached.has(skeleton))).toEqual([]);
});
