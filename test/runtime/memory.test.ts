// Each scenario has a process of its own, since the pool and the counters are the thread's.
import { describe, expect, test } from 'vitest';
import { inProcess } from './support/processes.js';

const MIB = 2 ** 20;

describe.each(['shared', 'discrete'])('in %s memory', (memory) => {
  const env = { KENAZ_MEMORY: memory };

  test('results that are dropped are reused, with no dispose and no turn of the event loop', async () => {
    const script = async (k) => {
      const x = k.tensor(new Float32Array(2 ** 20));
      const kept = [];
      const keepFive = (result) => {
        k.computeSync(result);
        if (kept.push(result) > 5) kept.shift();
      };
      const held = [];
      for (const step of [k.computeSync, (result) => result.viewSync(), k.compute, keepFive]) {
        let most = 0;
        for (let n = 0; n < 250; n++) {
          const stepped = step(x.add(n));
          if (stepped instanceof Promise) await stepped;
          const { liveBytes, pooledBytes } = k.stats();
          most = Math.max(most, liveBytes + pooledBytes);
        }
        held.push(most);
      }
      return { held, kept: kept.map((result) => result.dataSync().at(-1)) };
    };
    const { held, kept } = await inProcess(script, env);
    // Each loop makes 1,000 MiB.
    for (const bytes of held) expect(bytes).toBeLessThan(300 * MIB);
    expect(kept).toEqual([245, 246, 247, 248, 249]);
  });

  test('a chain of 20 steps that cannot fuse takes at most 3 buffers', async () => {
    const script = (k) => {
      const x = k.tensor(new Float32Array(2 ** 16).fill(1), { shape: [256, 256] });
      const before = k.stats().liveBytes;
      let y = x;
      for (let n = 0; n < 20; n++) y = y.scan((a, b) => a.maximum(b), 0).add(1);
      const { kernels, peakBytes } = k.explain(y);
      const result = y.dataSync().at(-1);
      return { result, launches: kernels.length, planned: peakBytes, beyondInput: k.stats().peakBytes - before };
    };
    const { result, launches, planned, beyondInput } = await inProcess(script, env);
    const size = 4 * 2 ** 16;
    expect(result).toBe(21);
    expect(launches).toBeGreaterThanOrEqual(20);
    expect(planned).toBeLessThanOrEqual(3 * size);
    expect(beyondInput).toBeLessThanOrEqual(3 * size);
  });

  test('the limit is met by reclaiming, and only then is an error that spoils nothing', async () => {
    const script = async (k, { outcomeOf }) => {
      const limit = 2 ** 23;
      k.configure({ memoryLimit: limit });
      const x = k.tensor(new Float32Array(2 ** 18));
      const held = Array.from({ length: 50 }, (_, n) => {
        k.computeSync(x.add(n));
        return k.stats().liveBytes + k.stats().pooledBytes;
      });
      const most = Math.max(...held);
      const kept = [];
      const refusal = await outcomeOf(() => {
        for (;;) k.computeSync(kept[kept.push(x.add(kept.length)) - 1]);
      });
      const tooLarge = await outcomeOf(() => k.zeros([2 ** 22]).dataSync());
      kept[0].dispose();
      return { most, refusal, tooLarge, values: kept.slice(1).map((tensor) => tensor.dataSync().at(-1)) };
    };
    const { most, refusal, tooLarge, values } = await inProcess(script, env);
    expect(most).toBeLessThanOrEqual(8 * MIB);
    expect(refusal).toEqual({ code: 'OUT_OF_MEMORY', message: expect.stringMatching(/1048576 bytes.*8388608 bytes/) });
    expect(tooLarge).toEqual({ code: 'OUT_OF_MEMORY', message: expect.stringContaining('16777216 bytes') });
    // A discrete device holds a second copy of the input.
    expect(values).toEqual(memory === 'shared' ? [1, 2, 3, 4, 5, 6, 7] : [1, 2, 3, 4, 5, 6]);
  });

  test('dispose frees at once, detaches a view, and harms no read or tensor that needs the memory', async () => {
    const script = async (k, { outcomeOf }) => {
      const fresh = () => k.tensor(new Float32Array(1000).fill(1));
      const liveAfter = async (work) => [await work(), k.stats().liveBytes];
      return [
        await liveAfter(async () => {
          const x = fresh();
          const y = x.add(1);
          const reading = y.data();
          for (const tensor of [x, y, x, y]) tensor.dispose();
          return [(await reading)[999], (await outcomeOf(() => y.data())).code];
        }),
        await liveAfter(() => {
          const x = fresh();
          const y = x.add(2);
          x.dispose();
          const view = y.viewSync();
          const last = view[999];
          y.dispose();
          return [last, view.length];
        }),
      ];
    };
    expect(await inProcess(script, env)).toEqual([
      [[2, 'DISPOSED'], 0],
      [[3, 0], 0],
    ]);
  });
});

