import { describe, expect, test } from 'vitest';
import { inProcess, launch, only, POCL, posedGpu } from './support/processes.js';

const besidePocl = (faults) => ({ ...posedGpu(faults), ...only('pocl', 'oclgrind') });

/** With a family named, even small work goes to the default device. */
const listAndCompute = async (k) => {
  k.configure({ device: 'auto', schedule: 'cpu' });
  return {
    results: [await k.tensor([1, 2]).add(1).data(), k.tensor([3]).add(1).dataSync()],
    platforms: k.devices().map(({ platform }) => platform),
  };
};
const OWN = ['WebAssembly', 'Kenaz'];
const RESULTS = [[2, 3], [4]];

test('importing the package and making tensors loads no driver', async () => {
  const script = (k, { fs }) => {
    const hasDriver = () => /libOpenCL|libpocl/.test(fs.readFileSync('/proc/self/maps', 'utf8'));
    const lazy = k.tensor([1, 2]).add(1);
    return [hasDriver(), lazy.dataSync(), hasDriver()];
  };
  expect(await inProcess(script)).toEqual([false, [2, 3], true]);
});

describe('the default device', () => {
  test('is a GPU before a CPU', async () => {
    const found = await inProcess(listAndCompute, besidePocl({ POSE: 'integrated' }));
    expect(found).toEqual({ results: RESULTS, platforms: ['Posed', POCL, ...OWN] });
  });

  test('is a CPU before a simulator that calls itself a GPU', async () => {
    const found = await inProcess(listAndCompute, only('oclgrind', 'pocl'));
    expect(found).toEqual({ results: RESULTS, platforms: [POCL, 'WebAssembly', 'Oclgrind', 'Kenaz'] });
  });

  test('is WebAssembly before a simulator, which can be one that was preloaded', async () => {
    const LD_PRELOAD = `${process.env.LD_PRELOAD ?? ''} /usr/lib/oclgrind/liboclgrind-rt.so`;
    expect(await inProcess(listAndCompute, { LD_PRELOAD })).toEqual({
      results: RESULTS,
      platforms: ['WebAssembly', 'Oclgrind', 'Kenaz'],
    });
  });

  test.each([
    ['whose library is missing', () => only('missing', 'pocl')],
    ['that cannot list its devices', () => besidePocl({ POSER: 'list' })],
    ['that cannot build', () => besidePocl({ POSER: 'build' })],
    ['that gives wrong results', () => besidePocl({ POSER: 'result' })],
  ])('is the good one beside a driver %s', async (_, env) => {
    expect(await inProcess(listAndCompute, env())).toEqual({ results: RESULTS, platforms: [POCL, ...OWN] });
  });

  test.each([
    ['no addon', () => ({ KENAZ_ADDON: '/no/such/addon.node' }), /addon did not load.*npm rebuild kenaz/],
    ['no loader', () => ({ KENAZ_OPENCL_LIBRARY: '/no/such/loader.so' }), /loader did not load.*PoCL/],
    ['a library that is no loader', () => ({ KENAZ_OPENCL_LIBRARY: 'libm.so.6' }), /lacks clGetPlatformIDs.*PoCL/],
    ['a loader with no platform', () => only(), /no OpenCL driver has a device.*PoCL/],
    ['only a broken driver', () => posedGpu({ POSER: 'result' }), /Posed GPU failed its trial.*Update or remove/],
  ])('is WebAssembly with %s, and large work warns once and gives the remedy', async (_, env, remedy) => {
    const script = async (k) => {
      const product = (side) =>
        k
          .ones([side, side])
          .matmul(k.ones([side, side]))
          .min();
      const results = [await product(128).data()];
      await new Promise(setImmediate);
      console.error('large work');
      results.push(await product(1024).data(), product(1024).dataSync());
      return { results, platforms: k.devices().map(({ platform }) => platform) };
    };
    const { value, status, stderr } = await launch(script, { env: { ...env(), KENAZ_DEVICE: 'auto' } });
    expect([value, status]).toEqual([{ results: [[128], [1024], [1024]], platforms: OWN }, 0]);
    expect(stderr).toMatch(/^large work/);
    expect(stderr.match(/KENAZ_NO_OPENCL/g)).toHaveLength(1);
    expect(stderr).toMatch(remedy);
  });
});

test('a device is chosen by its entry, its kind or part of its name, and never silently replaced', async () => {
  const script = async (k, { outcomeOf }) => {
    const choices = [
      k.devices()[1],
      'gpu',
      'cpu',
      'opencl',
      'reference',
      'posed g',
      'Portable',
      'accelerator',
      'x y',
      3,
    ];
    const chosen = [];
    for (const device of choices) {
      const failure = await outcomeOf(() => k.configure({ device }));
      chosen.push(failure?.code ?? k.devices()[0].kind);
    }
    return chosen;
  };
  const expected = ['cpu', 'gpu', 'cpu', 'gpu', 'reference', 'gpu', 'cpu', 'DEVICE', 'DEVICE', 'VALUE'];
  expect(await inProcess(script, besidePocl())).toEqual(expected);
});

test('asking for OpenCL where there is none is an error, and asking for the reference is silent', async () => {
  const script = (k, { outcomeOf }) => outcomeOf(() => k.tensor([1]).add(1).data());
  const refusal = { code: 'DEVICE', message: expect.stringContaining('PoCL') };
  expect(await inProcess(script, { ...only(), KENAZ_DEVICE: 'opencl' })).toEqual(refusal);
  expect(await inProcess(script, { ...only(), KENAZ_DEVICE: 'reference' })).toEqual([2]);
});

test('f64 on a device without it is an error that names the devices which have it', async () => {
  const script = async (k, { outcomeOf }) => {
    const wide = k.tensor(Float64Array.of(1 + 2 ** -40));
    const hidden = k.tensor([1]).map((value) => value.cast('f64').exp().cast('f32'));
    return {
      refusals: [await outcomeOf(() => wide.add(1).data()), await outcomeOf(() => hidden.data())],
      moved: wide.to('cpu').add(1).item(),
      cpu: k.devices()[1].name,
    };
  };
  const { refusals, moved, cpu } = await inProcess(script, besidePocl());
  expect(moved).toBe(2 + 2 ** -40);
  for (const { code, message } of refusals) {
    expect(code).toBe('DEVICE');
    for (const fragment of ['Posed GPU has no f64', cpu, 'reference']) expect(message).toContain(fragment);
  }
});
