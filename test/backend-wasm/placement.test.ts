// Where work runs when every setting is 'auto'. Oclgrind poses as the driver's device, since it starts quickly.
import { expect, test } from 'vitest';
import { inProcess, launch, only, posedGpu } from '../runtime/support/processes.js';

const GPU = 'Posed GPU';

test('small work loads no driver, and starts no worker', async () => {
  const script = async (k, { fs }) => {
    let workers = 0;
    process.on('worker', () => workers++);
    const x = k.tensor([1, 2]);
    const results = [x.add(1).dataSync(), await x.sum().data(), k.repeat(3, x, (y) => y.mul(2)).viewSync()];
    const counted = x.map((value) => k.repeat(3, value, (y) => y.add(1)));
    results.push(
      await k
        .jit((y) => y.neg())(counted)
        .view(),
    );
    console.log(x);
    await new Promise(setImmediate);
    return [results, /libOpenCL|libpocl/.test(fs.readFileSync('/proc/self/maps', 'utf8')), workers];
  };
  expect(await inProcess(script)).toEqual([[[2, 3], [3], [8, 16], [-4, -5]], false, 0]);
});

test('the choice depends on the graph, on where its inputs are, and on the settings', async () => {
  const script = async (k) => {
    const where = async (result) =>
      [...new Set((await k.profile(() => k.compute(result))).kernels.map(({ device }) => device))].join();
    const [small, large] = [4, 2 ** 17].map((length) => k.tensor(new Float32Array(length)));
    const found = {
      small: await where(small.add(1)),
      ofLargeInput: await where(large.slice([0, 4]).add(1)),
      longLoop: await where(small.map((x) => k.repeat(3000, x, (y) => y.sqrt()))),
      unboundedLoop: await where(
        small.map((x) =>
          k.loop(
            x,
            (y) => y.lt(2),
            (y) => y.add(1),
          ),
        ),
      ),
      allocated: await where(k.wrap(k.allocate('f32', 4)).add(1)),
      wrapped: await where(k.wrap(new Float32Array(4)).add(1)),
    };
    const placed = small.to('opencl').add(1);
    found.placed = await where(placed);
    found.smallAfterUpload = await where(small.add(1));
    const resident = large.slice([0, 4]).add(1);
    resident.dataSync();
    found.resident = await where(resident.add(1));
    for (const setting of [{ device: 'opencl' }, { schedule: 'gpu' }, { memory: 'discrete' }]) {
      k.configure({ device: 'auto', schedule: 'auto', memory: 'auto', ...setting });
      found[Object.keys(setting)[0]] = await where(small.add(1));
    }
    return Object.entries(found).filter(([, device]) => device !== 'Posed GPU');
  };
  const onWasm = ['small', 'wrapped', 'smallAfterUpload'].map((name) => [name, 'wasm']);
  expect(await inProcess(script, posedGpu())).toEqual(onWasm);
});

test('between small and large steps only the small results move, and explain shows the driver', async () => {
  const script = (k) => {
    const large = k.tensor(new Float32Array(2 ** 17).fill(1));
    const before = k.stats().bytesCopied;
    let scale = k.tensor(1);
    for (let step = 0; step < 3; step++) {
      const part = large.slice([0, 2]).mul(scale).sum();
      k.computeSync(part);
      scale = part.add(1);
      k.computeSync(scale);
    }
    return [
      scale.item(),
      k.stats().bytesCopied - before,
      k.explain(scale.add(1)).kernels[0].local[0] > 1,
      scale.device.name,
    ];
  };
  // The first scale as it is made and as it moves, each part, each later scale but the last, and the read.
  expect(await inProcess(script, posedGpu({ POSE: 'integrated' }))).toEqual([15, 4 * (1 + 1 + 3 + 2 + 1), true, GPU]);
});

test("a driver's result stays with it, unless it is tiny", async () => {
  const script = async (k) => {
    const large = k.tensor(new Float32Array(2 ** 17));
    const devices = [];
    for (const length of [1024, 1025]) {
      const result = large.slice([0, length]).add(1);
      k.computeSync(result);
      devices.push((await k.profile(() => k.compute(result.add(1)))).kernels[0].device);
    }
    return devices;
  };
  expect(await inProcess(script, posedGpu({ POSE: 'integrated' }))).toEqual(['wasm', GPU]);
});

test('a process with no WebAssembly uses a driver, or else the reference, and refuses it by name', async () => {
  const script = async (k, { outcomeOf }) => [
    k.tensor([1]).add(1).item(),
    k.devices().map(({ name }) => name),
    (await outcomeOf(() => k.configure({ device: 'wasm' }))).code,
  ];
  const run = (env) => launch(script, { env, flags: ['--jitless'] });
  expect((await run(posedGpu())).value).toEqual([2, [GPU, 'reference'], 'DEVICE']);
  const alone = await run(only());
  expect(alone.value).toEqual([2, ['reference'], 'DEVICE']);
  expect(alone.stderr).toMatch(/KENAZ_NO_OPENCL.*slow reference/);
});
