import { readFileSync, writeFileSync } from 'node:fs';
import { expect, onTestFinished, test, vi } from 'vitest';
import { loadTuning, saveTuning } from '../../src/backend-opencl/tuning-file.js';
import { folderWith, inProcess, posedGpu } from '../runtime/support/processes.js';

const DEVICE = { name: 'Iris® Xe', platform: 'A platform', driver: '1.0' };

/** Loads a saved file twice, after it has been through `rewrite`. */
function loadedAfter(rewrite) {
  const warn = vi.spyOn(process, 'emitWarning').mockImplementation(() => {});
  onTestFinished(() => warn.mockRestore());
  const folder = folderWith();
  const path = saveTuning(folder, DEVICE, { groupSize: 64 });
  writeFileSync(path, rewrite(readFileSync(path, 'utf8')));
  loadTuning(folder, DEVICE);
  return { path, parameters: loadTuning(folder, DEVICE), warnings: warn.mock.calls.map(([message]) => message) };
}

test.each([
  ['as it was saved', (text) => text],
  ['with a byte-order mark and CRLF', (text) => `\ufeff${text.replaceAll('\n', '\r\n')}`],
  ['as UTF-16', (text) => Buffer.from(`\ufeff${text}`, 'utf16le')],
  ['as big-endian UTF-16', (text) => Buffer.from(`\ufeff${text}`, 'utf16le').swap16()],
])('a tuning file is read %s', (_, rewrite) => {
  expect(loadedAfter(rewrite)).toMatchObject({ parameters: { groupSize: 64 }, warnings: [] });
});

test.each([
  ['JSON', (text) => text.slice(0, 20)],
  ['version', (text) => text.replace('"version": 1', '"version": 2')],
  ['driver', (text) => text.replace('1.0', '0.9')],
  ['parameters.groupSize', (text) => text.replace('64', '0')],
  ['groupsize', (text) => text.replace('groupSize', 'groupsize')],
])('a bad one is ignored, with one warning that names %s', (cause, rewrite) => {
  const { parameters, warnings, path } = loadedAfter(rewrite);
  expect([parameters, warnings.length]).toEqual([{}, 1]);
  for (const fragment of [path, cause, 'kenaz tune']) expect(warnings[0]).toContain(fragment);
});

test('later processes compile with it, on its own driver only', async () => {
  const folder = folderWith();
  const script = (k) => [k.explain(k.tensor(new Float32Array(2 ** 16)).add(1)).kernels[0].local[0], k.devices()[0]];
  const run = () => inProcess(script, posedGpu({ KENAZ_CACHE_DIR: folder }));
  const [usual, device] = await run();
  expect(usual).not.toBe(64);
  saveTuning(folder, device, { groupSize: 64 });
  expect((await run())[0]).toBe(64);
  expect(loadTuning(folder, { ...device, driver: 'newer' })).toEqual({});
});
