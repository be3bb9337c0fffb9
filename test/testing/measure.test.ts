import * as k from 'kenaz';
import { measure } from 'kenaz/testing';
import { afterEach, expect, test, vi } from 'vitest';

k.configure({ device: 'opencl' });
afterEach(() => vi.restoreAllMocks());

test('the first call and the warm-up are left out of the figures', async () => {
  let now = 0;
  vi.spyOn(performance, 'now').mockImplementation(() => now);
  const durations = [500, 60, 60, 3, 1, 5, 2, 40];
  const slow = async () => {
    await null;
    now += durations.shift();
  };
  const figures = await measure(slow, { warmupMs: 100, durationMs: 20, minRuns: 2 });
  expect(figures).toEqual({ firstMs: 500, minMs: 1, medianMs: 3, maxMs: 40, spreadMs: 3, runs: 5 });
});

test('lazy results are computed in every run', async () => {
  const x = k.tensor([1, 2, 3]);
  const before = k.stats().kernelsLaunched;
  const { runs } = await measure(() => ({ results: [x.add(1)] }), { warmupMs: 0, durationMs: 0, minRuns: 4 });
  expect(runs).toBe(4);
  expect(k.stats().kernelsLaunched - before).toBe(5);
});

test('a tensor in place of a function is refused', async () => {
  await expect(measure(k.ones([2]))).rejects.toThrow('is not a function');
});
