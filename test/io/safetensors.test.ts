import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import * as k from 'kenaz';
import { loadNpz, loadSafetensors, saveSafetensors } from 'kenaz/io';
import { expect, test } from 'vitest';
import { counting, range } from '../ops/helpers.js';
import { bytesOf, contentsOf, expectRefusal, fixture, scratch } from './support.js';

k.configure({ device: 'reference' });

/** A file with any header. */
function file(header, data = []) {
  const text = Buffer.isBuffer(header)
    ? header
    : Buffer.from(typeof header === 'string' ? header : JSON.stringify(header));
  const length = Buffer.alloc(8);
  length.writeBigUInt64LE(BigInt(text.length));
  return Buffer.concat([length, text, Buffer.from(data)]);
}

const entry = (dtype, shape, ...offsets) => ({ dtype, shape, data_offsets: offsets });
const contents = (tensors) =>
  Object.fromEntries(Object.entries(tensors).map(([name, each]) => [name, contentsOf(each)]));
const good = bytesOf('dtypes.safetensors');

async function ofEachDType() {
  const arrays = Object.entries(await loadNpz(fixture('dtypes.npz')));
  return Object.fromEntries(arrays.filter(([name]) => !name.includes(' ')));
}

test("each dtype loads from a file of the format's own library", async () => {
  expect(contents(await loadSafetensors(good))).toEqual(contents(await ofEachDType()));
  expect(Object.keys(await loadSafetensors(fixture('dtypes.safetensors'), { names: ['u8'] }))).toEqual(['u8']);
});

test('bf16 loads as f32, also across pieces and from an odd place', async () => {
  const halves = Uint16Array.from(range(300_001), (at) => (at * 7) % 0x7f80);
  const header = { first: entry('BOOL', [1], 0, 1), w: entry('BF16', [halves.length], 1, 1 + halves.byteLength) };
  const { first, w } = await loadSafetensors(file(header, Buffer.concat([Buffer.of(9), Buffer.from(halves.buffer)])));
  expect([contentsOf(first), w.dtype]).toEqual([['bool', [1], [1]], 'f32']);
  const words = new Uint32Array(w.dataSync().buffer);
  expect(halves.findIndex((half, at) => words[at] !== half << 16)).toBe(-1);
});

test('what is saved loads again, with each tensor aligned', async () => {
  const path = join(scratch(), 'all.safetensors');
  const odd = { ['__proto__']: k.tensor(2), 'größe "x"': counting(2, 0), 7: counting(2, 3).transpose() };
  const tensors = { ...(await ofEachDType()), ...odd };
  await saveSafetensors(path, tensors);
  expect(contents(await loadSafetensors(path))).toEqual(contents(tensors));
  const bytes = readFileSync(path);
  const start = 8 + Number(bytes.readBigUInt64LE());
  const entries = Object.values(JSON.parse(bytes.toString('utf8', 8, start)));
  const misalignments = entries.map(
    ({ dtype, data_offsets: [at] }) => (start + at) % ((Number(dtype.slice(1)) || 8) / 8),
  );
  expect(misalignments).toEqual(entries.map(() => 0));
  await saveSafetensors(path, {});
  expect(await loadSafetensors(path)).toEqual({});
});

test('a save that fails leaves the old file whole, and nothing beside it', async () => {
  const folder = scratch();
  const path = join(folder, 'w.safetensors');
  await saveSafetensors(path, { w: counting(3) });
  const before = readFileSync(path);
  await expectRefusal(saveSafetensors(path, { w: counting(3).take([5]) }), 'BOUNDS', 'saveSafetensors');
  await expectRefusal(saveSafetensors(path, { __metadata__: counting(3) }), 'VALUE', 'cannot name');
  await expectRefusal(saveSafetensors(path, { w: [1] }), 'VALUE', '"w"', 'not a tensor');
  await expectRefusal(saveSafetensors(path, counting(3)), 'VALUE', '{ name: tensor }');
  expect([readFileSync(path), readdirSync(folder)]).toEqual([before, ['w.safetensors']]);
});

