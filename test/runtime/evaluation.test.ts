import * as k from 'kenaz';
import { beforeEach, describe, expect, onTestFinished, test, vi } from 'vitest';
import { addon } from '../../src/native/addon.js';
import { inProcess } from './support/processes.js';

/** How much each counter grew during `work`. */
async function growthIn(work) {
  const before = k.stats();
  await work();
  return Object.fromEntries(Object.entries(k.stats()).map(([name, value]) => [name, value - before[name]]));
}

const failure = (code, fragment) => expect.objectContaining({ code, message: expect.stringContaining(fragment) });

describe.each([
  ['opencl', 'shared'],
  ['opencl', 'discrete'],
  ['reference', 'auto'],
])('on %s with %s memory', (device, memory) => {
  beforeEach(() => k.configure({ device, memory }));

  test('a tensor keeps its values when the source array changes', () => {
    const source = Float32Array.of(1, 2);
    const x = k.tensor(source);
    source.fill(9);
    expect([x.add(1).toArray(), x.toArray()]).toEqual([
      [2, 3],
      [1, 2],
    ]);
  });

  test('what was computed from a wrapped array outlasts changes to it', () => {
    const array = k.allocate('f32', 4).fill(1);
    const made = [
      k.wrap(array).add(1),
      k.wrap(array).reshape([2, 2]),
      k.wrap(array).slice([1]),
      k.wrap(array).to(device),
    ];
    for (const tensor of made) k.computeSync(tensor);
    array.fill(9);
    expect(made.map((tensor) => tensor.dataSync()[0])).toEqual([2, 1, 1, 1]);
  });

  test('a wrapped array that was transferred away is an error', () => {
    const array = new Float32Array(4);
    const x = k.wrap(array).add(1);
    structuredClone(array.buffer, { transfer: [array.buffer] });
    expect(() => x.dataSync()).toThrow(failure('VALUE', 'transferred'));
  });

  test('a missed read fails its own result each time, and no other', async () => {
    const x = k.tensor([1, 2]);
    const [bad, good] = [k.tensor([2], { dtype: 'i32' }), k.tensor([1], { dtype: 'i32' })].map((at) => x.take(at));
    const [first, second] = await Promise.allSettled([bad.data(), good.data()]);
    expect([first.reason, second.value]).toEqual([failure('BOUNDS', 'index 2'), Float32Array.of(2)]);
    expect(() => bad.dataSync()).toThrow(failure('BOUNDS', '[2]'));
    expect(x.add(1).toArray()).toEqual([2, 3]);
  });

  test('calls that overlap, blocking or not and with disposals between them, are all right', async () => {
    const chain = [k.tensor(new Float32Array(100))];
    for (let n = 0; n < 4; n++) chain.push(chain[n].add(1));
    const pending = [];
    for (let n = 0; n < 200; n++) {
      const step = (n * 7) % 5;
      const result = chain[step].add(n);
      const read = [() => result.data(), () => result.dataSync(), () => result.view().then((view) => view.slice())][
        n % 3
      ];
      pending.push(Promise.resolve(read()).then((values) => values[99] - step));
      if (n % 3 !== 2) result.dispose();
      if (n === 0) k.computeSync(...chain);
      if (n % 11 === 0) await new Promise(setImmediate);
    }
    expect(await Promise.all(pending)).toEqual(Array.from({ length: 200 }, (_, n) => n));
  });

  describe('jit', () => {
    test('traces once for each signature, and takes and gives trees', () => {
      const traced = vi.fn(({ x, by }, [y]) => ({ sum: x.add(y), same: x, rest: [x.mul(by), by] }));
      const f = k.jit(traced);
      for (const first of [1, 5]) {
        const { sum, same, rest } = f({ x: k.tensor([first, 2]), by: 3 }, [k.tensor([10, 20])]);
        expect([sum, same, rest[0]].map((tensor) => tensor.toArray()[0])).toEqual([first + 10, first, 3 * first]);
        expect(rest[1]).toBe(3);
      }
      expect(traced).toHaveBeenCalledTimes(1);
      expect(f({ x: k.tensor([1, 2]), by: 4 }, [k.tensor([0, 0])]).rest[0].toArray()).toEqual([4, 8]);
      expect(traced).toHaveBeenCalledTimes(2);
    });

    test('takes one tensor twice, and then two', () => {
      const f = k.jit((a, b) => a.sub(b));
      const x = k.tensor([5, 5]);
      expect([f(x, x).toArray(), f(x, k.tensor([1, 2])).toArray()]).toEqual([
        [0, 0],
        [4, 3],
      ]);
    });

    test('keeps what it closes over, and feeds itself 10,000 times before a read', () => {
      const step = k.tensor([1, 2]);
      const f = k.jit((x) => x.add(step));
      let x = f(k.tensor([0, 0]));
      step.dispose();
      for (let n = 1; n < 10_000; n++) x = f(x);
      expect(x.toArray()).toEqual([10_000, 20_000]);
    });

    test.each([
      ['TRACE', 'no values', (x) => x.add(x.dataSync()[0])],
      ['TRACE', 'async', async (x) => x],
      ['VALUE', 'cannot be a result', () => new Map()],
    ])('refuses with %s: %s', (code, fragment, fn) => {
      expect(() => k.jit(fn)(k.tensor([1, 2]))).toThrow(failure(code, fragment));
    });
  });
});

