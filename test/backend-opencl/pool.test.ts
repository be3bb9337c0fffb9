import { expect, onTestFinished, test, vi } from 'vitest';
import { counters, SharedAllocation } from '../../src/memory/index.js';

const MIB = 2 ** 20;

test('the pool keeps at most twice the peak, and comes to rest at 256 MiB', () => {
  vi.useFakeTimers();
  onTestFinished(() => vi.useRealTimers());
  // No size fits the memory of an earlier one. They come to 2.4 GiB, none of which is touched.
  for (let mib = 8; mib < 300; mib *= 1.13) new SharedAllocation(Math.floor(mib * MIB)).free();
  expect(counters.liveBytes).toBe(0);
  expect(counters.pooledBytes).toBeGreaterThan(0);
  expect(counters.pooledBytes).toBeLessThanOrEqual(2 * counters.peakBytes);
  vi.runAllTimers();
  expect(counters.pooledBytes).toBeLessThanOrEqual(256 * MIB);
});
