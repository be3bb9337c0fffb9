import { describe, expect, test } from 'vitest';
import * as k from '../../src/index.js';
import { planOf, skeletonsOf, TARGETS } from './support/targets.js';

const input = (shape, dtype = 'f32') =>
  k.tensor(new Uint8Array(shape.reduce((a, b) => a * b)), { shape, dtype, device: 'reference' });
const keepDims = { keepDims: true };

describe.each(['cpu', 'gpu'])('in the %s family', (family) => {
  const plan = (...tensors) => planOf(tensors.flat(), TARGETS[family]);
  const scratchBytes = ({ buffers }) =>
    buffers.reduce((sum, { role, bytes }) => sum + (role === 'scratch' ? bytes : 0), 0);
  const expectOneKernel = (...tensors) => {
    const planned = plan(...tensors);
    expect(planned.launches.map(({ kernel }) => kernel.name)).toHaveLength(1);
    expect(scratchBytes(planned)).toBe(0);
  };
  /** How many launches read the first input. */
  const passesOverInput = ({ launches }) =>
    launches.filter((launch) => launch.arguments.some(({ kind, buffer }) => kind === 'buffer' && buffer === 0)).length;

  test('elementwise operations, casts, views, pads and gathers are one kernel', () => {
    const x = input([300, 200], 'u8').cast('f32').exp().transpose().slice([10, null, 2]).flip(1);
    const padded = x
      .pad([
        [1, 2],
        [3, 4],
      ])
      .tanh()
      .pad(
        [
          [2, 2],
          [0, 5],
        ],
        { border: 'reflect' },
      );
    expectOneKernel(
      padded
        .reshape([-1, 6])
        .take(input([77], 'i32'))
        .add(input([6]).sin())
        .cast('i32'),
    );
  });

  test.each([0, 1])('map, reduce and map along axis %i are one kernel', (axis) => {
    expectOneKernel(input([2048, 2048]).square().sum(axis).sqrt());
  });

  test('single cells of a large table are gathered once, for all the kernels that need them', () => {
    const launchesFor = (length) => {
      const cells = input([length]).take(input([2 ** 20], 'i32'));
      return plan(cells.cumsum(), cells.sort()).launches.filter(({ kernel }) => kernel.name.includes('read')).length;
    };
    expect([launchesFor(2 ** 20), launchesFor(999) > 1]).toEqual([1, true]);
  });

  test('a result that reshapes a scan is not copied', () => {
    expectOneKernel(input([512, 60]).cumsum(1).reshape([512, 6, 10]).reshape([-1]));
  });

  test('two concatenations of one tuple are one kernel', () => {
    const [a, b, c, d] = input([999]).map((v) => [v.sin(), v.cos(), v.exp(), v.neg()]);
    expectOneKernel(k.concat([a, b]), k.concat([c, d]));
  });

  test('the second axis of an FFT goes through the transpose', () => {
    const { re, im } = k.fft2({ re: input([256, 256]) });
    expect(skeletonsOf(plan(re, im))).toEqual(['map', 'map', 'map', 'transpose', 'map']);
  });

  test('softmax of rows is one kernel', () => {
    const x = input([4096, 1024])
      .mul(0.125)
      .add(input([1024]));
    const e = x.sub(x.max(1, keepDims)).exp();
    expectOneKernel(e.div(e.sum(1, keepDims)));
  });

  test.each([3, 768])('layer norm of rows of %i is one kernel', (length) => {
    const x = input([512, length]);
    const centred = x.sub(x.mean(1, keepDims));
    expectOneKernel(
      centred
        .mul(centred.square().mean(1, keepDims).add(1e-5).rsqrt())
        .mul(input([length]))
        .add(input([length])),
    );
  });

  test('a row too long for one group takes two kernels', () => {
    const x = input([1, 2 ** 20]).abs();
    expect(plan(x.div(x.sum(1, keepDims))).launches).toHaveLength(2);
  });

  test.each([1000, 2 ** 24])('map and reduce over all of %i elements take at most two kernels', (length) => {
    const planned = plan(
      input([length])
        .sub(input([length]))
        .square()
        .sum()
        .sqrt(),
    );
    expect(planned.launches.length).toBeLessThanOrEqual(2);
    expect(scratchBytes(planned)).toBeLessThan(20_000);
  });

  test('several results of one input take one pass over it', () => {
    const x = input([1024, 1024]);
    expectOneKernel(x.map((v) => [v.sin(), v.cos()]));
    expectOneKernel(x.add(1), x.gt(0));
    expectOneKernel(x.sum(1), x.max(1));
    expect(passesOverInput(plan(x.sum(), x.max()))).toBe(1);
  });

  test('views and maps, matmul, bias and activation are one kernel', () => {
    const [a, b] = [input([512, 1024]).transpose().exp(), input([600, 1024], 'u8').slice([0, 512]).cast('f32')];
    expectOneKernel(
      a
        .matmul(b)
        .add(input([1024]))
        .maximum(0),
    );
  });

  test.each(['NCHW', 'NHWC'])('an %s convolution with its bias and activation is one kernel', (layout) => {
    const shapes =
      layout === 'NCHW'
        ? [
            [8, 32, 56, 56],
            [64, 16, 3, 3],
            [64, 1, 1],
          ]
        : [[8, 56, 56, 32], [3, 3, 16, 64], [64]];
    const [x, w, bias] = shapes.map((shape) => input(shape));
    expectOneKernel(x.mul(2).conv2d(w, { layout, padding: 'same', groups: 2 }).add(bias).tanh());
  });

  test('two filters of one image and their magnitude are one kernel', () => {
    const image = input([512, 512], 'u8').cast('f32');
    const [x, y] = [0, 1].map(() => image.conv2d(input([3, 3]), { padding: 'same', border: 'edge' }));
    expectOneKernel(x.hypot(y));
  });

  test.each([3, 64])('distances in %i dimensions need no square buffer', (dimensions) => {
    const points = input([4096, dimensions]);
    const distances = points.expandDims(1).sub(points.expandDims(0)).square().sum(-1).sqrt();
    for (const result of [distances.sum(1), distances.argmin(1), [distances.min(0), distances.max(1)]]) {
      expect(plan(result).peakBytes).toBeLessThan(4096 * 4096);
    }
  });

  test('forces on bodies need no square buffer', () => {
    const bodies = input([4096, 3]);
    const apart = bodies.expandDims(0).sub(bodies.expandDims(1));
    const strength = apart.square().sum(-1, keepDims).add(0.01).rsqrt().pow(3);
    expect(plan(apart.mul(strength).sum(1)).peakBytes).toBeLessThan(4096 * 4096);
  });

  test.each([
    ['scan', (x) => x.cumsum()],
    ['scatter', (x) => input([999]).scatter(input([2 ** 20], 'i32'), x)],
    ['reduceByIndex', (x) => input([999]).reduceByIndex(x.cast('i32'), x, (a, b) => a.add(b), 0)],
  ])('a map before a %s has no kernel of its own', (_, combinator) => {
    const x = input([2 ** 20]);
    expect(plan(combinator(x.mul(3).abs())).launches).toHaveLength(plan(combinator(x)).launches.length);
  });

  test('filters are not fused into each other without bound', () => {
    const blurred = (times) =>
      Array.from({ length: times }).reduce((x) => x.conv2d(k.ones([3, 3]), { padding: 'same' }), input([256, 256]));
    const work = (times) => plan(blurred(times)).launches.reduce((sum, { flops }) => sum + flops, 0);
    expect(work(12)).toBeLessThanOrEqual(12 * work(1));
  });

  test('twenty steps that cannot fuse share two buffers', () => {
    const scanned = Array.from({ length: 20 }).reduce((x, _, step) => x.cumsum(step % 2), input([512, 200]));
    expect(plan(scanned).buffers.filter(({ role, bytes }) => role !== 'input' && bytes >= 512 * 200 * 4)).toHaveLength(
      2,
    );
  });
});

test('the cpu family computes each exp of a softmax once', () => {
  const [{ kernel }] = planOf(input([512, 1024]).softmax(), TARGETS.cpu).launches;
  const lastLoop = kernel.source.slice(kernel.source.lastIndexOf('for ('));
  expect(lastLoop).toContain('tile');
  expect(lastLoop).not.toContain('exp_float');
});

test('the cpu family makes shallow scores once, in tiles, unless their table would be huge', () => {
  const softmaxOfScores = (count) =>
    input([count, 16])
      .matmul(input([count, 16]).transpose())
      .softmax()
      .matmul(input([count, 16]));
  // Only a tiled product packs the keys, by transposing them.
  const isTiled = (count) =>
    planOf(softmaxOfScores(count), TARGETS.cpu).launches.some(({ kernel }) => kernel.source.includes('transpose_'));
  expect([512, 2 ** 14].map(isTiled)).toEqual([true, false]);
});

test('a table that is reduced along both axes is never stored', () => {
  const table = input([2048, 4]).matmul(input([4, 2048]));
  expect(planOf([table.min(0), table.min(1)], TARGETS.cpu).peakBytes).toBeLessThan(2 ** 20);
});
