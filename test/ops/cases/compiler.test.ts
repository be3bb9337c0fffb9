// Programs that have overwhelmed other fusing compilers. The mistakes of tracing are in errors.test.ts.
import * as k from 'kenaz';
import { assertClose } from 'kenaz/testing';
import { expect, test, vi } from 'vitest';
import { counting, flat, range } from '../helpers.js';

// The counters must not carry over from other files.
vi.hoisted(() => vi.resetModules());

function programsCompiledBy(work) {
  const before = k.stats().programsCompiled;
  work();
  return k.stats().programsCompiled - before;
}

/** The distinct kernels that tensors need. Unlike the count of compilations, no cache can hide one. */
function sourcesOf(tensors) {
  return new Set(tensors.flatMap((tensor) => k.explain(tensor).kernels.map(({ source }) => source)));
}

test('a shared node is visited once', () => {
  expect(
    range(100)
      .reduce((x) => x.add(x), k.tensor(1))
      .item(),
  ).toBe(2 ** 100);
  expect(
    k
      .tensor(1)
      .map((one) => range(100).reduce((x) => x.add(x), one))
      .item(),
  ).toBe(2 ** 100);
});

test('a chain of 100,000 operations is read at once', () => {
  const before = k.stats().peakBytes;
  const chain = range(100_000).reduce((x) => x.add(1), counting(40));
  expect(programsCompiledBy(() => expect(flat(chain)).toEqual(range(40).map((i) => i + 100_000)))).toBeLessThan(6);
  expect(k.stats().peakBytes - before).toBeLessThan(2 ** 20);
});

test('more tensors than a kernel has arguments', () => {
  const tensors = range(5000).map((n) => k.tensor([n, 1]));
  expect(flat(tensors.slice(0, 500).reduce((sum, x) => sum.add(x)))).toEqual([124750, 500]);
  expect(k.stack(tensors).toArray()).toEqual(range(5000).map((n) => [n, 1]));
});

test('stencils are not inlined into each other without bound', () => {
  // A box blur leaves a plane as it is, so only the rim is lost.
  const blurred = range(12).reduce((x) => x.conv2d(k.full([3, 3], 1 / 9)), counting(64, 64));
  assertClose(blurred, counting(64, 64).slice([12, -12], [12, -12]));
});

test.each([
  ['mul', (x, n) => x.mul(n)],
  ['a callback', (x, n) => x.map((value) => value.mul(n))],
])('a changing number in %s is compiled once', (_, scale) => {
  const x = k.tensor([1, 2]);
  const results = range(20).map((n) => scale(x, n));
  expect(sourcesOf(results).size).toBeLessThanOrEqual(1);
  const check = () => expect(results.map(flat)).toEqual(range(20).map((n) => [n, 2 * n]));
  expect(programsCompiledBy(check)).toBeLessThanOrEqual(1);
});

test.each([
  ['an elementwise program', 4, (x) => x.abs().add(1), (n) => range(8 * n).map((i) => i + 1)],
  ['row sums', 8, (x) => x.abs().sum(1), (n) => range(n).map((i) => 64 * i + 28)],
  ['column sums', 8, (x) => x.abs().sum(0), (n) => range(8).map((j) => 4 * n * (n - 1) + n * j)],
  ['a whole sum', 8, (x) => x.abs().sum(), (n) => [4 * n * (8 * n - 1)]],
])('%s on 200 leading sizes needs at most %i programs', (_, most, program, expected) => {
  const sizes = range(200).map((n) => n + 1);
  const results = sizes.map((n) => program(counting(n, 8)));
  expect(sourcesOf(results).size).toBeLessThanOrEqual(most);
  expect(programsCompiledBy(() => expect(results.map(flat)).toEqual(sizes.map(expected)))).toBeLessThanOrEqual(most);
});
