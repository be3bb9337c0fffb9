// The fixtures are NumPy's own work: see fixtures/make.py.
import { execFileSync } from 'node:child_process';
import { writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { zipSync } from 'fflate';
import * as k from 'kenaz';
import { loadNpy, loadNpz } from 'kenaz/io';
import { describe, expect, test } from 'vitest';
import { DTYPES, integerRange, isBigInt, isFloat } from '../../src/core/dtype.js';
import { range } from '../ops/helpers.js';
import { bytesOf, contentsOf, expectRefusal, fixture, headerOf, npy, scratch } from './support.js';

k.configure({ device: 'reference', memory: 'shared' });

const CUBE = ['i16', [2, 3, 4], range(24)];

function sampleOf(dtype) {
  if (dtype === 'bool') return [1, 0, 0, 1, 1, 0];
  if (isFloat(dtype)) return [-0, 1.5, -1025, Infinity, Number.NaN, 2 ** -24];
  const [least, greatest] = integerRange(dtype);
  return [least, 1, 2, 3, 100, greatest].map(isBigInt(dtype) ? BigInt : Number);
}

test.each(Object.keys(DTYPES))('%s, in either byte order and in Fortran order', async (dtype) => {
  const arrays = await loadNpz(fixture('dtypes.npz'));
  for (const name of [dtype, `${dtype} big`, `${dtype} fortran`]) {
    expect(contentsOf(arrays[name]), name).toEqual([dtype, [2, 3], sampleOf(dtype)]);
  }
});

describe('loadNpy', () => {
  test.each([1, 2, 3])('reads version %i', async (major) => {
    expect(contentsOf(await loadNpy(fixture(`version${major}.npy`)))).toEqual(CUBE);
  });

  test('takes a path, an ArrayBuffer or bytes at any offset, and keeps none of them', async () => {
    const bytes = new Uint8Array(bytesOf('version1.npy'));
    const shifted = Uint8Array.of(0, ...bytes).subarray(1);
    const tensors = await Promise.all([fileURLToPath(fixture('version1.npy')), bytes.buffer, shifted].map(loadNpy));
    for (const source of [bytes, shifted]) source.fill(0);
    expect(tensors.map(contentsOf)).toEqual([CUBE, CUBE, CUBE]);
  });

  test.runIf(process.platform !== 'win32')('reads a pipe', async () => {
    const pipe = join(scratch(), 'pipe');
    execFileSync('mkfifo', [pipe]);
    const [tensor] = await Promise.all([loadNpy(pipe), writeFile(pipe, bytesOf('version1.npy'))]);
    expect(contentsOf(tensor)).toEqual(CUBE);
  });

  test.each([
    "{'descr': '|u1', 'fortran_order': False, 'shape': (1L, 3L), }      \n",
    "{u'descr': u'<u1', u'fortran_order': False, u'shape': (1, 3)}",
    '{"shape":(1,3,),"fortran_order":True,"descr":"u1"}',
  ])('reads the header %s', async (header) => {
    expect(contentsOf(await loadNpy(npy(header, [7, 8, 9])))).toEqual(['u8', [1, 3], [7, 8, 9]]);
  });

  test('takes any byte but 0 for true', async () => {
    const flags = await loadNpy(npy(headerOf('|b1', '(3,)'), [0, 2, 255]));
    expect(flags.sum().item()).toBe(2);
  });

  test('reads the first of several arrays, as NumPy does', async () => {
    expect(contentsOf(await loadNpy(Buffer.concat([bytesOf('version1.npy'), bytesOf('complex.npy')])))).toEqual(CUBE);
  });

  test('a large file reaches a kernel with no copy', async () => {
    const values = Int32Array.from({ length: 1_000_003 }, (_, i) => i);
    const path = join(scratch(), 'large.npy');
    await writeFile(path, npy(headerOf('>i4', `(${values.length},)`), Buffer.from(values.slice().buffer).swap32()));
    const before = k.stats();
    const loaded = await loadNpy(path);
    const doubled = await loaded.to('opencl').mul(2).view();
    expect(k.stats().kernelsLaunched).toBeGreaterThan(before.kernelsLaunched);
    expect(k.stats().bytesCopied).toBe(before.bytesCopied);
    expect(doubled.length).toBe(values.length);
    expect(doubled.findIndex((value, i) => value !== 2 * i)).toBe(-1);
  });

  test('dispose frees what it read', async () => {
    const loaded = await loadNpy(npy(headerOf('|u1', '(100000,)'), new Uint8Array(100_000)));
    const before = k.stats().liveBytes;
    loaded.dispose();
    expect(before - k.stats().liveBytes).toBeGreaterThanOrEqual(100_000);
  });
});

describe('loadNpz', () => {
  test.each(['stored.npz', 'zip64.npz'])('reads rank 0, an empty array and any name from %s', async (name) => {
    const arrays = await loadNpz(bytesOf(name));
    expect(Object.entries(arrays).map(([key, tensor]) => [key, ...contentsOf(tensor)])).toEqual([
      ['scalar', 'f32', [], [2.5]],
      ['empty', 'f32', [2, 0, 3], []],
      ['vector', 'i32', [3], [0, 1, 2]],
      ['größe', ...CUBE],
    ]);
  });

  test('reads an archive of nothing', async () => {
    expect(await loadNpz(fixture('none.npz'))).toEqual({});
  });

  test('reads only the names that are asked for', async () => {
    await expectRefusal(loadNpz(fixture('mixed.npz')), 'FORMAT', 'mixed.npz', 'array "label"', 'strings');
    const arrays = await loadNpz(fixture('mixed.npz'), { names: ['cube'] });
    expect(Object.values(arrays).map(contentsOf)).toEqual([CUBE]);
    await expectRefusal(loadNpz(fixture('mixed.npz'), { names: ['cub'] }), 'VALUE', '"cub"', '["cube", "label"]');
  });

  test('passes over files that are not arrays, and takes any name for a plain key', async () => {
    const junk = Uint8Array.of(1);
    const files = { '__proto__.npy': bytesOf('version1.npy'), 'notes.txt': junk, '__MACOSX/._a.npy': junk };
    expect(Object.keys(await loadNpz(zipSync(files)))).toEqual(['__proto__']);
  });

  test('reads an array that was deflated a thousandfold', async () => {
    const data = new Uint8Array(20_000_000).fill(7, -1);
    const { a } = await loadNpz(zipSync({ 'a.npy': npy(headerOf('|u1', `(${data.length},)`), data) }));
    expect(Buffer.compare(a.viewSync(), data)).toBe(0);
  });
});
