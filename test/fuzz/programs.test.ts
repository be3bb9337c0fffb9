import * as k from 'kenaz';
import { expect, test } from 'vitest';
import { Campaign } from './harness/campaign.js';

const { f64 } = k.zeros([], { device: process.env.KENAZ_DEVICE ?? 'opencl' }).device;

const SKELETONS = ['map', 'reduce', 'scan', 'bins', 'matmul', 'transpose', 'stencil', 'move', 'scatter', 'rows'];
const WANTED = [
  ...['cpu', 'gpu'].flatMap((family) => SKELETONS.map((skeleton) => `${family} ${skeleton}`)),
  ...['cpu loop', 'cpu team', 'cpu network', 'cpu merge', 'cpu sweep'],
];
const FIRST_SEEDS = { oclgrind: 250, driver: 68 };
/** How far to look for programs with a skeleton that the first seeds missed. */
const LAST_SEED = 3000;

test('seeded programs agree with the reference, and reach every skeleton', { timeout: 1_200_000 }, async () => {
  const missing = new Set(WANTED);
  for (const [venue, count] of Object.entries(FIRST_SEEDS)) {
    const campaign = new Campaign(venue, { f64 });
    try {
      for (let seed = 0; seed < count || (venue === 'driver' && missing.size > 0 && seed <= LAST_SEED); seed++) {
        if (seed >= count && !campaign.foresee(seed).some((skeleton) => missing.has(skeleton))) continue;
        const failure = await campaign.try(seed);
        if (failure) expect.fail(failure);
        for (const skeleton of Object.keys(campaign.skeletons)) missing.delete(skeleton);
      }
    } finally {
      campaign.close();
    }
    // The programs must not drift to where they would prove little.
    const { exact, bounded, unknown } = campaign.totals;
    expect(unknown).toBeLessThan(0.1 * (exact + bounded));
  }
  expect([...missing]).toEqual([]);
});
