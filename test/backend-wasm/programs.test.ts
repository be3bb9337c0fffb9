import { expect, test } from 'vitest';
import { Campaign } from '../fuzz/harness/campaign.js';

test('seeded programs agree with the reference', async () => {
  const campaign = new Campaign('wasm');
  try {
    for (let seed = 0; seed < 20; seed++) {
      const failure = await campaign.try(seed);
      if (failure) expect.fail(failure);
    }
  } finally {
    campaign.close();
  }
  const { exact, bounded, unknown } = campaign.totals;
  expect(unknown).toBeLessThan(0.1 * (exact + bounded));
});
