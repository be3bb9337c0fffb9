import { join } from 'node:path';
import { crc32, gzipSync } from 'node:zlib';
import fc from 'fast-check';
import { zipSync } from 'fflate';
import * as k from 'kenaz';
import { loadNpy, loadNpz } from 'kenaz/io';
import { describe, expect, test } from 'vitest';
import { parseHeader } from '../../src/io/header.js';
import { range } from '../ops/helpers.js';
import { bytesOf, contentsOf, expectRefusal, fixture, headerOf, npy, scratch } from './support.js';

k.configure({ device: 'reference' });

const good = bytesOf('version1.npy');

function patched(bytes, change) {
  const copy = Buffer.from(bytes);
  change(copy);
  return copy;
}

const FIELDS = {
  flags: [8, 2],
  method: [10, 2],
  checksum: [16, 4],
  packedSize: [20, 4],
  size: [24, 4],
  offset: [42, 4],
};

/** An archive of one entry, with fields of its record in the directory overwritten. */
function lying(contents, level, claims) {
  return patched(zipSync({ 'a.npy': contents }, { level }), (zip) => {
    for (const [field, value] of Object.entries(claims)) {
      const [at, width] = FIELDS[field];
      zip.writeUIntLE(value, zip.lastIndexOf('PK\x01\x02') + at, width);
    }
  });
}

/** The most that tensors have held so far must not move: nothing was set aside for the claim. */
async function expectQuickRefusal(load, ...fragments) {
  await expectRefusal(load, 'FORMAT', ...fragments);
  expect(k.stats().peakBytes).toBeLessThan(2 ** 24);
}

test.each([
  ['pickled Python objects', bytesOf('object.npy')],
  ['structured array', bytesOf('structured.npy')],
  ['structured array', npy(`{'descr': [${"('x', '<f4'), ".repeat(9000)}], 'fortran_order': False, 'shape': ()}`)],
  ['a.real and a.imag', bytesOf('complex.npy')],
  ['dates', bytesOf('dates.npy')],
  ['long doubles', npy(headerOf('<f16', '()'))],
  ['unknown type', npy(headerOf('', '()'))],
  ['Python pickle', bytesOf('pickle.npy')],
  ['Use loadNpz', bytesOf('stored.npz')],
  ['gzip', gzipSync(good)],
  ['does not start with', Buffer.from('1,2,3\n4,5,6\n')],
  ['version 4.0', patched(good, (bytes) => bytes.writeUInt8(4, 6))],
  ['header needs 4294967295 bytes', patched(npy('{}'), (bytes) => bytes.writeUInt32LE(2 ** 32 - 1, 8))],
  ['header has 70000 bytes', npy(headerOf('|u1', '()').padEnd(70_000), [1])],
  [
    'shape [1000, 1000, 500] needs 2000000000 bytes, and there are only 1',
    npy(headerOf('<f4', '(1000, 1000, 500)'), [1]),
  ],
  ['2^53', npy(headerOf('<f4', '(0, 4294967296, 4294967296)'))],
  ['65 axes', npy(headerOf('|u1', `(${'1,'.repeat(65)})`), [1])],
  ['in place of a size', npy(headerOf('<f4', '(-1,)'))],
  ['in place of a comma', npy(headerOf('<f4', '(1.5,)'))],
  ['in place of a value', npy(headerOf('<f4', '__import__("os")'))],
  ['the keys ["descr"]', npy("{'descr': '<f4'}")],
])('loadNpy refuses, saying: %s', (cause, bytes) => expectQuickRefusal(loadNpy(bytes), 'loadNpy', cause));

const boast = npy(headerOf('|u1', '(1000000000,)'), new Uint8Array(2 ** 21));
const BOASTED = boast.length - 2 ** 21 + 1e9;

test.each([
  ['Use loadNpy', good],
  ['not a zip archive', Buffer.from('1,2,3')],
  ['["data.pkl"]', zipSync({ 'data.pkl': good })],
  ['pickled', zipSync({ 'a.npy': bytesOf('object.npy') })],
  ['needs 1000000000 bytes', zipSync({ 'a.npy': boast })],
  [`claims ${BOASTED} bytes for it, and it holds ${boast.length}`, lying(boast, 0, { size: BOASTED })],
  [`claims ${BOASTED} bytes for it, and it holds ${boast.length}`, lying(boast, 6, { size: BOASTED })],
  ['it holds more', lying(Buffer.concat([good, good]), 6, { size: good.length, checksum: crc32(good) })],
  ['entries claim 1000000000 bytes', lying(good, 0, { packedSize: 1e9 })],
  ['corrupt', lying(good, 6, { packedSize: 20 })],
  ['local header is not at byte 1', lying(good, 0, { offset: 1 })],
  ['encrypted', lying(good, 0, { flags: 1 })],
  ['zip method 12', lying(good, 0, { method: 12 })],
  ['checksum', patched(zipSync({ 'a.npy': good }, { level: 0 }), (zip) => zip.writeUInt8(99, 170))],
])('loadNpz refuses, saying: %s', (cause, bytes) => expectQuickRefusal(loadNpz(bytes), 'loadNpz', cause));

