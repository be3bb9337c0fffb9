// What loops and updates cost, shown by counts of programs, launches and bytes.
import * as k from 'kenaz';
import { beforeEach, describe, expect, test } from 'vitest';
import { inProcess } from './support/processes.js';

/** A state this large is worth launches of its own in both families. */
const LARGE = 2 ** 22;

const i32 = (value) => k.tensor(value, { dtype: 'i32' });
const stored = (length) => k.tensor(new Int32Array(length));
const reversedPlusOne = (x) => x.flip().add(1);

test('small matrices under vmap go side by side in vectors, and long rows one at a time', () => {
  k.configure({ device: process.env.KENAZ_DEVICE ?? 'opencl', schedule: 'cpu', memory: 'shared' });
  const nestsFor = (shape) => {
    const rows = stored(4096 * 64).reshape([4096, ...shape]);
    return k.explain(k.vmap((row) => k.repeat(3, row, reversedPlusOne))(rows)).show('nests');
  };
  const [, body] = nestsFor([8, 8]).split('loop');
  expect(body).toMatch(/temp\d+\[i \+ 64\*j\] =/);
  expect(nestsFor([64])).toContain('in blocks of 1,');
});

describe.each([
  ['cpu', 'shared'],
  ['gpu', 'discrete'],
])('in the %s family', (schedule, memory) => {
  beforeEach(() => k.configure({ device: process.env.KENAZ_DEVICE ?? 'opencl', schedule, memory }));

  test('a loop compiles once whatever its count', () => {
    const x = stored(37);
    const after = (count) => k.repeat(count, x, reversedPlusOne);
    const sourcesOf = (count) => k.explain(after(count)).kernels.map(({ source }) => source);
    expect(after(3).dataSync()[0]).toBe(3);
    const { programsCompiled } = k.stats();
    for (const count of [0, 1, 2, 1001]) {
      // A program from the disk's cache is not counted as compiled.
      expect(sourcesOf(count)).toEqual(sourcesOf(3));
      expect(after(count).dataSync()[0]).toBe(count);
    }
    expect(k.stats().programsCompiled).toBe(programsCompiled);
  });

  test('a loop holds memory for two states', () => {
    const result = k.repeat(7, stored(LARGE), reversedPlusOne);
    // A team also has a cache line for each core.
    expect(Math.floor(k.explain(result).peakBytes / 2 ** 16) * 2 ** 16).toBe(2 * 4 * LARGE);
    expect(result.dataSync().every((element) => element === 7)).toBe(true);
  });

  test('2,048 values scattered into 4 million in a loop cost 2,048 writes', async () => {
    const cells = i32(Array.from({ length: 2048 }, (_, nth) => nth * 2000));
    const first = stored(LARGE);
    const after = (count) => k.repeat(count, first, (x, i) => x.scatter(cells.add(i), cells));
    const bytesFor = async (count) => {
      const { kernels } = await k.profile(() => k.compute(after(count)));
      return kernels.map(({ bytes }) => bytes).filter((bytes) => bytes >= 4 * LARGE);
    };
    // The one copy is of the first state, which the test still holds.
    expect(await bytesFor(20)).toEqual([2 * 4 * LARGE]);
    const expected = new Int32Array(LARGE);
    for (let nth = 0; nth < 2048; nth++) expected.fill(nth * 2000, nth * 2000, nth * 2000 + 20);
    expect(
      after(20)
        .dataSync()
        .findIndex((element, cell) => element !== expected[cell]),
    ).toBe(-1);
  });

  test('a profile counts the work of every step', async () => {
    const x = stored(37);
    const flopsFor = async (count) => {
      const { kernels } = await k.profile(() => k.compute(k.repeat(count, x, reversedPlusOne)));
      return kernels.reduce((sum, { flops }) => sum + flops, 0);
    };
    expect([await flopsFor(2), await flopsFor(10)]).toEqual([2 * 37, 10 * 37]);
  });

  test('a tensor that the user holds never changes, and neither does a view', () => {
    const overwrite = (x) => k.repeat(3, x, (state, i) => state.with([i], -1));
    const [given, computed] = [i32([1, 2, 3, 4]), i32([0, 1, 2, 3]).add(1)];
    const pending = computed.reshape([2, 2]);
    const views = [given.viewSync(), computed.viewSync()];
    for (const x of [given, computed, pending.reshape([4])]) expect(overwrite(x).toArray()).toEqual([-1, -1, -1, 4]);
    for (const elements of [...views, ...[given, computed, pending].map((x) => x.dataSync())]) {
      expect([...elements]).toEqual([1, 2, 3, 4]);
    }
  });

  test('a tridiagonal solve under vmap is one kernel', async () => {
    const solve = (a, b, c, d) => {
      const [, swept] = k.mapAccum([0, 0], [a, b, c, d], ([upper, right], [ai, bi, ci, di]) => {
        const pivot = bi.sub(ai.mul(upper));
        const next = [ci.div(pivot), di.sub(ai.mul(right)).div(pivot)];
        return [next, next];
      });
      const substitute = (later, [upper, right]) => Array(2).fill(right.sub(upper.mul(later)));
      return k.mapAccum(0, swept, substitute, { reverse: true })[1];
    };
    // Each pivot is 2, so nothing rounds, and the solution of row r is all r.
    const [rows, length] = [100, 33];
    const filled = (at) => k.tensor(Array.from({ length: rows }, (_, r) => Array.from({ length }, (_, i) => at(r, i))));
    const [below, diagonal, above] = [(i) => Number(i > 0), (i) => (i > 0 ? 3 : 2), (i) => (i < length - 1 ? 2 : 0)];
    const bands = [below, diagonal, above].map((band) => filled((_, i) => band(i)));
    const x = k.vmap(solve)(
      ...bands,
      filled((r, i) => r * (below(i) + diagonal(i) + above(i))),
    );
    expect((await k.profile(() => k.compute(x))).kernels).toHaveLength(1);
    expect(x.toArray()).toEqual(filled((r) => r).toArray());
  });

  test('the event loop turns while a while loop is awaited', async () => {
    const countTo = (end) =>
      k.loop(
        i32(0),
        (n) => n.lt(end),
        (n) => n.add(1),
      );
    // With the kernels built, only the run is left to wait for.
    expect(countTo(2).item()).toBe(2);
    const steps = schedule === 'cpu' ? 5e7 : 2000;
    let turns = 0;
    const timer = setInterval(() => turns++, 0);
    const [last] = await countTo(steps)
      .data()
      .finally(() => clearInterval(timer));
    expect(last).toBe(steps);
    expect(turns).toBeGreaterThan(0);
  });

  test('a failed check ends a while loop that would otherwise never end', async () => {
    const table = i32([1, 1, 1]);
    const [, last] = k.loop(
      [i32(0), i32(1)],
      ([, element]) => element.ge(0),
      ([at]) => [at.add(1), table.slice(at)],
    );
    await expect(last.data()).rejects.toMatchObject({ code: 'BOUNDS', message: expect.stringMatching(/slice.* 3 /) });
  });
});

