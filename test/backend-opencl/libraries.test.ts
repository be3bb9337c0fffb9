// Kernels that PoCL compiles and the addon calls.
import * as fs from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { folderWith, inProcess, launch } from '../runtime/support/processes.js';

/** Computes the results that `data` names in one plan, and gives the calls of the addon that ran or compiled it. */
const script = (k, { data, addon }) => {
  k.devices();
  const calls = [];
  for (const name of ['build', 'compileLibrary', 'run', 'call']) {
    const call = addon()[name];
    addon()[name] = (...args) => calls.push(name) && call(...args);
  }
  const all = {
    a: () => k.tensor([1, 2]).mul(3),
    b: () => k.tensor([1, 2, 3]).neg(),
    c: () => k.tensor([1, 2, 3, 4]).square(),
  };
  const results = [...data].map((name) => all[name]());
  k.computeSync(...results);
  return { last: results.map((each) => each.dataSync().at(-1)), compiled: k.stats().programsCompiled, calls };
};

test("a plan's kernels are one library, which later processes load without the driver's compiler", async () => {
  const env = { KENAZ_DEVICE: 'opencl', KENAZ_CACHE_DIR: folderWith() };
  const cold = { last: [6, -3, 16], compiled: 3, calls: ['compileLibrary', 'call'] };
  expect(await inProcess(script, env, 'abc')).toEqual(cold);
  expect(await inProcess(script, env, 'cb')).toEqual({ last: [16, -3], compiled: 0, calls: ['call'] });
  const folder = join(env.KENAZ_CACHE_DIR, 'programs');
  for (const name of fs.readdirSync(folder)) fs.truncateSync(join(folder, name), 100);
  expect(await inProcess(script, env, 'abc')).toEqual(cold);
});

test('an OpenCL library that the user names gets every launch', async () => {
  const env = { KENAZ_DEVICE: 'opencl', KENAZ_OPENCL_LIBRARY: 'libOpenCL.so.1' };
  expect(await inProcess(script, env, 'a')).toEqual({ last: [6], compiled: 1, calls: ['build', 'run'] });
});

test('where no library loads, the driver launches the kernels after one warning, on the same data', async () => {
  const failing = (k, { addon }) => {
    addon().loadLibrary = () => {
      throw new Error('not allowed');
    };
    // Small data starts in the embedded engine's memory, which only a function can use in place.
    const row = k
      .tensor(
        Float32Array.from({ length: 12 }, (_, at) => at),
        { shape: [4, 3] },
      )
      .slice(2);
    const large = k.ones([2 ** 20, 3]);
    return [large.mul(row).max(0).toArray(), large.add(row).min(0).toArray()];
  };
  const { value, stderr } = await launch(failing, { env: { KENAZ_DEVICE: '' } });
  expect(value).toEqual([
    [6, 7, 8],
    [7, 8, 9],
  ]);
  expect(stderr.match(/through the driver.*not allowed/g)).toHaveLength(1);
});