describe('on OpenCL', () => {
  beforeEach(() => k.configure({ device: 'opencl', memory: 'auto' }));

  test('reads that overlap compute their tensor once', async () => {
    const x = k.tensor([1, 2]).add(1);
    const { kernelsLaunched } = await growthIn(() => Promise.all([x.data(), x.view(), k.compute(x), x.data()]));
    expect(kernelsLaunched).toBe(1);
  });

  test('a graph of a known structure is not planned again, and explain runs nothing', async () => {
    const program = (n) => k.tensor([n, 2]).mul(n).neg();
    expect(await growthIn(() => k.explain(program(1)))).toMatchObject({ programsCompiled: 0, kernelsLaunched: 0 });
    expect(await growthIn(() => program(2).data())).toMatchObject({ programsCompiled: 1, kernelsLaunched: 1 });
    const planned = vi.spyOn(addon(), 'createPlan');
    onTestFinished(() => planned.mockRestore());
    expect(program(3).toArray()).toEqual([-9, -6]);
    expect(planned).not.toHaveBeenCalled();
  });

  test('jit replays several kernels in one native call', async () => {
    const f = k.jit((x) => x.cumsum().cumsum().cumsum());
    const x = k.tensor([1, 1, 1]);
    k.computeSync(f(x));
    const spies = ['run', 'call'].map((name) => vi.spyOn(addon(), name));
    onTestFinished(() => vi.restoreAllMocks());
    const { kernelsLaunched } = await growthIn(() => expect(f(x).toArray()).toEqual([1, 4, 10]));
    expect(kernelsLaunched).toBeGreaterThan(1);
    expect(spies.flatMap(({ mock }) => mock.calls)).toHaveLength(1);
  });

  test('profile times each launch within the call, and gives a trace of them', async () => {
    const x = k.tensor(new Float32Array(2 ** 16));
    const began = performance.now();
    const profile = await k.profile(() => {
      x.add(1).dataSync();
      return { later: x.add(2) };
    });
    const ended = performance.now();
    const { name } = k.explain(x.add(1)).kernels[0];
    const launch = { name, device: x.device.name, bytes: 2 * 4 * 2 ** 16 };
    expect(profile.kernels).toMatchObject([launch, launch]);
    const moments = profile.kernels.flatMap(({ startMs, ms }) => [startMs, startMs + ms]);
    expect([began, ...moments, ended]).toEqual([...new Set([ended, began, ...moments])].sort((a, b) => a - b));
    expect(String(profile)).toMatch(new RegExp(`GFLOP/s\\n${name} +2 `));
    const slices = JSON.parse(profile.toChromeTrace()).traceEvents.filter(({ ph }) => ph === 'X');
    expect(slices).toMatchObject(
      profile.kernels.map(({ startMs, ms }) => ({ name, ts: startMs * 1e3, dur: ms * 1e3 })),
    );
  });
});

test.each(['wasm', 'opencl'])('a loop over the batches of stored data is planned once, on %s', async (device) => {
  const script = (k) => {
    const data = k.tensor(
      Float32Array.from({ length: 600 }, (_, at) => at),
      { shape: [100, 6] },
    );
    const sums = [];
    const sumFrom = (first) =>
      sums.push(
        data
          .slice([first, first + 2])
          .sum()
          .item(),
      );
    sumFrom(0);
    const before = k.stats().compileMs;
    for (const first of [1, 50, 98]) sumFrom(first);
    return { sums, planningMs: k.stats().compileMs - before };
  };
  expect(await inProcess(script, { KENAZ_DEVICE: device })).toEqual({ sums: [66, 138, 3666, 7122], planningMs: 0 });
});
