// The cases of the search for cliffs: for each operation a plain case, and then its neighbours.
import * as k from '../dist/index.js';
import { uniform } from './inputs.js';

type Input = k.Tensor<'f32'>;

export interface Case {
  readonly name: string;
  /** How many of the group's units it does. */
  readonly work: number;
  readonly shapes: readonly (readonly number[])[];
  readonly dtype: k.NumericDType;
  /** Typed as for `f32`, and run on tensors of `dtype`. */
  readonly run: (...inputs: Input[]) => k.Tensor | k.Complex;
}

export interface Group {
  readonly name: string;
  readonly unit: 'element' | 'flop';
  /** How many times the first case's time for a unit the others may take. */
  readonly limit: number;
  readonly cases: readonly Case[];
}

const product = (shape: readonly number[]): number => shape.reduce((a, b) => a * b, 1);
const spell = (shape: readonly number[]): string => shape.join('×');

/** Floats in [0, 1), or integers from 0 to 255. */
export function inputsOf({ shapes, dtype }: Case): Input[] {
  const inputs = shapes.map((shape, nth) => {
    const values = k.tensor(uniform(product(shape), nth), { shape });
    return (dtype.startsWith('f') ? values : values.mul(256)).cast(dtype) as Input;
  });
  k.computeSync(...inputs);
  return inputs;
}

function on(shape: readonly number[], run: Case['run'], label = '', dtype: k.NumericDType = 'f32'): Case {
  const name = [spell(shape), dtype === 'f32' ? '' : dtype, label].filter(Boolean).join(' ');
  return { name, work: product(shape), shapes: Array.from({ length: run.length }, () => shape), dtype, run };
}

const OTHER_DTYPES = ['f64', 'i32', 'u8'] as const;

/** The plain case, sizes one off, other dtypes, and ten times the size. */
function around(shape: readonly number[], run: Case['run'], dtypes: readonly k.NumericDType[] = OTHER_DTYPES): Case[] {
  return [
    ...[0, -1, 1].map((off) =>
      on(
        shape.map((size) => size + off),
        run,
      ),
    ),
    ...dtypes.map((dtype) => on(shape, run, '', dtype)),
    on(shape.with(0, shape[0] * 10), run),
  ];
}

function matmul(m: number, inner: number, n: number, { batch = 1, dtype = 'f32', turned = '' } = {}): Case {
  const operand = (name: string, rows: number, columns: number): number[] => [
    ...(batch > 1 ? [batch] : []),
    ...(turned.includes(name) ? [columns, rows] : [rows, columns]),
  ];
  const turn = (name: string, x: Input): Input => (turned.includes(name) ? x.transpose() : x);
  return {
    name: `${batch > 1 ? `${batch} of ` : ''}${spell([m, inner, n])} ${dtype}${turned && `, ${turned} transposed`}`,
    work: 2 * batch * m * inner * n,
    shapes: [operand('A', m, inner), operand('B', inner, n)],
    dtype: dtype as k.NumericDType,
    run: (a, b) => turn('A', a).matmul(turn('B', b)),
  };
}

const CONV = {
  batch: 4,
  channels: 64,
  side: 56,
  filters: 64,
  taps: 3,
  stride: 1,
  dilation: 1,
  groups: 1,
  layout: 'NCHW',
  dtype: 'f32',
};

function conv(name: string, changes: Partial<typeof CONV> = {}): Case {
  const { batch, channels, side, filters, taps, layout, dtype, ...options } = { ...CONV, ...changes };
  const depth = channels / options.groups;
  const shapes =
    layout === 'NCHW'
      ? [
          [batch, channels, side, side],
          [filters, depth, taps, taps],
        ]
      : [
          [batch, side, side, channels],
          [taps, taps, depth, filters],
        ];
  return {
    name,
    work: 2 * batch * filters * Math.ceil(side / options.stride) ** 2 * depth * taps ** 2,
    shapes,
    dtype: dtype as k.NumericDType,
    run: (x, w) => x.conv2d(w, { ...options, padding: 'same', layout: layout as 'NCHW' }),
  };
}

function blur(side: number, taps: number, options: k.Conv2dOptions = {}, dtype: k.NumericDType = 'f32'): Case {
  return {
    name: [`${side}² by ${taps}²`, dtype, ...Object.entries(options).map((entry) => entry.join(' '))].join(', '),
    work: 2 * (side / Number(options.stride ?? 1)) ** 2 * taps ** 2,
    shapes: [
      [side, side],
      [taps, taps],
    ],
    dtype,
    run: (x, w) => x.conv2d(w, options),
  };
}