test('a dtype that Kenaz lacks spoils only its own tensor', async () => {
  const mixed = file({ small: entry('F8_E4M3', [1], 0, 1), w: entry('U8', [], 1, 2) }, [1, 2]);
  await expectRefusal(loadSafetensors(mixed), 'FORMAT', '"small"', 'F8_E4M3', '{ names: ["w"] }');
  expect(contents(await loadSafetensors(mixed, { names: ['w'] }))).toEqual({ w: ['u8', [], [2]] });
  await expectRefusal(loadSafetensors(mixed, { names: ['x'] }), 'VALUE', 'no array "x"');
});

test.each([
  ['Use loadNpy', bytesOf('version1.npy')],
  ['zip archive', bytesOf('stored.npz')],
  ['git lfs pull', Buffer.from('version https://git-lfs.github.com/spec/v1\n')],
  ['length of a header', Buffer.from('1,2,3\n4,5,6\n')],
  ['the header needs 65535 bytes', Buffer.of(255, 255, 0, 0, 0, 0, 0, 0, 123)],
  ['not an object of JSON', file('[]')],
  ['not an object of JSON', file(Buffer.from('{"\xff":1}', 'latin1'))],
  ["more than any model's", file('['.repeat(5e6))],
  ['"w" as null', file({ w: null })],
  ['the dtype 4', file({ w: entry(4, [], 0, 0) })],
  ['the shape [-1]', file({ w: entry('U8', [-1], 0, 0) })],
  ['the shape [1, 1,', file({ w: entry('U8', new Array(65).fill(1), 0, 1) }, [0])],
  ['2^53', file({ w: entry('U8', [0, 2 ** 32, 2 ** 32], 0, 0) })],
  ['the offsets [1, 0]', file({ w: entry('U8', [1], 1, 0) })],
  ['of shape [1000000000] needs 4000000000', file({ w: entry('F32', [1e9], 0, 1) }, [0])],
  ['the data needs 4000000000 bytes, and there are only 1', file({ w: entry('F32', [1e9], 0, 4e9) }, [0])],
  ['"b" starts at byte 0', file({ a: entry('U8', [1], 0, 1), b: entry('U8', [1], 0, 1) }, [0])],
  ['"w" starts at byte 1', file({ w: entry('U8', [1], 1, 2) }, [0, 0])],
  ['and its data 2', file({ w: entry('U8', [1], 0, 1) }, [0, 0])],
])('loadSafetensors refuses, saying: %s', async (cause, bytes) => {
  await expectRefusal(loadSafetensors(bytes), 'FORMAT', 'loadSafetensors', cause);
  expect(k.stats().peakBytes).toBeLessThan(2 ** 24);
});

test('a file cut at any byte is truncated', async () => {
  for (const length of range(good.length))
    await expectRefusal(loadSafetensors(good.subarray(0, length)), 'FORMAT', 'truncated');
});

test('any edit of a header gives a FORMAT error, or tensors that are made of just the data', async () => {
  const header = JSON.stringify({ a: entry('U16', [2, 3], 0, 12), b: entry('I8', [4], 12, 16) });
  const token = fc.constantFrom(...'{}[],:"\\-.e01 ', '', 'null', '1e400', '"U8"', '"__proto__"', '9'.repeat(17));
  const edit = fc.tuple(fc.nat(header.length), fc.nat(3), fc.oneof(token, token, fc.string({ unit: 'binary' })));
  let loaded = 0;
  const property = fc.asyncProperty(fc.array(edit, { minLength: 1, maxLength: 3 }), async (edits) => {
    const text = edits.reduce(
      (before, [at, cut, added]) => before.slice(0, at) + added + before.slice(at + cut),
      header,
    );
    const outcome = await loadSafetensors(file(text, range(16))).catch((error) => error);
    if (outcome instanceof Error) return outcome instanceof k.KenazError && outcome.code === 'FORMAT';
    loaded++;
    const bytes = Object.values(outcome).flatMap((each) => [...new Uint8Array(each.dataSync().buffer)]);
    return String(bytes.sort((a, b) => a - b)) === String(range(16));
  });
  await fc.assert(property, { numRuns: 5000, seed: 1 });
  expect(loaded).toBeGreaterThan(20);
});
