// What a driver may refuse. Each failure spoils one result at most.
import { describe, expect, test } from 'vitest';
import { faulty, inProcess, only, posedGpu } from '../runtime/support/processes.js';

/** Computes `x + 1` under `data`'s faults, and then again without them, beside a tensor from before. */
const underFaults = async (k, { data, outcomeOf }) => {
  const earlier = k.tensor([1, 2]).neg();
  earlier.dataSync();
  const result = k.tensor([1, 2]).add(1);
  Object.assign(process.env, data);
  const first = await outcomeOf(() => result.data());
  const left = Object.keys(data).map((name) => process.env[name]);
  for (const name of Object.keys(data)) delete process.env[name];
  const after = [result.dataSync(), earlier.dataSync(), earlier.add(1).dataSync()];
  return { first, left, after };
};
const SOUND = [
  [2, 3],
  [-1, -2],
  [0, -1],
];

describe('a driver that fails', () => {
  test.each([
    ['BUILD', 'the log of the build', { FAIL_clBuildProgram: '-11 1', BUILD_LOG: 'the log of the build' }],
    ['OUT_OF_MEMORY', 'CL_MEM_OBJECT_ALLOCATION_FAILURE', { FAIL_clCreateBuffer: '-4 9' }],
    ['OUT_OF_MEMORY', 'CL_OUT_OF_HOST_MEMORY', { FAIL_clEnqueueNDRangeKernel: '-6 9' }],
    ['DEVICE', 'smallest schedule', { FAIL_clEnqueueNDRangeKernel: '-5 99' }],
    ['DEVICE', 'a queued command gave status -9999', { FAIL_command: '-9999 1' }],
    ['DEVICE', 'clEnqueueWriteBuffer', { FAIL_clEnqueueWriteBuffer: '-36 1' }],
    ['DEVICE', 'clEnqueueReadBuffer', { FAIL_clEnqueueReadBuffer: '-36 1' }],
    ['DEVICE', 'CL_MAP_FAILURE', { FAIL_clEnqueueMapBuffer: '-12 1' }, 'integrated'],
    ['OUT_OF_MEMORY', 'CL_MEM_OBJECT_ALLOCATION_FAILURE', { FAIL_clCreateBuffer: '-4 9' }, 'integrated'],
  ])('gives %s with "%s", and all else stays sound (%#)', async (code, fragment, faults, pose = 'discrete') => {
    const { first, after } = await inProcess(underFaults, posedGpu({ POSE: pose }), faults);
    expect(first).toEqual({ code, message: expect.stringContaining(fragment) });
    expect(after).toEqual(SOUND);
  });

  // Many drivers find the memory for a buffer only at its first use, in a transfer or a kernel.
  test.each([
    ['clCreateBuffer', 'discrete'],
    ['clCreateBuffer', 'integrated'],
    ['clEnqueueWriteBuffer', 'discrete'],
    ['clEnqueueNDRangeKernel', 'discrete'],
    ['command', 'integrated'],
  ])('once for memory, in %s (%s), is tried again', async (call, pose) => {
    const found = await inProcess(underFaults, posedGpu({ POSE: pose }), { [`FAIL_${call}`]: '-4 1' });
    expect(found).toEqual({ first: [2, 3], left: ['-4 0'], after: SOUND });
  });
});

describe('CL_OUT_OF_RESOURCES', () => {
  test.each(['clEnqueueWriteBuffer', 'clEnqueueReadBuffer', 'command'])('once, in %s, is tried again', async (call) => {
    const found = await inProcess(underFaults, posedGpu(), { [`FAIL_${call}`]: '-5 1' });
    expect(found).toEqual({ first: [2, 3], left: ['-5 0'], after: SOUND });
  });

  test('once, in a transfer that overlaps a copy, is tried again', async () => {
    const script = (k) => {
      const values = Int32Array.from({ length: 2 ** 21 + 3 }, (_, i) => i);
      const x = k.tensor(values);
      k.devices();
      process.env.FAIL_command = '-5 1';
      const found = x.add(1).dataSync();
      return [found.length, found.findIndex((value, i) => value !== i + 1), process.env.FAIL_command];
    };
    expect(await inProcess(script, faulty({ KENAZ_MEMORY: 'discrete' }))).toEqual([2 ** 21 + 3, -1, '-5 0']);
  });

  test('for lack of memory empties the pool, and changes no plan', async () => {
    const script = (k, { takeCalls }) => {
      const x = k.tensor(new Float32Array(1024));
      k.computeSync(x.add(1));
      const [usual] = takeCalls().launch.slice(-1);
      const large = k.tensor(new Float32Array(2 ** 18));
      const part = large.slice([0, 4]);
      k.computeSync(part.neg());
      for (const tensor of [large, part]) tensor.dispose();
      const before = k.stats();
      takeCalls();
      process.env.REFUSE_HELD_OVER = 2 ** 19;
      const result = x.add(2).dataSync()[0];
      const compiled = k.stats().programsCompiled - before.programsCompiled;
      return { result, compiled, pooled: before.pooledBytes, usual, groups: takeCalls().launch };
    };
    const { result, compiled, pooled, usual, groups } = await inProcess(script, posedGpu());
    expect(pooled).toBeGreaterThan(2 ** 20);
    expect([result, compiled, groups]).toEqual([2, 0, [usual]]);
  });

  test.each([
    ['every launch is refused', { REFUSE_HELD_OVER: '0' }, 'out of memory', 0],
    ['the smaller plan fails too', { REFUSE_GROUPS_OVER: '128', FAIL_clEnqueueMapBuffer: '-12 1' }, 'CL_MAP', 1],
  ])('leaves no smaller plan behind when %s', async (_, faults, fragment, recompiled) => {
    const script = async (k, { data, outcomeOf, takeCalls }) => {
      const x = k.tensor(new Float32Array(1024));
      x.add(1).dataSync();
      const [usual] = takeCalls().launch.slice(-1);
      const { programsCompiled } = k.stats();
      Object.assign(process.env, data);
      const failure = await outcomeOf(() => x.add(2).data());
      const compiled = k.stats().programsCompiled - programsCompiled;
      for (const name of Object.keys(data)) delete process.env[name];
      return { failure, compiled, result: x.add(3).dataSync()[0], usual, group: takeCalls().launch.at(-1) };
    };
    const { failure, compiled, result, usual, group } = await inProcess(
      script,
      posedGpu({ POSE: 'integrated' }),
      faults,
    );
    expect(failure).toEqual({ code: 'DEVICE', message: expect.stringContaining(fragment) });
    expect([compiled, result, group]).toEqual([recompiled, 3, usual]);
  });
});

