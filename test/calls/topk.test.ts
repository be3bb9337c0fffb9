// These need only the reference, so they can cover many more programs than a device has time to compile.
import * as k from 'kenaz';
import { expect, test } from 'vitest';
import { pendingUnder } from '../../src/core/capture.js';
import { DTYPES, integerRange, isFloat } from '../../src/core/dtype.js';
import { nodeOf } from '../../src/ops/arguments/handle.js';
import { expectError, flat, range } from '../ops/helpers.js';

k.configure({ device: 'reference' });

function awkwardValues(dtype) {
  if (dtype === 'bool') return [false, true];
  if (isFloat(dtype)) return [-Infinity, -2.5, -1e-7, -0, 0, 1e-7, 1, 1 + 2 ** -40, Infinity, Number.NaN, -Number.NaN];
  const [least, greatest] = integerRange(dtype);
  return [least, least + 1n, 2n, greatest - 1n, greatest];
}

const scrambled = (i) => Math.imul(i + 1, 0x9e3779b1) >>> 12;
const ascending = (a, b) => Number(Number.isNaN(a)) - Number(Number.isNaN(b)) || Number(a > b) - Number(a < b);

function expectAsSorted(vector, count, smallest) {
  const elements = flat(vector);
  const order = range(elements.length).sort((i, j) => ascending(elements[i], elements[j]) * (smallest ? 1 : -1));
  const { values, indices } = vector.topK(count, 0, { smallest });
  expect(flat(indices)).toEqual(order.slice(0, count));
  expect(flat(values)).toEqual(order.slice(0, count).map((i) => elements[i]));
}

test.each(Object.keys(DTYPES))('%s agrees with a stable sort, also where the worst value must be chosen', (dtype) => {
  const pool = awkwardValues(dtype);
  for (const common of pool) {
    const elements = range(333).map((i) => (i % 83 === 0 ? pool[scrambled(i) % pool.length] : common));
    for (const smallest of [false, true]) expectAsSorted(k.tensor(elements, { dtype }), 9, smallest);
  }
});

test.each([1, 96, 97, 128, 1000, 4097, 40_001])('a row of %i agrees with a stable sort for any count', (length) => {
  const vectors = [(i) => scrambled(i) % 5000, (i) => i].map((at) => k.tensor(range(length).map(at)));
  for (const count of [0, 1, 2, 12, 13, 120, length].filter((count) => count <= length && count < 5000))
    for (const vector of vectors) expectAsSorted(vector, count, count % 2 === 1);
});

test('works along a middle axis, and on no rows', () => {
  const cube = k.tensor(
    range(1200).map((i) => scrambled(i) % 99),
    { shape: [2, 200, 3] },
  );
  expect(cube.topK(3, 1).indices.toArray()).toEqual(
    cube.argsort(1, { descending: true }).slice(null, [0, 3]).toArray(),
  );
  expect(k.zeros([0, 500]).topK(3).values.shape).toEqual([0, 3]);
});

test('sorts only short rows', () => {
  const steps = pendingUnder([nodeOf(k.zeros([16384]).topK(8).indices, 'test')]);
  const lengths = steps.filter(({ source }) => source.kind === 'sort').map(({ shape }) => shape[0]);
  expect(Math.max(0, ...lengths)).toBe(64);
});

test('refuses bad counts, axes and options', () => {
  const v = k.zeros([3]);
  expectError(() => v.topK(4), 'SHAPE', 'topK', 'at most 3');
  expectError(() => v.topK(-1), 'SHAPE', 'topK: -1');
  expectError(() => v.topK(1, { smallest: true }), 'SHAPE', 'options after it');
  expectError(() => v.topK(1, 0, { largest: true }), 'VALUE', 'smallest');
});