test.each([
  ['version1.npy', loadNpy],
  ['version3.npy', loadNpy],
  ['zip64.npz', loadNpz],
])('%s cut at any byte is truncated', async (name, load) => {
  const bytes = bytesOf(name);
  for (const length of range(bytes.length)) await expectQuickRefusal(load(bytes.subarray(0, length)), 'truncated');
});

test('what is not a file is refused by name', async () => {
  const folder = scratch();
  await expectRefusal(loadNpy(join(folder, 'gone.npy')), 'VALUE', 'loadNpy', 'gone.npy', 'no such file');
  await expectRefusal(loadNpz(folder), 'VALUE', 'loadNpz', 'folder');
  for (const from of [undefined, 3, 'a\0b', new URL('data:,a')]) await expectRefusal(loadNpy(from), 'VALUE', 'a path');
  await expectRefusal(loadNpz(fixture('none.npz'), { name: 'a' }), 'VALUE', 'unknown option "name"');
});

test('bytes that are taken away during a load are an error', async () => {
  const { buffer } = new Uint8Array(good);
  const load = loadNpy(buffer);
  structuredClone(buffer, { transfer: [buffer] });
  await expectRefusal(load, 'FORMAT', 'shrank');
});

describe('fuzzing', () => {
  const runs = (numRuns) => ({ numRuns, seed: 1 });
  const isFormatError = (error) => error instanceof k.KenazError && error.code === 'FORMAT';

  test('a header means the same however Python could spell it', () => {
    const spelling = fc.record({
      shape: fc.array(fc.nat(99), { maxLength: 6 }),
      fortranOrder: fc.boolean(),
      order: fc.shuffledSubarray([0, 1, 2], { minLength: 3 }),
      gap: fc.constantFrom('', ' ', '\n\t'),
      quote: fc.constantFrom("'", '"'),
      long: fc.constantFrom('', 'L'),
      comma: fc.constantFrom('', ','),
    });
    const property = fc.property(spelling, ({ shape, fortranOrder, order, gap, quote, long, comma }) => {
      const sizes = shape.map((size) => `${size}${long}${gap}`).join(`,${gap}`);
      const entries = [
        `'descr'${gap}:${gap}'>u4'`,
        `'fortran_order':${gap}${fortranOrder ? 'True' : 'False'}`,
        `'shape':(${gap}${sizes}${[gap, ','][shape.length] ?? comma})`,
      ];
      const text = `{${gap}${order.map((nth) => entries[nth]).join(`${gap},`)}${comma}}${gap}`.replaceAll("'", quote);
      expect(parseHeader(text)).toEqual({ dtype: 'u32', swapped: true, shape, fortranOrder });
    });
    fc.assert(property, runs(1000));
  });

  test('any edit of a header gives a sound header or a FORMAT error', () => {
    const token = fc.constantFrom(...'{}()[],:\'"\\-.L0 \0', '', 'True', "'shape'", "'descr'", '9'.repeat(17));
    const edit = fc.tuple(fc.nat(64), fc.nat(6), fc.oneof(token, token, fc.string({ unit: 'binary' })));
    const property = fc.property(fc.array(edit, { minLength: 1, maxLength: 4 }), (edits) => {
      const text = edits.reduce(
        (before, [at, cut, added]) => before.slice(0, at) + added + before.slice(at + cut),
        headerOf('<f4', '(20, 3)'),
      );
      try {
        const { dtype, shape } = parseHeader(text);
        return k.zeros(shape, { dtype }).size >= 0;
      } catch (error) {
        return isFormatError(error);
      }
    });
    fc.assert(property, runs(20_000));
  });

  test.each(['stored.npz', 'zip64.npz', 'mixed.npz'])('damage to %s never changes an array unnoticed', async (name) => {
    const bytes = bytesOf(name);
    const options = { names: [name === 'mixed.npz' ? 'cube' : 'größe'] };
    const damage = fc.array(fc.tuple(fc.nat(bytes.length - 1), fc.nat(255)), { minLength: 1, maxLength: 4 });
    const property = fc.asyncProperty(damage, async (changes) => {
      const damaged = patched(bytes, (copy) => {
        for (const [at, value] of changes) copy[at] = value;
      });
      const outcome = await loadNpz(damaged, options).catch((error) => error);
      if (outcome instanceof Error) return isFormatError(outcome) || outcome.message.includes('it has no array');
      expect(Object.values(outcome).map(contentsOf)).toEqual([['i16', [2, 3, 4], range(24)]]);
      return true;
    });
    await fc.assert(property, runs(1500));
  });
});