test("a tensor beyond the device's largest buffer is refused at once", async () => {
  const script = async (k, { outcomeOf }) => [
    await outcomeOf(() => k.ones([2 ** 19]).data()),
    await outcomeOf(() =>
      k
        .tensor(new Float32Array(2 ** 19))
        .sum()
        .item(),
    ),
    k.stats().kernelsLaunched,
    k.ones([2]).dataSync(),
  ];
  const refusal = { code: 'OUT_OF_MEMORY', message: expect.stringMatching(/2097152 bytes.*at most 1(\.0+)? MiB/) };
  for (const memory of ['shared', 'discrete']) {
    const env = { ...only('oclgrind'), OCLGRIND_GLOBAL_MEM_SIZE: `${2 ** 20}`, KENAZ_MEMORY: memory };
    expect(await inProcess(script, env)).toEqual([refusal, refusal, 0, [1, 1]]);
  }
});

describe('a smaller schedule', () => {
  /** A matmul, a transpose and a reduction, each of which uses groups and local memory. */
  const tiled = (k, { data, takeCalls }) => {
    k.devices();
    Object.assign(process.env, data);
    const values = Float32Array.from({ length: 33 * 33 }, (_, i) => (i * i) % 7);
    const programs = (device) => {
      const x = k.tensor(values, { shape: [33, 33], device });
      return [x.matmul(x), x.transpose(), x.sum()];
    };
    const most = (tensors) => {
      const kernels = tensors.flatMap((tensor) => k.explain(tensor).kernels);
      return {
        group: Math.max(...kernels.map(({ local }) => local[0])),
        localBytes: Math.max(...kernels.map(({ localBytes }) => localBytes)),
      };
    };
    const wanted = most(programs('gpu'));
    takeCalls();
    const [found, expected] = ['gpu', 'reference'].map((device) => programs(device).map((each) => each.dataSync()));
    const launched = Math.max(...takeCalls().launch);
    const { programsCompiled } = k.stats();
    for (const tensor of programs('gpu')) k.computeSync(tensor);
    const recompiled = k.stats().programsCompiled - programsCompiled;
    return { found, expected, wanted, launched, settled: most(programs('gpu')), recompiled };
  };

  test.each([
    ["respects each kernel's own largest group", { KERNEL_GROUP: '48' }, 48],
    ['goes down to a group of 1', { KERNEL_GROUP: '1' }, 1],
    ['follows a launch that is refused for its group', { REFUSE_GROUPS_OVER: '32' }, 32],
  ])('%s', async (_, faults, most) => {
    const { found, expected, wanted, launched, settled, recompiled } = await inProcess(tiled, posedGpu(), faults);
    expect(found).toEqual(expected);
    expect(wanted.group).toBeGreaterThan(most);
    expect(launched).toBeLessThanOrEqual(most);
    expect([settled.group, recompiled]).toEqual([launched, 0]);
  });

  test.each([
    ['a launch', 'REFUSE_LOCAL_OVER'],
    ["a kernel, as on Apple's driver,", 'CREATE_LOCAL_OVER'],
  ])('follows %s that is refused for its local memory', async (_, fault) => {
    const { found, expected, wanted, settled } = await inProcess(tiled, posedGpu(), { [fault]: '2048' });
    expect(found).toEqual(expected);
    expect(wanted.localBytes).toBeGreaterThan(2048);
    expect(settled.localBytes).toBeLessThanOrEqual(2048);
  });

  test('follows a build that fails for resources', async () => {
    const faults = { FAIL_clBuildProgram: '-11 1', BUILD_LOG: 'Entry function uses too much shared data' };
    const { found, expected } = await inProcess(tiled, posedGpu(), faults);
    expect(found).toEqual(expected);
  });
});
