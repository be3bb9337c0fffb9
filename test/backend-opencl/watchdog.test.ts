// A GPU that is reset when a launch runs too long: how that is avoided, and what survives it.
import { describe, expect, test } from 'vitest';
import { inProcess, posedGpu } from '../runtime/support/processes.js';

const deviceError = (fragment) => ({ code: 'DEVICE', message: expect.stringContaining(fragment) });
const [RESET, LOST] = [deviceError('Posed GPU was reset ('), deviceError('a tensor was lost')];

describe('a lost context', () => {
  test.each([
    ['discrete', '-5'],
    ['discrete', '-36'],
    ['integrated', '-5'],
  ])('on a %s GPU, with status %s, takes only the tensors that had no other copy', async (pose, status) => {
    const script = async (k, { outcomeOf, takeCalls }) => {
      const uploaded = k.tensor([1, 2]);
      const [onDevice, alsoOnHost] = [uploaded.add(1), uploaded.add(2)];
      k.computeSync(onDevice, alsoOnHost);
      alsoOnHost.to('reference').neg().dataSync();
      const interrupted = uploaded.add(3);
      takeCalls();
      process.env.WATCHDOG_GROUPS = 0;
      const first = await outcomeOf(() => interrupted.data());
      delete process.env.WATCHDOG_GROUPS;
      const after = [];
      const tensors = [onDevice, onDevice.add(1), interrupted, uploaded.add(4), alsoOnHost, alsoOnHost.add(1)];
      for (const tensor of tensors) after.push(await outcomeOf(() => tensor.data()));
      const { context } = takeCalls();
      return { first, after, context };
    };
    const { first, after, context } = await inProcess(script, posedGpu({ POSE: pose, LOST_STATUS: status }));
    expect(first).toEqual(RESET);
    expect(after).toEqual([LOST, LOST, [4, 5], [5, 6], [3, 4], [4, 5]]);
    // The old context is released before the new one is made.
    expect(context).toEqual([0, 1]);
  });

  test('fails overlapping reads cleanly, frees its memory, and is reopened once the driver allows', async () => {
    const script = async (k, { outcomeOf }) => {
      const x = k.tensor([1, 2]);
      const kept = x.add(1);
      k.computeSync(kept);
      const pending = [x.add(2), x.neg()].map((tensor) => outcomeOf(() => tensor.data()));
      Object.assign(process.env, { WATCHDOG_GROUPS: 0, FAIL_clCreateContext: '-2 99' });
      const blocking = await outcomeOf(() => x.add(3).dataSync());
      const overlapping = await Promise.all(pending);
      const closed = await outcomeOf(() => x.add(4).data());
      const { liveBytes } = k.stats();
      for (const name of ['WATCHDOG_GROUPS', 'FAIL_clCreateContext']) delete process.env[name];
      return { blocking, overlapping, closed, liveBytes, kept: kept.shape, reopened: await x.add(5).data() };
    };
    expect(await inProcess(script, posedGpu())).toEqual({
      blocking: RESET,
      overlapping: [deviceError('Posed GPU'), deviceError('Posed GPU')],
      closed: deviceError('could not be reopened'),
      liveBytes: 8,
      kept: [2],
      reopened: [6, 7],
    });
  });

  test("is found by each thread for itself, and one thread's recovery does not harm another", async () => {
    const script = async (k, { inWorker, outcomeOf }) => {
      const x = k.tensor([1, 2]);
      x.add(1).dataSync();
      const worker = inWorker(async (k, { outcomeOf }) => {
        k.devices();
        const { parentPort } = process.getBuiltinModule('node:worker_threads');
        parentPort.postMessage('open');
        await new Promise((resume) => parentPort.once('message', resume));
        const read = () => outcomeOf(() => k.tensor([3]).add(1).toArray());
        return [await read(), await read()];
      });
      const next = () => new Promise((resume) => worker.once('message', resume));
      await next();
      process.env.WATCHDOG_GROUPS = 0;
      await outcomeOf(() => x.add(2).data());
      delete process.env.WATCHDOG_GROUPS;
      const reopened = x.add(3);
      k.computeSync(reopened);
      worker.postMessage('go');
      return [await next(), reopened.dataSync()];
    };
    expect(await inProcess(script, posedGpu())).toEqual([
      [RESET, [4]],
      [4, 5],
    ]);
  });
});

describe('slices', () => {
  test('cover a launch that is estimated to be long, each with a flush of its own', async () => {
    const script = async (k, { takeCalls }) => {
      const x = k.tensor(new Float32Array(2 ** 20), { shape: [1024, 1024] });
      const product = x.matmul(x);
      const [{ global, local }] = k.explain(product).kernels;
      k.computeSync(x.slice(0, [0, 1]).neg());
      takeCalls();
      process.env.SKIP_GROUPS_OF = local[0];
      k.computeSync(product);
      return { whole: global[0] / local[0], calls: takeCalls() };
    };
    const { whole, calls } = await inProcess(script, posedGpu());
    const ends = calls.offset.map((first, at) => first + calls.groups[at]);
    expect(calls.groups.length).toBeGreaterThan(4);
    expect([...calls.offset, whole]).toEqual([0, ...ends]);
    expect(calls.flush).toHaveLength(calls.groups.length);
  });

  test('follow a run that took long, and give the same results with groups that cooperate too', async () => {
    const script = async (k, { takeCalls }) => {
      const values = Float32Array.from({ length: 160 * 96 }, (_, i) => (i * i) % 11);
      const programs = {
        map: (x) => x.add(1),
        transpose: (x) => x.transpose(),
        reduce: (x) => x.sum(1),
        scan: (x) => x.cumsum(1),
        matmul: (x) =>
          x
            .reshape([-1, 32])
            .slice([0, 320], [0, 8])
            .matmul(x.slice([0, 8])),
      };
      const [x, oracle] = ['gpu', 'reference'].map((device) => k.tensor(values, { shape: [160, 96], device }));
      const found = {};
      for (const [name, program] of Object.entries(programs)) {
        const { kernels } = k.explain(program(x));
        // The first run only has to be slow.
        Object.assign(process.env, { LAUNCH_MS: Math.ceil(250 / kernels.length), SKIP_GROUPS_OF: kernels[0].local[0] });
        k.computeSync(program(x));
        for (const fault of ['LAUNCH_MS', 'SKIP_GROUPS_OF']) delete process.env[fault];
        takeCalls();
        const result = program(x);
        const profile = await k.profile(() => result);
        const expected = program(oracle).dataSync();
        found[name] = {
          sliced: takeCalls().offset.some((first) => first > 0),
          timedWhole: profile.kernels.length === kernels.length,
          right: result.dataSync().every((value, i) => value === expected[i]),
        };
      }
      return found;
    };
    const good = { sliced: true, timedWhole: true, right: true };
    const found = await inProcess(script, posedGpu());
    expect(found).toEqual({ map: good, transpose: good, reduce: good, scan: good, matmul: good });
  });

  test('get shorter after each reset, until work that was underestimated gets through', async () => {
    const script = async (k, { outcomeOf }) => {
      const result = k.tensor(new Float32Array(2 ** 14)).add(1);
      const outcomes = [];
      do outcomes.push(await outcomeOf(async () => new Set(await result.data()).size));
      while (outcomes.at(-1).code && outcomes.length < 5);
      return { outcomes, last: result.dataSync().at(-1) };
    };
    const { outcomes, last } = await inProcess(script, posedGpu({ WATCHDOG_GROUPS: '4' }));
    expect([outcomes[0], outcomes.at(-1), last]).toEqual([RESET, 1, 1]);
  });
});
