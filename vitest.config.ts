import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { defineConfig, type TestProjectInlineConfiguration } from 'vitest/config';

const OPERATIONS = ['test/ops/**/*.test.ts'];
/** These compare a device with the reference, so on the reference itself they could not fail. */
const COMPARISONS = ['test/properties/**/*.test.ts'];
/** These check the reference itself. */
const ORACLE = ['test/numpy/**/*.test.ts', 'test/torch/**/*.test.ts', 'test/backend-reference/**/*.test.ts'];
/** These leave every setting on 'auto', as users do. */
const DEFAULTS = ['test/release/**/*.test.ts', 'test/backend-wasm/**/*.test.ts', 'test/package/**/*.test.ts'];

/** These change nothing in a process but its settings, so they can share one. */
const STATELESS = ['test/{calls,codegen,derivatives,fuzz,passes,types}/**/*.test.ts'];

/** Part of a device's name in `KENAZ_DEVICE` points the OpenCL projects at another driver. */
const opencl = process.env.KENAZ_DEVICE ?? 'opencl';

/** Tests that count compiles could not fail if an earlier run had left the kernels on disk. */
const KENAZ_CACHE_DIR = mkdtempSync(join(tmpdir(), 'kenaz-cache-'));
process.once('exit', () => rmSync(KENAZ_CACHE_DIR, { recursive: true, force: true }));

const source = (path: string): string => fileURLToPath(new URL(`src/${path}`, import.meta.url));

function onDevice(name: string, include: string[], env: Record<string, string>): TestProjectInlineConfiguration {
  return {
    extends: true,
    test: {
      name,
      include,
      env,
      // Files share a process, and so the driver's compiler and the programs that it has built.
      isolate: false,
      setupFiles: ['test/support/pin-device.ts'],
      provide: { backend: name.split('-')[0] },
    },
  };
}

export default defineConfig({
  resolve: {
    alias: [
      { find: /^kenaz$/, replacement: source('index.ts') },
      { find: /^kenaz\/(io|mpi|testing)$/, replacement: source('$1/index.ts') },
    ],
  },
  test: {
    env: { KENAZ_CACHE_DIR },
    testTimeout: 300_000,
    hookTimeout: 300_000,
    maxWorkers: '100%',
    projects: [
      {
        extends: true,
        test: {
          name: 'unit',
          include: ['test/**/*.test.ts'],
          exclude: [...OPERATIONS, ...COMPARISONS, ...ORACLE, ...DEFAULTS, ...STATELESS],
          // Most of their work is small, and would otherwise never reach a driver.
          env: { KENAZ_DEVICE: opencl },
        },
      },
      {
        extends: true,
        test: {
          name: 'compiler',
          include: STATELESS,
          env: { KENAZ_DEVICE: opencl },
          isolate: false,
          setupFiles: ['test/support/fresh-settings.ts'],
        },
      },
      { extends: true, test: { name: 'defaults', include: DEFAULTS, env: { KENAZ_DEVICE: '' } } },
      onDevice('reference', [...OPERATIONS, ...ORACLE], { KENAZ_DEVICE: 'reference' }),
      onDevice('wasm', [...OPERATIONS, ...COMPARISONS], { KENAZ_DEVICE: 'wasm' }),
      onDevice('opencl-cpu', [...OPERATIONS, ...COMPARISONS], {
        KENAZ_DEVICE: opencl,
        KENAZ_SCHEDULE: 'cpu',
        KENAZ_MEMORY: 'shared',
      }),
      onDevice('opencl-gpu', [...OPERATIONS, ...COMPARISONS], {
        KENAZ_DEVICE: opencl,
        KENAZ_SCHEDULE: 'gpu',
        KENAZ_MEMORY: 'discrete',
      }),
    ],
  },
});