// In this family every step is a launch.
const QUEUED = { KENAZ_SCHEDULE: 'gpu' };

test('100,000 queued steps run in bounded memory', async () => {
  const script = (k) => {
    const runs = [2000, 100_000].map((count) => {
      const { kernelsLaunched } = k.stats();
      const [last] = k.repeat(count, k.tensor(new Int32Array(37)), (x) => x.flip().add(1)).dataSync();
      return { last, launches: k.stats().kernelsLaunched - kernelsLaunched, kibibytes: process.resourceUsage().maxRSS };
    });
    return { ...runs[1], kibibytes: runs[1].kibibytes - runs[0].kibibytes };
  };
  const { last, launches, kibibytes } = await inProcess(script, QUEUED);
  expect([last, launches]).toEqual([100_000, 100_001]);
  // That is under 170 bytes for each step, which no queued command fits in.
  expect(kibibytes).toBeLessThan(16 * 1024);
});

test('a worker can be terminated in a queued loop that never ends', async () => {
  const script = async (_, { inWorker }) => {
    const endless = async (k) => {
      const countTo = (end) =>
        k.loop(
          k.tensor(0, { dtype: 'i32' }),
          (n) => n.ne(end),
          (n) => n.add(2),
        );
      await countTo(2).data();
      process.getBuiltinModule('node:worker_threads').parentPort.postMessage('looping');
      await countTo(3).data();
    };
    const worker = inWorker(endless);
    await process.getBuiltinModule('node:events').once(worker, 'message');
    await new Promise((resume) => setTimeout(resume, 200));
    return worker.terminate();
  };
  expect(await inProcess(script, QUEUED)).toBe(1);
});

// With more threads than cores, the leader often has to take a share back.
test.each([2, 7])('a team of %i threads gives what a JS loop does', async (threads) => {
  const script = async (k) => {
    const first = k.tensor(
      Int32Array.from({ length: 300 * 401 }, (_, cell) => cell % 97),
      { shape: [300, 401] },
    );
    const mix = (x, i) =>
      x
        .flip(0)
        .add(
          x
            .pad(
              [
                [0, 0],
                [1, 0],
              ],
              { border: 'wrap' },
            )
            .slice(null, [0, -1]),
        )
        .add(i);
    const step = (repeat) => (x, round) => repeat(round, x.add(x.sum()), mix).cumsum(1);
    const inJs = (count, start, body) => Array.from({ length: count }).reduce((x, _, i) => body(x, i), start);
    const result = k.repeat(5, first, step(k.repeat));
    const { kernels } = await k.profile(() => k.compute(result));
    const expected = inJs(5, first.to('reference'), step(inJs)).dataSync();
    const wrong = result.dataSync().findIndex((element, cell) => element !== expected[cell]);
    return { wrong, last: kernels.at(-1).name.split('_')[0] };
  };
  const settings = { KENAZ_SCHEDULE: 'cpu', POCL_MAX_PTHREAD_COUNT: `${threads}` };
  const launched = { ...settings, KENAZ_OPENCL_LIBRARY: 'libOpenCL.so.1' };
  expect(await inProcess(script, launched)).toEqual({ wrong: -1, last: 'team' });
  // Functions are cheap enough to share out one by one.
  expect(await inProcess(script, settings)).toEqual({ wrong: -1, last: 'map' });
});
