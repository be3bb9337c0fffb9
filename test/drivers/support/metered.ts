import * as k from '../../../src/index.js';

const compose = ([a1, b1], [a2, b2]) => [a1.mul(a2), b1.mul(a2).add(b2)];
const same = { padding: 'same' };

/** For a side of `n`: the main kernel's skeleton, the program, the most floats that it may load, and the
 * device's compute units, which decide how large the tiles can be. */
const AT_SIDE = {
  elementwise: (n) => [
    'map',
    (data) =>
      data([n, n])
        .mul(2)
        .add(data([n, n])),
  ],
  transpose: (n) => ['transpose', (data) => data([n, n]).transpose(), n * n],
  'fused transpose': (n) => [
    'transpose',
    (data) =>
      data([n, n])
        .transpose()
        .add(data([n, n])),
    2 * n * n,
  ],
  'pixels to planes': (n) => ['transpose', (data) => data([n, n, 3]).transpose([2, 0, 1]), 3 * n * n],
  'planes to pixels': (n) => ['transpose', (data) => data([3, n, n]).transpose([1, 2, 0]), 3 * n * n],
  matmul: (n) => ['matmul', (data) => data([n, n]).matmul(data([n, n])), (2 * n ** 3) / 24],
  'matmul on one compute unit': (n) => [
    'matmul',
    (data) => data([2 * n, n]).matmul(data([n, n])),
    (4 * n ** 3) / 24,
    1,
  ],
  'matmul, both transposed': (n) => [
    'matmul',
    (data) =>
      data([n, n])
        .transpose()
        .matmul(data([n, n]).transpose()),
    (2 * n ** 3) / 24,
  ],
  'matrix by vector': (n) => ['reduce', (data) => data([n, n]).matmul(data([n]))],
  'vector by matrix': (n) => ['reduce', (data) => data([n]).matmul(data([n, n]))],
  convolution: (n) => ['matmul', (data) => data([1, 8, 16, n]).conv2d(data([32, 8, 3, 3]), same)],
  'NHWC convolution': (n) => [
    'matmul',
    (data) => data([1, 8, n, 16]).conv2d(data([3, 3, 16, 32]), { ...same, layout: 'NHWC' }),
  ],
  '5×5 filter': (n) => ['stencil', (data) => data([n, n]).conv2d(data([5, 5]), same), 3 * n * n],
  'depthwise filter': (n) => [
    'stencil',
    (data) => data([1, 2, n, n]).conv2d(data([2, 1, 3, 3]), { ...same, groups: 2 }),
  ],
  pooling: (n) => ['stencil', (data) => data([n, n]).windows([2, 2], { stride: 2 }).max([-2, -1])],
  'sum of all': (n) => ['reduce', (data) => data([n, n]).sum()],
  'sum of rows': (n) => ['reduce', (data) => data([n, n]).sum(1)],
  'sum of columns': (n) => ['reduce', (data) => data([n, n]).sum(0)],
  'sum of rows of 3': (n) => ['reduce', (data) => data([n * n, 3]).sum(1)],
  'ordered reduction': (n) => [
    'reduce',
    (data) => k.reduce([data([n, n], 'i32'), data([n, n], 'i32')], compose, [1, 0], { axis: 1 }),
  ],
  'scan of rows': (n) => ['scan', (data) => data([n, n]).cumsum(1)],
  'scan of columns': (n) => ['scan', (data) => data([n, n]).cumsum(0)],
  histogram: (n) => ['bins', (data) => data([n * n], 'u32', 32).bincount(32)],
  'radix sort': (n) => ['move', (data) => data([n * n], 'i32', 2 ** 24).sort()],
};

/** Each program at an aligned size and at two that are not. */
export const METERED = Object.fromEntries(
  Object.entries(AT_SIDE).flatMap(([title, at]) =>
    [128, 125, 131].map((side) => {
      const [skeleton, program, mostLoaded = Number.POSITIVE_INFINITY, computeUnits = 8] = at(side);
      return [`${title} at ${side}`, { title, side, skeleton, program, mostLoaded, computeUnits }];
    }),
  ),
);
