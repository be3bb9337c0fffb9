import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import * as k from 'kenaz';
import { loadNpy, loadNpz, openNpy, saveNpy, saveNpz } from 'kenaz/io';
import { expect, test } from 'vitest';
import { counting, range } from '../ops/helpers.js';
import { bytesOf, contentsOf, expectRefusal, fixture, headerOf, npy, scratch } from './support.js';

k.configure({ device: 'reference' });

const partsOf = ({ re, im }) => [re, im].map(contentsOf);

test('complex arrays load in either width, byte order and layout, beside real ones', async () => {
  const { scalar, empty, cube, ...waves } = await loadNpz(fixture('complex.npz'), { complex: true });
  expect(Object.keys(waves)).toHaveLength(8);
  for (const [name, z] of Object.entries(waves)) {
    const dtype = name.includes('c8') ? 'f32' : 'f64';
    expect(partsOf(z)).toEqual([0, 100].map((less) => [dtype, [2, 3, 4], range(24).map((at) => at - less)]));
  }
  expect([scalar, empty].map(partsOf)).toEqual([
    [
      ['f32', [], [1]],
      ['f32', [], [2]],
    ],
    [
      ['f64', [0, 2], []],
      ['f64', [0, 2], []],
    ],
  ]);
  expect(contentsOf(cube)).toEqual(['i16', [2, 3, 4], range(24)]);
});

test('a saved complex array has the bytes that NumPy writes, and loads again', async () => {
  const [path, archive] = ['z.npy', 'z.npz'].map((name) => join(scratch(), name));
  await saveNpy(path, { re: k.zeros([2]), im: k.zeros([2]) });
  expect(readFileSync(path)).toEqual(bytesOf('complex.npy'));
  const z = { re: counting(2, 3).cast('f64'), im: counting(3, 2).transpose().cast('f64') };
  await Promise.all([saveNpy(path, z), saveNpz(archive, { z, re: z.re })]);
  expect(partsOf(await loadNpy(path, { complex: true }))).toEqual(partsOf(z));
  expect(partsOf((await loadNpz(archive, { complex: true })).z)).toEqual(partsOf(z));
});

test('a real file of floats is a complex one with no imaginary part, and one of integers is not', async () => {
  const real = npy(headerOf('<f4', '(1,)'), new Uint8Array(Float32Array.of(3).buffer));
  expect(partsOf(await loadNpy(real, { complex: true }))).toEqual([
    ['f32', [1], [3]],
    ['f32', [1], [0]],
  ]);
  await expectRefusal(loadNpy(fixture('version1.npy'), { complex: true }), 'DTYPE', 'i16');
});

test('the refusal of a complex array names the option', async () => {
  for (const load of [loadNpy, openNpy])
    await expectRefusal(load(fixture('complex.npy')), 'FORMAT', '{ complex: true }');
  await expectRefusal(loadNpz(fixture('complex.npz')), 'FORMAT', '{ complex: true }', '{ names: ["cube"] }');
  await expectRefusal(loadNpy(npy(headerOf('<c32', '()')), { complex: true }), 'FORMAT', 'complex128');
  await expectRefusal(loadNpy(bytesOf('complex.npy').subarray(0, -1), { complex: true }), 'FORMAT', 'needs 16 bytes');
});

test('parts that make no complex array are not saved', async () => {
  const [path, re] = [join(scratch(), 'z.npy'), counting(2)];
  await expectRefusal(saveNpy(path, { re, im: counting(3) }), 'SHAPE', 'one shape');
  await expectRefusal(saveNpy(path, { re: re.cast('f16'), im: re.cast('f16') }), 'DTYPE', "cast('f32')");
  await expectRefusal(saveNpz(path, { z: { re, im: re.cast('f64') } }), 'DTYPE', '"z"', 'f32 and f64');
});

test('an archive with an entry of strings gives the names that would load', () =>
  expectRefusal(loadNpz(fixture('mixed.npz')), 'FORMAT', '"label"', 'strings', '{ names: ["cube"] }'));

test('loadNpy can still be the callback of map', async () => {
  const loaded = await Promise.all(['version1.npy', 'version2.npy'].map(fixture).map(loadNpy));
  expect(loaded.map(({ size }) => size)).toEqual([24, 24]);
});
