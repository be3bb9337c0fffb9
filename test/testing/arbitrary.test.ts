import fc from 'fast-check';
import * as k from 'kenaz';
import { tensorArbitrary } from 'kenaz/testing';
import { expect, test } from 'vitest';
import { ALL_DTYPES } from '../fuzz/generator/data.js';

k.configure({ device: 'reference' });

const drawn = (options, numRuns = 100) => fc.sample(tensorArbitrary(options), { seed: 1, numRuns });
const elementsOf = (tensors) => tensors.flatMap((tensor) => [...tensor.dataSync()]);
const distinct = (values) => [...new Set(values)].sort((a, b) => Number(a > b) - Number(a < b));

test('sizes cover their ranges, and no more', () => {
  const shapes = drawn({ shape: [2, [0, 3]] }).map(({ shape }) => String(shape));
  expect(distinct(shapes)).toEqual(['2,0', '2,1', '2,2', '2,3']);
  const free = drawn({ minRank: 1, maxRank: 2, minSide: 4, maxSide: 6 });
  expect(distinct(free.map(({ rank }) => rank))).toEqual([1, 2]);
  expect(distinct(free.flatMap(({ shape }) => shape))).toEqual([4, 5, 6]);
});

test('sizes beside a power of two are common', () => {
  const sizes = drawn({ shape: [[100, 200]] }).map(({ size }) => size);
  expect(sizes.filter((size) => Math.abs(size - 128) <= 1).length).toBeGreaterThan(30);
});

test.each(ALL_DTYPES)('elements of %s reach both ends of their range', (dtype) => {
  const [min, max] = dtype === 'bool' ? [0, 1] : [3, 9];
  const elements = elementsOf(drawn({ shape: [50], dtype, ...(dtype !== 'bool' && { min, max }) }, 10)).map(Number);
  expect(Math.min(...elements)).toSatisfy((least) => least >= min && least < min + 0.2);
  expect(Math.max(...elements)).toSatisfy((greatest) => greatest <= max && greatest > max - 0.2);
});

test('special values come only when asked for', () => {
  expect(elementsOf(drawn({ shape: [20] })).every((element) => Math.abs(element) <= 1)).toBe(true);
  expect(elementsOf(drawn({ shape: [20], special: true }))).toEqual(
    expect.arrayContaining([Number.NaN, -Infinity, -0, 2 ** -149]),
  );
  expect(elementsOf(drawn({ shape: [20], dtype: 'i64', special: true }))).toContain(-(2n ** 63n));
});

test('a dtype is drawn from a list', () => {
  expect(distinct(drawn({ dtype: ['u8', 'f16'] }).map(({ dtype }) => dtype))).toEqual(['f16', 'u8']);
});

test('a failure shrinks to its cause, within the limits, and prints as source', () => {
  const tensors = tensorArbitrary({ shape: [2, [1, 40]], min: 0, max: 9 });
  const { counterexample } = fc.check(
    fc.property(tensors, (x) => x.max().item() < 8.5),
    { seed: 1 },
  );
  expect(fc.stringify(counterexample[0])).toMatch(
    /^k\.tensor\(\[(0, 9|9, 0)\], \{ shape: \[2, 1\], dtype: 'f32' \}\)$/,
  );
});

test.each([
  [{ shape: [[3, 2]] }, 'no size lies from 3 to 2'],
  [{ shape: [2], maxRank: 3 }, 'shape leaves no rank'],
  [{ min: 2 }, 'no element lies from 2 to 1'],
  [{ dtype: 'u8', max: 300 }, '300'],
  [{ dtype: [] }, 'empty'],
  [{ dtype: 'float' }, 'float'],
  [{ rank: 2 }, 'unknown option'],
])('%j is refused', (options, text) => {
  expect(() => tensorArbitrary(options)).toThrow(k.KenazError);
  expect(() => tensorArbitrary(options)).toThrow(text);
});
