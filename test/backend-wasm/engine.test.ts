// The embedded engine's threads and memory, each in a process that must end by itself and in silence.
import { availableParallelism } from 'node:os';
import { describe, expect, test } from 'vitest';
import { inProcess, launch } from '../runtime/support/processes.js';

const WASM = { KENAZ_DEVICE: 'wasm' };
const NO_ADDON = { ...WASM, KENAZ_ADDON: '/no/such/addon.node' };

/** Awaited and blocking runs overlap, while the memory grows under both. Each has a loop of launches to share. */
const overlap = async (k) => {
  let workers = 0;
  process.on('worker', () => workers++);
  const sweep = (length, steps) =>
    k
      .repeat(steps, k.arange(length, { dtype: 'i32' }), (x) => x.flip(0).add(1))
      .sub(k.arange(length, { dtype: 'i32' }));
  const range = (x) => k.stack([x.min(), x.max()]);
  const awaited = [2, 4, 6].map((steps) => range(sweep(2 ** 20 + steps, 10 * steps)).data());
  const results = [];
  for (let steps = 2; steps <= 10; steps += 2) {
    results.push(
      range(sweep(2 ** 20 + steps * 2 ** 17, steps))
        .dataSync()
        .every((value) => value === steps),
    );
    await new Promise(setImmediate);
  }
  return { areRight: results.every(Boolean), awaited: (await Promise.all(awaited)).map((data) => [...data]), workers };
};
const OVERLAPPED = {
  areRight: true,
  awaited: [
    [20, 20],
    [40, 40],
    [60, 60],
  ],
};

describe('workers', () => {
  test('share large work, and keep the process alive only while a read is pending', async () => {
    const found = await inProcess(overlap, WASM);
    expect(found).toMatchObject(OVERLAPPED);
    expect(found.workers).toBeGreaterThanOrEqual(Math.min(2, availableParallelism()));
  });

  test('do the same inside a worker', async () => {
    const script = (_, { inWorker, data }) => new Promise((resolve) => inWorker(data).on('message', resolve));
    expect(await inProcess(script, WASM, String(overlap))).toMatchObject(OVERLAPPED);
  });

  test('are done without where the process may not have any', async () => {
    const flag = process.allowedNodeEnvironmentFlags.has('--permission') ? '--permission' : '--experimental-permission';
    const { value, status } = await launch(overlap, { env: WASM, flags: [flag, '--allow-fs-read=*'] });
    expect([value, status]).toEqual([{ ...OVERLAPPED, workers: 0 }, 0]);
  });

  test('leave the event loop free, and do not hold up an exit, even in a loop with no end', async () => {
    const script = async (k) => {
      const forever = k.tensor([1]).map((x) =>
        k.loop(
          x,
          (y) => y.gt(0),
          (y) => y.add(1),
        ),
      );
      forever.data().then(() => console.log('ended'));
      await new Promise((resolve) =>
        process.on('worker', (worker) => worker.on('online', () => setTimeout(resolve, 50))),
      );
      console.log(
        k
          .arange(2 ** 21, { dtype: 'i32' })
          .max()
          .item(),
      );
      process.exit(7);
    };
    expect(await launch(script, { env: WASM })).toMatchObject({ status: 7, stdout: `${2 ** 21 - 1}\n`, stderr: '' });
  });

  test('report a failed check, and time each launch', async () => {
    const script = async (k, { outcomeOf }) => {
      const indices = k.arange(2 ** 22, { dtype: 'i32' });
      const missed = await outcomeOf(() => indices.take(indices.add(1)).data());
      const before = performance.now();
      const { kernels } = await k.profile(() => k.compute(indices.square().sum()));
      const isInOrder = kernels.every(
        ({ startMs, ms }) => startMs >= before && ms >= 0 && startMs + ms <= performance.now(),
      );
      return [missed, kernels.length > 0, isInOrder];
    };
    const missed = { code: 'BOUNDS', message: expect.stringContaining(`${2 ** 22}`) };
    expect(await inProcess(script, WASM)).toEqual([missed, true, true]);
  });
});

test('a loop that awaits small steps lets timers run', async () => {
  const script = async (k) => {
    let isOver = false;
    setTimeout(() => {
      isOver = true;
    }, 5);
    while (!isOver) await k.tensor([1]).add(1).data();
    return isOver;
  };
  expect(await inProcess(script, WASM)).toBe(true);
});

describe('memory', () => {
  test('that runs out is an error which loses nothing, and its last addresses work', async () => {
    // Memory that is never touched costs nothing.
    const script = async (k, { outcomeOf, wasm }) => {
      const [x, ballast] = [k.tensor([1, 2, 3]), []];
      const { maxTensorBytes } = x.device;
      const tooLarge = await outcomeOf(() => k.zeros([maxTensorBytes + 1], { dtype: 'u8' }).data());
      let full: { code: string } | undefined;
      while (!full) full = await outcomeOf(() => void ballast.push(wasm.heap.allocate(2 ** 24)));
      const pending = k.arange(2 ** 22, { dtype: 'i32' }).cumsum(0, { dtype: 'i32' });
      const refused = await outcomeOf(() => pending.data());
      ballast.splice(-3);
      return [tooLarge.code, full.code, refused.code, (await pending.data()).slice(0, 4), x.add(1).dataSync()];
    };
    const found = await inProcess(script, WASM);
    expect(found).toEqual([...Array(3).fill('OUT_OF_MEMORY'), [0, 1, 3, 6], [2, 3, 4]]);
  });

  test.each([
    ['with the addon', WASM],
    ['with none', NO_ADDON],
  ])('is reused in a loop that never yields, but not from under a view, %s', async (_, env) => {
    const script = (k) => {
      const x = k.ones([2 ** 20]);
      const part = x.add(1).viewSync().subarray(-2);
      for (let step = 0; step < 300; step++) k.computeSync(x.add(-step));
      return [part, k.stats().peakBytes < 2 ** 28];
    };
    expect(await inProcess(script, env)).toEqual([[2, 2], true]);
  });

  test('is shared with allocated arrays and views', async () => {
    const script = (k) => {
      const result = k.wrap(k.allocate('f32', 3).fill(3)).square();
      const view = result.viewSync();
      const seen = [[...view], view.buffer.byteLength, k.stats().bytesCopied];
      result.dispose();
      return [...seen, view.length];
    };
    expect(await inProcess(script, WASM)).toEqual([[9, 9, 9], 12, 0, 0]);
  });
});
