// Where elements lie and when they move, as the driver sees it and not only as our counters do.
import { describe, expect, test } from 'vitest';
import { faulty, inProcess, launch, only, posedGpu } from '../runtime/support/processes.js';

describe('shared memory', () => {
  test('allocate, wrap, a kernel and view copy nothing', async () => {
    const { copied, calls, addresses, results } = await inProcess(async (k, { addon, takeCalls }) => {
      k.devices();
      takeCalls();
      const input = k.allocate('f32', 2 ** 16).fill(3);
      const output = await k.wrap(input).add(1).view();
      // The same memory, with other contents.
      const again = k.wrap(input.fill(5)).add(1).viewSync();
      return {
        copied: k.stats().bytesCopied,
        calls: takeCalls(),
        addresses: [input, output, again].map((array) => Number(addon().addressOf(array))),
        results: [new Set(output), new Set(again)].map((values) => [...values]),
      };
    }, faulty());
    const [input, output, again] = addresses;
    expect([copied, results]).toEqual([0, [[4], [6]]]);
    expect(calls).toMatchObject({ read: [], write: [], pin: [], map: [output, again] });
    expect(calls.argument.toSorted()).toEqual([input, output, input, again].toSorted());
  });

  test('an ordinary array is copied once', async () => {
    const found = await inProcess((k) => {
      const x = k.wrap(new Float32Array(1000).fill(1));
      return [x.add(1).viewSync()[999], x.add(2).viewSync()[999], k.stats().bytesCopied];
    });
    expect(found).toEqual([2, 3, 4000]);
  });
});

describe('discrete memory', () => {
  const loop = (k, { takeCalls }) => {
    k.devices();
    takeCalls();
    const [start, step] = [0, 2].map((value) => k.tensor(new Float32Array(256).fill(value), { shape: [16, 16] }));
    let x = start;
    for (let n = 0; n < 100; n++) {
      x = x.add(step);
      k.computeSync(x);
    }
    const row = x.slice(5).dataSync();
    return { row, copied: k.stats().bytesCopied, calls: takeCalls() };
  };

  test.each([
    ['forced on PoCL', () => faulty({ KENAZ_MEMORY: 'discrete' })],
    ['chosen for a discrete GPU', posedGpu],
  ])('%s, a loop uploads each input once and downloads only the row that is read', async (_, env) => {
    const { row, copied, calls } = await inProcess(loop, env());
    expect(row).toEqual(new Array(16).fill(200));
    expect(calls).toMatchObject({ write: [1024, 1024], read: [64], pin: [expect.any(Number)] });
    expect(calls.launch).toHaveLength(100);
    // Each input goes into its tensor and then to the device.
    expect(copied).toBe(4 * 1024 + 64);
  });

  test('is not chosen for an integrated GPU', async () => {
    const { row, calls } = await inProcess(loop, posedGpu({ POSE: 'integrated' }));
    expect(row).toEqual(new Array(16).fill(200));
    expect(calls).toMatchObject({ write: [], read: [], pin: [] });
  });

  test.each(['data', 'dataSync'])('%s carries many chunks through two staging blocks', async (read) => {
    const script = async (k, { addon, takeCalls }) => {
      const values = Float32Array.from({ length: 3 * 2 ** 20 + 3 }, (_, i) => i);
      const roundTrip = () => k.tensor(values).add(1)[process.env.READ]();
      k.devices();
      takeCalls();
      const found = await roundTrip();
      const { pin } = takeCalls();
      // Which of the host's copies are made while the device is moving another chunk.
      const calls = [];
      for (const name of ['startUpload', 'startDownload', 'finishTransfer', 'copyIn', 'copyOut']) {
        const original = addon()[name];
        const value = (...args) => calls.push(name) && original(...args);
        Object.defineProperty(addon(), name, { value });
      }
      await roundTrip();
      const overlaps = calls.join(' ').match(/(?<=start\w+ )copy\w+(?= finishTransfer)/g);
      return [found.length, found.findIndex((value, i) => value !== i + 1), pin.length, overlaps];
    };
    const env = faulty({ KENAZ_MEMORY: 'discrete', READ: read });
    const overlaps = ['copyIn', 'copyIn', 'copyIn', 'copyOut', 'copyOut', 'copyOut'];
    expect(await inProcess(script, env)).toEqual([3 * 2 ** 20 + 3, -1, 2, overlaps]);
  });
});

describe("Oclgrind's check of the API", () => {
  const CHECKED = { ...only('oclgrind'), OCLGRIND_CHECK_API: '1', OCLGRIND_DATA_RACES: '1' };

  test.each(['shared', 'discrete'])('passes every use of %s memory', async (memory) => {
    const script = async (k, { outcomeOf }) => {
      const array = k.allocate('f32', 8);
      const found = [];
      // Each round takes the buffers that the last one viewed, and so mapped.
      for (let n = 0; n < 3; n++) {
        const a = k.wrap(array.fill(n)).add(1);
        const viewed = (await a.view())[7];
        const b = a.add(1);
        await k.compute(b);
        found.push([viewed, b.slice([2, 3]).item(), (await b.data())[0]]);
        for (const tensor of [a, b]) tensor.dispose();
      }
      const missed = await outcomeOf(() => k.wrap(array).take([8]).data());
      const { kernels } = await k.profile(() => k.wrap(array).add(1));
      return [found, missed.code, kernels.length, k.zeros([0]).add(1).dataSync()];
    };
    const rounds = [0, 1, 2].map((n) => [n + 1, n + 2, n + 2]);
    expect(await inProcess(script, { ...CHECKED, KENAZ_MEMORY: memory })).toEqual([rounds, 'BOUNDS', 1, []]);
  });

  test('is on', async () => {
    const misuse = (k, { addon }) => {
      k.devices();
      addon().build(false, addon().createContext(false, 0), '__kernel void a() {}', ['b'], '');
    };
    expect((await launch(misuse, { env: CHECKED })).stderr).toContain('CL_INVALID_KERNEL_NAME');
  });
});

test.each(['discrete', 'integrated'])('tensors move between a GPU (%s), a CPU and the reference', async (pose) => {
  const script = async (k) => {
    const onGpu = k.tensor([1, 2], { device: 'gpu' }).add(1);
    const onCpu = onGpu.to('cpu').add(1);
    const onReference = onCpu.to('reference').add(1);
    const back = onReference.to('gpu').add(onCpu);
    const tensors = [back, onReference, onCpu, onGpu];
    const { kernels } = await k.profile(() => back);
    return {
      placed: tensors.map((tensor) => [tensor.device.kind, ...tensor.dataSync()]),
      ran: kernels.map(({ device }) => k.devices().find(({ name }) => name === device).kind),
    };
  };
  expect(await inProcess(script, { ...posedGpu({ POSE: pose }), ...only('pocl', 'oclgrind') })).toEqual({
    placed: [
      ['gpu', 7, 9],
      ['reference', 4, 5],
      ['cpu', 3, 4],
      ['gpu', 2, 3],
    ],
    ran: ['gpu', 'cpu', 'reference', 'gpu'],
  });
});
