// Jest and vitest's vm pools give Kenaz other built-in classes than those of Node's own modules.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { runInNewContext } from 'node:vm';
import * as k from 'kenaz';
import { loadNpy, loadNpz, saveNpy, saveNpz } from 'kenaz/io';
import { measure } from 'kenaz/testing';
import { afterEach, expect, test, vi } from 'vitest';
import { expectError } from '../ops/helpers.js';
import { folderWith } from '../runtime/support/processes.js';

k.configure({ device: 'reference' });
afterEach(() => vi.unstubAllGlobals());

/** Makes `instanceof Error` false for every error of Node's. */
const useForeignError = () => vi.stubGlobal('Error', runInNewContext('Error'));

test('a file that cannot be opened is a VALUE error', async () => {
  const path = join(folderWith(), 'absent', 'x.npy');
  useForeignError();
  const errors = await Promise.all([loadNpy(path), saveNpy(path, k.ones([1]))].map((work) => work.catch((e) => e)));
  vi.unstubAllGlobals();
  for (const error of errors) expect(error).toMatchObject({ code: 'VALUE', cause: { code: 'ENOENT' } });
});

test('corrupt deflated data is a FORMAT error', async () => {
  const path = join(folderWith(), 'x.npz');
  await saveNpz(path, { x: k.ones([9]) }, { compress: true });
  const bytes = readFileSync(path);
  // The first byte after the local header starts a block, here of a type that does not exist.
  bytes[30 + bytes.readUInt16LE(26) + bytes.readUInt16LE(28)] = 0xff;
  useForeignError();
  const error = await loadNpz(bytes).catch((thrown) => thrown);
  vi.unstubAllGlobals();
  expect(error).toMatchObject({ code: 'FORMAT', message: expect.stringContaining('corrupt') });
});

test('a URL of another class names a file', async () => {
  const { href, protocol } = pathToFileURL(join(folderWith(), 'x.npy'));
  await saveNpy({ href, protocol }, k.tensor([7]));
  expect((await loadNpy({ href, protocol })).toArray()).toEqual([7]);
});

test("measure awaits another realm's promise", async () => {
  const slow = runInNewContext('() => new Promise((resolve) => setTimeout(resolve, 20))', { setTimeout });
  expect((await measure(slow, { warmupMs: 0, durationMs: 0, minRuns: 1 })).minMs).toBeGreaterThan(15);
});

const x = k.ones([2]);
test.each([
  ['Promise.resolve()', (value) => x.add(value), 'VALUE', 'Await it first'],
  ['Promise.resolve()', (value) => k.tensor(value), 'VALUE', 'Await it first'],
  ['new ArrayBuffer(4)', (value) => k.tensor(value), 'VALUE', 'typed array over it'],
  ['({ axis: 0 })', (value) => x.sum(value), 'SHAPE', 'not as { axis }'],
  ['({ x })', (value) => k.computeSync(value), 'VALUE', 'such as its "x"'],
  ['async (v) => v', (value) => x.map(value), 'TRACE', 'is async'],
  ['(v, i) => i.add(v)', (value) => x.map(value), 'TRACE', 'takes 2 arguments'],
])('%s from another realm gets the same advice', (source, use, code, advice) => {
  expectError(() => use(runInNewContext(source, { x })), code, advice);
});
