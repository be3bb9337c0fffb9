import { execFileSync } from 'node:child_process';
import { chmodSync, lstatSync, readdirSync, readFileSync, statSync, symlinkSync, writeFileSync } from 'node:fs';
import { readFile } from 'node:fs/promises';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { unzipSync } from 'fflate';
import * as k from 'kenaz';
import { loadNpy, loadNpz, saveNpy, saveNpz } from 'kenaz/io';
import { describe, expect, test } from 'vitest';
import { DTYPES } from '../../src/core/dtype.js';
import { replaceFile } from '../../src/io/replace.js';
import { bytesOf, contentsOf, expectRefusal, fixture, scratch } from './support.js';

k.configure({ device: 'reference' });

const cube = () => k.arange(24, { dtype: 'i16' }).reshape([2, 3, 4]);

test('saveNpy writes the very bytes that NumPy does', async () => {
  const path = join(scratch(), 'cube');
  await saveNpy(pathToFileURL(path), cube());
  expect(readFileSync(path)).toEqual(bytesOf('version1.npy'));
});

test.each([
  ['dtypes.npz', Object.keys(DTYPES), false],
  ['dtypes.npz', Object.keys(DTYPES), true],
  ['stored.npz', ['scalar', 'empty', 'vector'], true],
  ['none.npz', [], false],
])('saveNpz writes the entries that NumPy does: %s, %#', async (name, names, compress) => {
  const path = join(scratch(), name);
  await saveNpz(path, await loadNpz(fixture(name), { names }), { compress });
  const theirs = unzipSync(bytesOf(name), { filter: (entry) => names.includes(entry.name.slice(0, -4)) });
  expect(unzipSync(readFileSync(path))).toEqual(theirs);
});

test.each(['shared', 'discrete'])('large results come back whole from %s memory', async (memory) => {
  k.configure({ memory });
  const folder = scratch();
  const größe = k.arange(700_001, { device: 'opencl' }).shr(8);
  const expected = Buffer.from(Int32Array.from({ length: größe.size }, (_, i) => i >> 8).buffer);
  const sizes = [];
  for (const compress of [false, true]) {
    const path = join(folder, `${compress}.npz`);
    await saveNpz(path, { größe, again: größe }, { compress });
    const { größe: first, again } = await loadNpz(path);
    for (const tensor of [first, again]) expect(expected.equals(Buffer.from(tensor.dataSync().buffer))).toBe(true);
    sizes.push(statSync(path).size);
  }
  expect(sizes[1]).toBeLessThan(sizes[0] / 10);
});

test('a save outlasts dispose, and leaves a view open', async () => {
  const path = join(scratch(), 'a.npy');
  const tensor = cube();
  const view = tensor.viewSync();
  await saveNpy(path, tensor);
  expect(view[23]).toBe(23);
  const saved = saveNpy(path, tensor);
  tensor.dispose();
  await saved;
  expect(readFileSync(path)).toEqual(bytesOf('version1.npy'));
});

test('a wrapped array is saved from its offset, and is left to its owner', async () => {
  const path = join(scratch(), 'a.npy');
  const array = Float64Array.of(1, 2, 3).subarray(1);
  await saveNpy(path, k.wrap(array));
  expect([contentsOf(await loadNpy(path)), array.length]).toEqual([['f64', [2], [2, 3]], 2]);
});

describe('a failed save leaves the old file, and nothing else', () => {
  function* failing() {
    yield new Uint8Array(100);
    throw new k.KenazError('VALUE', 'the disk is full');
  }

  test.each([
    ['BOUNDS', 'index 5', (path) => saveNpz(path, { a: cube(), b: cube().take([5]) })],
    ['SHAPE', 'rank 65', (path) => saveNpy(path, k.zeros(new Array(65).fill(1)))],
    ['VALUE', 'not a tensor', (path) => saveNpy(path, [1])],
    ['VALUE', '"b": 1 is not a tensor', (path) => saveNpz(path, { a: cube(), b: 1 })],
    ['VALUE', '{ name: tensor }', (path) => saveNpz(path, [cube()])],
    ['VALUE', 'cannot name a file', (path) => saveNpz(path, { 'a\0': cube() })],
    ['VALUE', 'is not a file', (path) => saveNpy(cube(), path)],
    ['VALUE', 'not a directory', (path) => saveNpy(join(path, 'a.npy'), cube())],
    ['VALUE', 'the disk is full', (path) => replaceFile(path, failing())],
  ])('%s: %s', async (code, fragment, save) => {
    const folder = scratch();
    const path = join(folder, 'old');
    writeFileSync(path, 'precious');
    await expectRefusal(save(path), code, fragment);
    expect([readdirSync(folder), readFileSync(path, 'utf8')]).toEqual([['old'], 'precious']);
  });
});

describe.runIf(process.platform !== 'win32')('what lies at the path', () => {
  test('a link stays a link, and its file keeps its mode', async () => {
    const folder = scratch();
    const [file, link] = [join(folder, 'file'), join(folder, 'link')];
    writeFileSync(file, 'old');
    chmodSync(file, 0o660);
    symlinkSync(file, link);
    await saveNpy(link, cube());
    expect([lstatSync(link).isSymbolicLink(), statSync(file).mode & 0o777]).toEqual([true, 0o660]);
    expect(readFileSync(file)).toEqual(bytesOf('version1.npy'));
  });

  test('a pipe is written to', async () => {
    const pipe = join(scratch(), 'pipe');
    execFileSync('mkfifo', [pipe]);
    const [received] = await Promise.all([readFile(pipe), saveNpy(pipe, cube())]);
    expect([received, statSync(pipe).isFIFO()]).toEqual([bytesOf('version1.npy'), true]);
  });
});