const N = 2 ** 22;
const SQUARE = [2048, 2048];
const CUBE = [128, 128, 256];
const RGB = [1024, 1365, 3];
const ROWS_OF_3 = [1398101, 3];

const axpy = (x: Input, y: Input) => x.mul(3).add(y);
const counts = (bins: number) => (x: Input) =>
  (x.dtype.startsWith('f') ? x.mul(bins).cast('i32') : x.cast('i32')).bincount(bins);
const keep = (x: Input) => x.filter((value) => value.lt(x.dtype.startsWith('f') ? 0.5 : 128));
const fft = (re: Input, im: Input) => k.fft({ re, im });

const group = (name: string, unit: Group['unit'], cases: Case[]): Group => ({ name, unit, limit: 3, cases });

/** Ten times the input may cost `cost` times the time. The sizes are past the caches. */
function growth(name: string, cost: number, sizes: readonly number[], run: Case['run']): Group {
  const limit = cost / 10;
  return { name: `growth of ${name}`, unit: 'element', limit, cases: sizes.map((size) => on([size], run)) };
}

export const GROUPS: readonly Group[] = [
  group('map', 'element', [
    ...around(SQUARE, axpy),
    on(SQUARE, (x, y) => axpy(x.transpose(), y), 'one transposed'),
    on(SQUARE, (x, y) => axpy(x.flip(1), y), 'one flipped'),
    on(SQUARE, (x, y) => axpy(x, y.slice(0)), 'a row broadcast'),
    on(SQUARE, (x, y) => axpy(x, y.slice(null, [0, 1])), 'a column broadcast'),
    on(
      SQUARE,
      (x, y) =>
        axpy(x, y).pad([
          [1, 1],
          [1, 1],
        ]),
      'padded',
    ),
    on(RGB, (x, y) => axpy(x, y.slice(0, 0)), 'by channel'),
    on(RGB, (x, y) => axpy(x, y.slice(0, 0)), 'by channel', 'u8'),
    on(RGB, (x, y) => axpy(x, y.slice(null, null, [0, 1])), 'by pixel'),
  ]),
  group('transpose', 'element', [
    ...around(SQUARE, (x) => x.transpose()),
    ...[
      [0, 2, 1],
      [1, 0, 2],
      [2, 1, 0],
    ].map((axes) => on(CUBE, (x) => x.transpose(axes), `to ${axes}`)),
    on(RGB, (x) => x.transpose([2, 0, 1]), 'to planes'),
    on(RGB, (x) => x.transpose([1, 0, 2]), 'turned'),
    on([3, 1024, 1365], (x) => x.transpose([1, 2, 0]), 'to pixels'),
  ]),
  group('sum', 'element', [
    ...around([N], (x) => x.sum()),
    ...[0, 1].flatMap((axis) => [2047, 2048, 2049].map((side) => on([side, side], (x) => x.sum(axis), `over ${axis}`))),
    ...[[0], [1], [2], [0, 1], [0, 2], [1, 2]].map((axes) => on(CUBE, (x) => x.sum(axes), `over ${axes}`)),
    ...[0, 1].map((axis) => on(ROWS_OF_3, (x) => x.sum(axis), `over ${axis}`)),
    ...[0, 1].map((axis) => on([3, 1398101], (x) => x.sum(axis), `over ${axis}`)),
    on(SQUARE, (x) => x.transpose().sum(), 'transposed'),
    on([N], (x) => x.max(), 'max'),
  ]),
  group('argmax', 'element', [
    ...around([N], (x) => x.argmax()),
    ...[0, 1].map((axis) => on(SQUARE, (x) => x.argmax(axis), `over ${axis}`)),
    on(ROWS_OF_3, (x) => x.argmax(1), 'over 1'),
  ]),
  group('softmax', 'element', [
    ...around([4096, 1024], (x) => x.softmax(), ['f64']),
    ...[[N], [419430, 10], ROWS_OF_3].map((shape) => on(shape, (x) => x.softmax())),
    on(SQUARE, (x) => x.softmax(0), 'over 0'),
  ]),
  group('matmul', 'flop', [
    ...[512, 511, 513, 1104].map((side) => matmul(side, side, side)),
    ...OTHER_DTYPES.map((dtype) => matmul(512, 512, 512, { dtype })),
    ...['A', 'B', 'AB'].map((turned) => matmul(512, 512, 512, { turned })),
    matmul(32768, 64, 64),
    matmul(64, 64, 32768),
    matmul(64, 32768, 64),
    matmul(16384, 512, 16),
    matmul(16, 512, 16384),
    matmul(64, 64, 64, { batch: 512 }),
    matmul(32, 32, 32, { batch: 2048 }),
  ]),
  // These do little arithmetic for each byte, so their neighbour is a matrix by a vector.
  group('thin matmul', 'flop', [
    ...[2048, 2047, 2049].map((side) => matmul(side, side, 1)),
    matmul(2048, 2048, 1, { turned: 'A' }),
    matmul(1, 2048, 2048),
    matmul(1, N, 1),
    matmul(1398101, 3, 1),
    matmul(1398101, 3, 3),
    matmul(3, 1398101, 3),
    ...[3, 4, 8, 16].map((side) => matmul(side, side, side, { batch: Math.round(N / 2 / side ** 2) })),
  ]),
  group('conv', 'flop', [
    conv('4×64×56×56 by 64 of 3×3'),
    ...[63, 64, 65, 14].map((side) => conv(`side ${side}`, { side })),
    conv('63 channels and 65 filters', { channels: 63, filters: 65 }),
    ...OTHER_DTYPES.map((dtype) => conv(dtype, { dtype })),
    conv('NHWC', { layout: 'NHWC' }),
    ...['NCHW', 'NHWC'].flatMap((layout) => [
      conv(`${layout} stride 2`, { layout, stride: 2 }),
      conv(`${layout} dilation 2`, { layout, dilation: 2 }),
      conv(`${layout} 1×1`, { layout, taps: 1 }),
      conv(`${layout} 3 channels`, { layout, channels: 3, side: 112 }),
    ]),
    conv('batch 40', { batch: 40 }),
  ]),
  group('stencil', 'flop', [
    ...[2048, 2047, 2049, 6476].map((side) => blur(side, 3)),
    ...OTHER_DTYPES.map((dtype) => blur(2048, 3, {}, dtype)),
    blur(2048, 7),
    blur(2048, 3, { padding: 'same' }),
    blur(2048, 3, { padding: 'same', border: 'reflect' }),
    blur(2048, 3, { stride: 2 }),
    ...['NCHW', 'NHWC'].flatMap((layout) => [
      conv(`${layout} depthwise`, { layout, batch: 16, groups: 64 }),
      conv(`${layout} depthwise RGB`, { layout, batch: 1, channels: 3, filters: 3, groups: 3, side: 1024 }),
    ]),
    on(SQUARE, (x) => x.windows([2, 2], { stride: 2 }).max([-2, -1]), 'max pooling'),
  ]),
  group('scan', 'element', [
    ...around([N], (x) => x.cumsum()),
    on([N], (x) => x.cumsum(0, { reverse: true }), 'reverse'),
    ...[SQUARE, ROWS_OF_3].flatMap((shape) => [0, 1].map((axis) => on(shape, (x) => x.cumsum(axis), `along ${axis}`))),
  ]),
  group('histogram', 'element', [
    ...around([N], counts(256)),
    ...[1, 65536, 1e6].map((bins) => on([N], counts(bins), `${bins} bins`)),
  ]),
  group('filter', 'element', around([N], keep)),
  group('sort', 'element', [
    ...around([2 ** 20], (x) => x.sort()),
    on([2 ** 20], (x) => x.argsort(), 'argsort'),
    ...[
      [1024, 1024],
      [349525, 3],
    ].map((shape) => on(shape, (x) => x.sort())),
    on([1024, 1024], (x) => x.sort(0), 'along 0'),
  ]),
  group('fft', 'element', [
    ...around([1024, 1024], fft, ['f64']),
    ...[[1024, 1000], [1024, 1021], [2 ** 20], [65536, 16]].map((shape) => on(shape, fft)),
    on([1024, 1024], (re, im) => k.fft({ re, im }, 0), 'along 0'),
  ]),
  growth('scan', 12, [2 ** 24, 10 * 2 ** 24], (x) => x.cumsum()),
  growth('filter', 12, [2 ** 23, 10 * 2 ** 23], keep),
  growth('histogram', 12, [2 ** 24, 10 * 2 ** 24], counts(256)),
  growth('sort', 12, [2 ** 23, 10 * 2 ** 23], (x) => x.sort()),
  growth('fft', 15, [N, 10 * N], fft),
  growth('fft of a prime length', 15, [1000003, 10000019], fft),
];
