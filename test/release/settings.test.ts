// Each setting of version 0.1.0 does the same through `k.configure` and through its environment variable.
import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { folderWith, launch, posedGpu } from '../runtime/support/processes.js';

const VARIABLES = {
  device: 'KENAZ_DEVICE',
  schedule: 'KENAZ_SCHEDULE',
  memory: 'KENAZ_MEMORY',
  memoryLimit: 'KENAZ_MEMORY_LIMIT',
  cacheDir: 'KENAZ_CACHE_DIR',
  debug: 'KENAZ_DEBUG',
};

/** What a small program shows of the settings, with those in `data` on top of the environment. */
const observe = async (k, { data, outcomeOf }) => {
  k.configure(data);
  const x = k.wrap(k.allocate('f32', 256)).add(1);
  const [kernel] = k.explain(x).kernels;
  const { kernels } = await k.profile(() => x.view());
  return {
    kind: x.device.kind,
    hasGroups: kernel?.local[0] > 1,
    copies: k.stats().bytesCopied > 0,
    large: (await outcomeOf(() => k.allocate('u8', 2 ** 25))).code ?? 'fits',
    fields: [kernel, kernels[0]].flatMap((report) => Object.keys(report ?? {})),
  };
};

const FIELDS = 'name source global local localBytes device startMs ms bytes flops gflops'.split(' ');

describe.each([
  ['k.configure', (settings, POSE) => ({ data: settings, env: posedGpu({ POSE }) })],
  [
    'the environment',
    (settings, POSE) => {
      const variables = Object.entries(settings).map(([name, value]) => [VARIABLES[name], String(value)]);
      return { data: {}, env: { ...posedGpu({ POSE }), ...Object.fromEntries(variables) } };
    },
  ],
])('through %s', (_, given) => {
  test('the gpu family, discrete memory, a limit, a cache folder and debugging', async () => {
    const cacheDir = folderWith();
    const settings = {
      device: 'opencl',
      schedule: 'gpu',
      memory: 'discrete',
      memoryLimit: 2 ** 24,
      cacheDir,
      debug: true,
    };
    const { value, stderr } = await launch(observe, given(settings, 'integrated'));
    expect(value).toMatchObject({ kind: 'gpu', hasGroups: true, copies: true, large: 'OUT_OF_MEMORY' });
    expect(value.fields).toEqual(expect.arrayContaining(FIELDS));
    expect(stderr).toContain('kernel void');
    expect(readdirSync(join(cacheDir, 'programs'))).not.toEqual([]);
  });

  test('the cpu family and shared memory, on a device chosen by part of its name', async () => {
    const settings = { device: 'pOSED', schedule: 'cpu', memory: 'shared', memoryLimit: 2 ** 30, debug: false };
    const { value, stderr } = await launch(observe, given(settings, 'discrete'));
    expect(value).toMatchObject({ kind: 'gpu', hasGroups: false, copies: false, large: 'fits' });
    expect(stderr).not.toContain('kernel void');
  });
});

test('KENAZ_DEVICE takes a kind', async () => {
  const { value } = await launch((k) => k.zeros([]).device.kind, { env: { KENAZ_DEVICE: 'reference' } });
  expect(value).toBe('reference');
});
