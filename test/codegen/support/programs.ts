import * as k from '../../../src/index.js';

/** Small whole numbers, so that sums are exact in any order and results can be compared bit for bit. */
export function dataOn(device) {
  let seed = 1;
  return (shape, dtype = 'f32', range = 9) => {
    const values = Int32Array.from({ length: shape.reduce((a, b) => a * b, 1) }, () => {
      seed = (Math.imul(seed, 1664525) + 1013904223) >>> 0;
      return ((seed >>> 8) % range) - (dtype.startsWith('u') ? 0 : range >> 1);
    });
    return k.tensor(values, { shape, dtype, device });
  };
}

/** Composition of the maps x → ax + b: associative and not commutative. */
const compose = ([a1, b1], [a2, b2]) => [a1.mul(a2), b1.mul(a2).add(b2)];
const maps = (data, shape) => [data(shape, 'i32').or(1), data(shape, 'i32')];
const relu = (x) => x.maximum(0);

const escapeTime = (c) =>
  k.loop(
    [c.abs().add(1), k.i32(0)],
    ([n]) => n.gt(1),
    ([n, steps]) => [k.where(n.and(1).eq(0), n.shr(1), n.mul(3).add(1)), steps.add(1)],
  )[1];

/**
 * Programs that between them reach every skeleton and each of its variants, at sizes that fit no tile. Each entry has
 * the skeleton that the cpu family must use, that of the gpu family, and the program.
 */
