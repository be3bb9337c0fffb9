// How the cpu family's kernels load vectors. That they are right is shown in test/drivers.
import { expect, test } from 'vitest';
import { inputNode, NO_DATA } from '../../src/core/node.js';
import { tensorOf } from '../../src/ops/tensor/tensor.js';
import { planOf, TARGETS } from './support/targets.js';

const input = (shape) => tensorOf(inputNode({ dtype: 'f32', shape }, undefined, NO_DATA));
const sourceOf = (result, target = TARGETS.cpu) => planOf(result, target).launches[0].kernel.source;
const vectorLoadsIn = (source) => source.match(/= load_global_float\d+\(/g).length;

test('neighbours are shuffles of one load, where a vector is as wide as a cache line', () => {
  const x = input([100, 514]);
  const sum = [0, 1, 2].map((from) => x.slice(null, [from, from + 512])).reduce((a, b) => a.add(b));
  // Two vectors a step, and one narrow load of what juts out.
  expect(vectorLoadsIn(sourceOf(sum))).toBe(3);
  expect(vectorLoadsIn(sourceOf(sum, TARGETS['narrow cpu']))).toBe(6);
});

test.each([6, 13, 16])('rows of %i are loaded whole, and transposed', (columns) => {
  const source = sourceOf(input([10_000, columns]).sum(1));
  expect(source).toContain('row15 = ');
  expect(source).not.toContain('= in[');
});

test.each([5, 6, 10, 14])('a batch of products with sides of %i neither gathers nor scatters', (side) => {
  const source = sourceOf(input([1000, side, side]).matmul(input([1000, side, side])));
  expect(source).not.toMatch(/gather_|scatter_/);
});

test.each([
  ['a cached matrix under some rows is read in place', [64, 256, 3136], false],
  ['one whose rows share the sets of the cache is packed', [64, 256, 4096], true],
  ['one that fits no cache is packed', [64, 4000, 4016], true],
])('%s', (_, [rows, depth, columns], isPacked) => {
  expect(sourceOf(input([rows, depth]).matmul(input([depth, columns]))).includes('panels')).toBe(isPacked);
});

test('a matrix streams if the other weights of its plan push it out of the cache', () => {
  const layers = (count) =>
    Array.from({ length: count }).reduce((x) => x.matmul(input([1000, 1000])), input([12, 1000]));
  expect([1, 8].map((count) => sourceOf(layers(count)).includes('will_load(b_unit'))).toEqual([false, true]);
});

test.each([0, 1])('long rows that start off a cache line are summed along %i in vectors of half the width', (axis) => {
  const widthFor = (columns) => /= load_global_float(\d+)/.exec(sourceOf(input([3072, columns]).sum(axis)))[1];
  expect([1808, 1811].map(widthFor)).toEqual(['16', '8']);
});