test('a view keeps its memory when its tensor is collected, and so does an allocated array', async () => {
  const script = (k) => {
    const x = k.tensor(new Float32Array(2 ** 18));
    const arrays = [x.add(7).viewSync().subarray(1), k.allocate('f32', 2 ** 18).fill(8)];
    k.wrap(arrays[1]).dispose();
    // A limit this low makes each step collect the whole heap, and reuse all that it frees.
    k.configure({ memoryLimit: 2 ** 22 });
    for (let n = 0; n < 10; n++) k.computeSync(x.add(-1));
    return [...arrays, k.allocate('f32', 2 ** 18)].map((array) => [...new Set(array)]);
  };
  expect(await inProcess(script)).toEqual([[7], [8], [0]]);
});

test('small operations leave memory and handles flat', async () => {
  const script = (k, { addon }) => {
    let x = k.tensor(new Float32Array(100));
    const rounds = Array.from({ length: 4 }, () => {
      const most = { handles: 0, bytes: 0 };
      for (let n = 0; n < 10_000; n++) {
        x = x.add(1);
        k.computeSync(x);
        if (n % 50 !== 0) continue;
        const { liveBytes, pooledBytes } = k.stats();
        most.handles = Math.max(most.handles, addon().handleCount());
        most.bytes = Math.max(most.bytes, liveBytes + pooledBytes);
      }
      return most;
    });
    return { rounds, result: x.dataSync()[0] };
  };
  const { rounds, result } = await inProcess(script);
  expect(result).toBe(40_000);
  expect(rounds[3].handles).toBeLessThan(1.1 * rounds[1].handles);
  expect(rounds[3].bytes).toBeLessThan(1.1 * rounds[1].bytes);
});

test.each(['opencl', 'reference'])('on %s, what can never fit is refused at once', async (device) => {
  const script = async (k, { outcomeOf }) => [
    (await outcomeOf(() => k.zeros([2 ** 20, 2 ** 20]).data())).code,
    (await outcomeOf(() => k.allocate('f32', 2 ** 40))).code,
    k.stats().peakBytes,
  ];
  expect(await inProcess(script, { KENAZ_DEVICE: device })).toEqual(['OUT_OF_MEMORY', 'OUT_OF_MEMORY', 0]);
});

test('a loop of large views goes round a few blocks, with no collection of the whole heap', async () => {
  const script = async (k, { addon }) => {
    const { PerformanceObserver, constants } = process.getBuiltinModule('node:perf_hooks');
    const x = k.tensor(new Float32Array(2 ** 24));
    const addresses = new Set();
    let last = x.viewSync();
    const loop = (turns) => {
      for (let n = 0; n < turns; n++) {
        last = x.add(n).viewSync();
        addresses.add(addon().addressOf(last));
      }
    };
    loop(20);
    const observer = new PerformanceObserver(() => {});
    const began = performance.now();
    observer.observe({ type: 'gc' });
    loop(40);
    const ended = performance.now();
    await new Promise(setImmediate);
    const during = observer.takeRecords().filter(({ startTime }) => startTime > began && startTime < ended);
    const full = during.filter(({ detail }) => detail.kind === constants.NODE_PERFORMANCE_GC_MAJOR).length;
    return { blocks: addresses.size, young: during.length - full, full, last: last.at(-1) };
  };
  const { blocks, young, full, last } = await inProcess(script);
  expect(last).toBe(39);
  expect(blocks).toBeLessThanOrEqual(8);
  expect(young).toBeGreaterThan(0);
  expect(full).toBeLessThanOrEqual(1);
});

test.each([16, 2 ** 20])('a view of %i elements cannot be taken to another thread', async (length) => {
  const script = (k, { data }) => {
    const view = k.tensor(new Float32Array(data)).add(1).viewSync();
    try {
      structuredClone(view, { transfer: [view.buffer] });
    } catch {
      // Node 20 copies it, and later versions refuse.
    }
    return view.at(-1);
  };
  expect(await inProcess(script, {}, length)).toBe(1);
});