export const PROGRAMS = {
  chain: [
    'map',
    'map',
    (data) =>
      data([1031])
        .mul(2)
        .add(data([1031]))
        .abs(),
  ],
  'broadcast along short rows': ['map', 'map', (data) => data([433, 10]).add(data([10]))],
  'short rows that are transposed': [
    'reduce',
    'reduce',
    (data) => {
      const x = data([317, 13]);
      return x.sub(x.max(1, { keepDims: true }));
    },
  ],
  'a part of each short row': ['map', 'reduce', (data) => data([260, 16], 'i16').slice(null, [9]).sum(1)],
  'neighbours that overlap': [
    'map',
    'map',
    (data) => {
      const x = data([31, 141]);
      return [0, 1, 3, 6].map((from) => x.slice(null, [from, from + 135]).mul(from + 1)).reduce((a, b) => a.add(b));
    },
  ],
  'channels of pixels': [
    'map',
    'map',
    (data) =>
      data([37, 41, 3], 'u8')
        .cast('f32')
        .mul(data([3])),
  ],
  'stacked channels': [
    'map',
    'map',
    (data) =>
      k.stack(
        data([77]).map((v) => [v, v.neg(), v.square()]),
        -1,
      ),
  ],
  'strided and flipped': ['map', 'map', (data) => data([19, 133]).slice([null, null, -1], [null, null, -3]).add(1)],
  'constant pad': [
    'map',
    'map',
    (data) =>
      data([9, 35])
        .add(1)
        .pad(
          [
            [2, 1],
            [3, 18],
          ],
          { value: 7 },
        ),
  ],
  'reflecting pad': [
    'map',
    'map',
    (data) =>
      data([5, 21]).pad(
        [
          [7, 1],
          [3, 50],
        ],
        { border: 'reflect' },
      ),
  ],
  'checked gather': ['map', 'map', (data) => data([50]).take(data([131], 'u8', 50))],
  'while loop': ['map', 'map', (data) => data([4099], 'i32', 9).map(escapeTime)],
  'costly side of a where': [
    'map',
    'map',
    (data) => {
      const [table, picks] = [data([50], 'i32', 99), data([131], 'u8', 50)];
      const twice = (i) => table.at(table.at(picks.at(i)), { border: 'wrap' });
      return k.tabulate([150], (i) =>
        k.where(i.lt(40).or(i.gt(130)), i, twice(i).add(table.at(i.neg(), { border: 'wrap' }))),
      );
    },
  ],
  halves: ['map', 'map', (data) => data([67], 'f16').mul(3).add(0.5)],
  // No result is near a half, so rounding hides the routine's own error.
  'math routine': ['map', 'map', (data) => data([67]).mul(0.5).exp().round()],

  transpose: ['transpose', 'transpose', (data) => data([67, 45]).transpose()],
  'fused transpose': [
    'transpose',
    'transpose',
    (data) =>
      data([3, 35, 33])
        .abs()
        .transpose([0, 2, 1])
        .add(data([33, 35])),
  ],
  'transpose of bytes': ['transpose', 'transpose', (data) => data([33, 50], 'u8').gt(3).transpose()],
  'pixels to planes': ['map', 'transpose', (data) => data([23, 19, 3]).transpose([2, 0, 1])],
  'planes to pixels': ['map', 'transpose', (data) => data([3, 23, 19]).transpose([1, 2, 0])],

  'sum of all': ['reduce', 'reduce', (data) => data([70001]).square().sum()],
  'sum of rows': ['reduce', 'reduce', (data) => data([37, 131]).sum(1)],
  'sum of rows of 3': ['map', 'reduce', (data) => data([401, 3]).sum(1)],
  'sum of columns': ['reduce', 'reduce', (data) => data([131, 67]).sum(0)],
  'sum of wide columns': ['reduce', 'reduce', (data) => data([19, 1031]).sum(0)],
  'sum of few long columns': ['reduce', 'reduce', (data) => data([23001, 3]).sum(0)],
  'sum around an axis': ['reduce', 'reduce', (data) => data([7, 5, 37]).sum([0, 2])],
  argmax: ['reduce', 'reduce', (data) => data([5, 301], 'f32', 99).argmax(1)],
  'rows less their maximum': [
    'reduce',
    'reduce',
    (data) => ((x) => x.sub(x.max(1, { keepDims: true })))(data([9, 77])),
  ],
  'rows with a dear term': [
    'reduce',
    'reduce',
    (data) => ((x) => x.sub(x.sum(1, { keepDims: true })))(data([37, 131], 'i32', 999).mod(97).floorDiv(3).rem(11)),
  ],
  'all less the sum': ['reduce', 'reduce', (data) => ((x) => x.sub(x.sum()))(data([45001]))],
  'ordered rows': ['reduce', 'reduce', (data) => k.reduce(maps(data, [3, 2011]), compose, [1, 0], { axis: 1 })],
  'ordered columns': ['reduce', 'reduce', (data) => k.reduce(maps(data, [601, 19]), compose, [1, 0], { axis: 0 })],
  'ordered whole': ['reduce', 'reduce', (data) => k.reduce(maps(data, [20011]), compose, [1, 0])],
  'nearest neighbour': [
    'reduce',
    'reduce',
    (data) =>
      data([90, 1, 17])
        .sub(data([1, 83, 17]))
        .square()
        .sum(2)
        .min(1),
  ],
  'matrix by vector': ['reduce', 'reduce', (data) => data([35, 129]).matmul(data([129]))],
  'vector by matrix': ['reduce', 'reduce', (data) => data([129]).matmul(data([129, 35]))],

  matmul: ['matmul', 'matmul', (data) => data([67, 35]).matmul(data([35, 69]))],
  'aligned matmul': ['matmul', 'matmul', (data) => data([36, 40]).matmul(data([40, 32]))],
  'dense layer': [
    'matmul',
    'matmul',
    (data) =>
      relu(
        data([19, 33])
          .abs()
          .matmul(data([33, 21]).neg())
          .add(data([21])),
      ),
  ],
  'transposed operands': [
    'matmul',
    'matmul',
    (data) =>
      data([37, 52])
        .transpose()
        .matmul(data([35, 37]).transpose()),
  ],
  'transposed product': [
    'matmul',
    'matmul',
    (data) =>
      data([21, 19], 'i32')
        .matmul(data([19, 23], 'i32'))
        .transpose(),
  ],
  'batched matmul': ['matmul', 'matmul', (data) => data([3, 9, 21]).matmul(data([3, 21, 17]))],
  'batch of 3×3 matrices': ['map', 'map', (data) => data([501, 3, 3]).matmul(data([501, 3, 3]))],
  'deep matmul': ['matmul', 'matmul', (data) => data([5, 4507]).matmul(data([4507, 6]))],
  convolution: [
    'matmul',
    'matmul',
    (data) => relu(data([2, 3, 9, 19]).conv2d(data([7, 3, 3, 3]), { padding: 'same' })),
  ],
  'strided convolution in groups': [
    'matmul',
    'matmul',
    (data) => data([1, 6, 13, 41]).conv2d(data([10, 3, 3, 3]), { stride: 2, groups: 2, padding: 1 }),
  ],
  'NHWC convolution': [
    'matmul',
    'matmul',
    (data) => data([1, 7, 9, 5]).conv2d(data([3, 3, 5, 17]), { layout: 'NHWC', padding: 'same' }),
  ],

  'image filter': ['reduce', 'stencil', (data) => data([37, 75]).conv2d(data([5, 5]))],
  'padded filter': [
    'stencil',
    'stencil',
    (data) =>
      data([61, 72])
        .abs()
        .conv2d(data([3, 3]), { padding: 'same' }),
  ],
  'dilated filter with a border': [
    'stencil',
    'stencil',
    (data) => data([61, 69]).conv2d(data([3, 2]), { padding: 'same', dilation: [2, 3], border: 'wrap' }),
  ],
  'depthwise filter': [
    'stencil',
    'stencil',
    (data) => data([1, 5, 25, 35]).conv2d(data([5, 1, 3, 3]), { groups: 5, padding: 1 }),
  ],
  'NHWC depthwise filter': [
    'stencil',
    'stencil',
    (data) => data([1, 39, 37, 3]).conv2d(data([3, 3, 1, 3]), { groups: 3, layout: 'NHWC', padding: 1 }),
  ],
  'filter with peeled edges': ['map', 'stencil', (data) => data([31, 157]).conv2d(data([3, 3]), { padding: 'same' })],
  'stencil of reads at every border': [
    'map',
    'map',
    (data) => {
      const x = data([45, 101], 'u8');
      const borders = ['wrap', 'edge', 'reflect', 'symmetric', 'constant'];
      return k.tabulate(x.shape, (i, j) =>
        borders.map((border, nth) => x.at(i.add(1), j.add(nth - 3), { border })).reduce((a, b) => a.mul(3).add(b)),
      );
    },
  ],
  'sparse scatter of short rows': [
    'scatter',
    'scatter',
    (data) => {
      const cells = k.where(data([701, 1]).eq(4), k.arange(701 * 6).reshape([701, 6]), -1);
      return data([5003]).scatter(cells.reshape([-1]), data([701 * 6]));
    },
  ],
  'pooling of halves': ['stencil', 'stencil', (data) => data([67, 71], 'f16').abs().windows([3, 3]).max([-2, -1])],
  pooling: ['map', 'stencil', (data) => data([3, 19, 71]).windows([2, 2], { stride: 2 }).max([-2, -1])],

  'scan of rows': ['scan', 'scan', (data) => data([7, 131]).cumsum(1)],
  'scan of columns': ['scan', 'scan', (data) => data([531, 19]).cumsum(0, { exclusive: true })],
  'ordered scan of 3 columns': ['scan', 'scan', (data) => k.scan(maps(data, [9001, 3]), compose, [1, 0], { axis: 0 })],
  'long ordered scan': ['scan', 'scan', (data) => k.scan(maps(data, [25013]), compose, [1, 0], { exclusive: true })],

  counts: ['bins', 'bins', (data) => data([5003], 'u8', 40).bincount(37)],
  'many float bins': [
    'bins',
    'bins',
    (data) => data([5003]).reduceByIndex(data([777], 'i32', 9001), data([777]), (a, b) => a.add(b), 0),
  ],
  'byte bins': [
    'bins',
    'bins',
    (data) =>
      data([11], 'u8').reduceByIndex(data([333], 'u8', 13), data([333], 'u8', 99), (a, b) => a.xor(b).xor(0), 0),
  ],

  scatter: ['scatter', 'scatter', (data) => data([41, 3]).scatter(data([77], 'u8', 45), data([77, 3]))],
  'rows that are added': [
    'scatter',
    'scatter',
    (data) =>
      k.vjp((table) => table.take(data([1501], 'u8', 45), 0, { value: 0 }), data([41, 37]))[1](data([1501, 37])),
  ],
  'sums in place': [
    'loop',
    'scatter',
    (data) => {
      const [cells, values] = [data([37], 'i32', 99), data([37])];
      return k.repeat(3, data([401]), (x, i) => x.reduceByIndex(cells.add(i), values, (a, b) => a.add(b), 0));
    },
  ],
  'while loop that swaps its state': [
    'loop',
    'map',
    (data) =>
      k.loop(
        [data([37]), data([37]), k.zeros([], { dtype: 'i32', device: data([]).device })],
        ([, , steps]) => steps.lt(3),
        ([a, b, steps]) => [b, a.add(b.flip()), steps.add(1)],
      ),
  ],
  'recurrence along rows': [
    'rows',
    'rows',
    (data) => k.vmap((row) => k.mapAccum(row.slice(0), row, (sum, x) => [x.sub(sum), sum]))(data([71, 5])),
  ],
  'small matrices side by side': [
    'rows',
    'map',
    (data) => k.vmap((m) => k.repeat(3, m, (x, i) => x.transpose().sub(x.slice(i))))(data([37, 5, 5])),
  ],
  'rows with counts of their own': [
    'rows',
    'rows',
    (data) =>
      k.vmap((count, row) => k.repeat(count, row, (x, i) => x.with([i], x.sum())))(data([19], 'u8', 6), data([19, 5])),
  ],

  'short sort': ['reduce', 'reduce', (data) => data([5, 37]).sort()],
  'long sort': ['network', 'move', (data) => data([2, 2111], 'i16', 999).argsort(-1, { descending: true })],
};

export function resultsOf(name, device) {
  return [PROGRAMS[name][2](dataOn(device))].flat();
}
