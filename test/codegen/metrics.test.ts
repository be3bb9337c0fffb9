import { describe, expect, test } from 'vitest';
import * as k from '../../src/index.js';
import { planOf, TARGETS } from './support/targets.js';

const input = (shape, dtype = 'f32') =>
  k.tensor(new Int32Array(shape.reduce((a, b) => a * b, 1)), { shape, dtype, device: 'reference' });

describe.each(['cpu', 'gpu'])('the flops and bytes of a launch in the %s family', (family) => {
  const launchesOf = (result) =>
    planOf(result, TARGETS[family]).launches.map(({ kernel, flops, bytes }) => ({ name: kernel.name, flops, bytes }));
  const [m, n, depth] = [96, 80, 64];
  const [products, operands] = [2 * m * n * depth, m * depth + depth * n + m * n];

  // Each row has the flops and the 4-byte elements of its one kernel.
  test.each([
    ['a matmul', () => input([m, depth]).matmul(input([depth, n])), products, operands],
    ['a matmul of integers', () => input([m, depth], 'i32').matmul(input([depth, n], 'i32')), products, operands],
    [
      'a matmul after rsqrt',
      () =>
        input([m, depth])
          .rsqrt()
          .matmul(input([depth, n])),
      products + m * depth,
      operands,
    ],
    ['a row of a matrix', () => input([500, 300]).slice([7, 8]).add(1), 300, 2 * 300],
    ['a column of a matrix', () => input([500, 300]).slice([null, null], [7, 8]).add(1), 500, 2 * 500],
    ['every third element', () => input([3000]).slice([null, null, 3]).neg(), 1000, 2 * 1000],
    ['two slices that overlap', () => ((x) => x.slice([1, 100]).sub(x.slice([0, 99])))(input([5000])), 99, 100 + 99],
    ['a transpose', () => input([m, n]).transpose(), 0, 2 * m * n],
    [
      'a broadcast',
      () =>
        input([m, 1])
          .neg()
          .add(input([n])),
      m + m * n,
      m + n + m * n,
    ],
    ['a gather of rows', () => input([500, 30]).take(input([7], 'i32')), 0, 7 + 2 * 7 * 30],
    ['a gather from a small table', () => input([10]).take(input([900], 'i32')), 0, 10 + 2 * 900],
    ['a reflecting pad', () => input([100]).pad([[5, 5]], { border: 'reflect' }), 0, 100 + 110],
    ['sums of rows', () => input([m, n]).square().sum(1), 2 * m * n, m * n + m],
    ['a scan', () => input([m, n]).cumsum(1), m * n, 2 * m * n],
    [
      'a padded convolution',
      () => input([1, 4, 16, 32]).conv2d(input([8, 4, 3, 3]), { padding: 'same' }),
      2 * 8 * 16 * 32 * 4 * 9,
      4 * 16 * 32 + 8 * 4 * 9 + 8 * 16 * 32,
    ],
    [
      'a filter whose input is computed into a tile',
      () =>
        input([82, 98])
          .abs()
          .conv2d(input([3, 3])),
      2 * 80 * 96 * 9 + 82 * 98,
      82 * 98 + 9 + 80 * 96,
    ],
  ])('%s', (_, program, flops, elements) => {
    expect(launchesOf(program())).toMatchObject([{ flops, bytes: 4 * elements }]);
  });

  test('a split reduction counts its short last chunk as it is', () => {
    const length = 300_001;
    const [chunks, total] = launchesOf(input([length]).square().sum());
    expect(chunks).toMatchObject({ flops: 2 * length, bytes: 4 * (length + total.flops) });
    expect(total.bytes).toBe(4 * (total.flops + 1));
  });

  test('a split scan adds a carry to each element', () => {
    const length = 300_001;
    const [, carries, scan] = launchesOf(input([length]).cumsum());
    expect(scan).toMatchObject({ flops: 2 * length, bytes: 4 * (2 * length + carries.flops) });
  });

  test('a radix pass reads the keys to count them, and reads and writes them to move them', () => {
    const length = 100_000;
    // The cpu family merges wider keys.
    const [dtype, width] = family === 'cpu' ? ['i16', 2] : ['f32', 4];
    const [count, offsets, move] = launchesOf(input([length], dtype).sort());
    const table = offsets.bytes / 2;
    expect(count).toMatchObject({ flops: 0, bytes: width * length + table });
    expect(move).toMatchObject({ flops: 0, bytes: 2 * width * length + table });
  });

  test('a histogram does one addition for each element', () => {
    const launches = launchesOf(input([5000], 'i32').bincount(37));
    const { flops, bytes } = launches.find(({ name }) => name.startsWith('bins'));
    expect(flops).toBe(5000);
    expect(bytes).toBeGreaterThanOrEqual(4 * (5000 + 37));
    expect(bytes).toBeLessThanOrEqual(4 * (5000 + 64));
  });
});
