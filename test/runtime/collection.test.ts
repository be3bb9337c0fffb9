// How often loops with no `dispose` collect, and how much memory they go through. Counts stand in for times.
import { expect, test } from 'vitest';
import { inProcess } from './support/processes.js';

const MIB = 2 ** 20;

test.each([
  [3, 2, 'async', 200],
  [3, 2, 'sync', 60],
  [16, 0.25, 'async', 60],
  [2, 16, 'sync', 24],
  [8, 1, 'one by one', 60],
])('a state of %i tensors of %d MiB, computed %s, never grows old', async (count, mib, mode, steps) => {
  const script = async (k, { data: { count, mib, mode, steps }, collectionsIn }) => {
    let xs = Array.from({ length: count }, () => k.tensor(new Float32Array(mib * 2 ** 18)));
    const loop = async (turns) => {
      for (let n = 0; n < turns; n++) {
        xs = xs.map((x) => x.add(1));
        if (mode === 'async') await k.compute(...xs);
        else if (mode === 'sync') k.computeSync(...xs);
        else for (const x of xs) k.computeSync(x);
      }
    };
    const heldBytes = () => k.stats().liveBytes + k.stats().pooledBytes;
    await loop(12);
    const warm = heldBytes();
    const collections = await collectionsIn(() => loop(steps));
    return { ...collections, warm, fresh: heldBytes() - warm, last: xs.at(-1).dataSync().at(-1) };
  };
  const { young, full, warm, fresh, last } = await inProcess(script, {}, { count, mib, mode, steps });
  const stateBytes = count * mib * MIB;
  expect(last).toBe(12 + steps);
  expect(young).toBeLessThanOrEqual(steps / 2);
  expect(full).toBeLessThanOrEqual(1);
  expect(warm).toBeLessThanOrEqual(8 * stateBytes);
  expect(fresh).toBeLessThanOrEqual(2 * stateBytes);
});

test.each([
  [0.25, 'shared'],
  [1, 'discrete'],
  [3, 'shared'],
])('a sliding window of 36 uploads of %d MiB, in %s memory, stays bounded', async (mib, memory) => {
  const script = (k, { data }) => {
    const values = new Float32Array(data * 2 ** 18);
    const window = [];
    let most = 0;
    for (let n = 0; n < 400; n++) {
      const x = k.tensor(values.fill(n, 0, 1));
      k.computeSync(x.slice([0, 4]).add(1));
      if (window.push(x) > 36) window.shift();
      most = Math.max(most, k.stats().liveBytes + k.stats().pooledBytes);
    }
    return { most, oldest: window[0].dataSync()[0] };
  };
  const { most, oldest } = await inProcess(script, { KENAZ_MEMORY: memory }, mib);
  // A discrete device holds a second copy.
  const windowBytes = 36 * mib * MIB * (memory === 'shared' ? 1 : 2);
  expect(oldest).toBe(364);
  expect(most).toBeLessThanOrEqual(Math.min(5 * windowBytes, windowBytes + 200 * MIB));
});

test('loading large data does not make the small results after it touch fresh memory', async () => {
  const script = (k) => {
    const x = k.tensor(new Float32Array(2 ** 23), { shape: [32, 2 ** 18] });
    for (let n = 0; n < 100; n++) k.computeSync(x.slice(n % 32).add(1));
    return k.stats().peakBytes - x.size * 4;
  };
  expect(await inProcess(script)).toBeLessThanOrEqual(12 * MIB);
});
