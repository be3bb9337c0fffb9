import * as k from '../../../src/index.js';

/** A GPU so small that the programs below are large for it, and so get vectors, large tiles and chunks of several tiles. */
export const TINY_GPU = { computeUnits: 1, maxGroupSize: 32 };

const compose = ([a1, b1], [a2, b2]) => [a1.mul(a2), b1.mul(a2).add(b2)];
const maps = (data, shape) => [data(shape, 'i32').or(1), data(shape, 'i32')];
const same = { padding: 'same' };

/** Each entry has the type in which the gpu family must load from global memory, if any vector, and the program. */
export const VECTOR_PROGRAMS = {
  'floats with a tail': ['float4', (data) => data([1027]).mul(data([1027]))],
  'bytes with a tail': ['uchar16', (data) => data([1039], 'u8').xor(data([1039], 'u8'))],
  'rows of bytes too short for 16': ['uchar4', (data) => data([90, 12], 'u8').add(data([12], 'u8'))],
  'bytes to floats': ['uchar4', (data) => data([516], 'u8').cast('f32')],
  'halves in vectors': ['ushort8', (data) => data([523], 'f16').mul(3)],
  'longs in vectors': ['long2', (data) => data([257], 'i64').neg()],
  'bias on channels': ['float4', (data) => data([3, 5, 36]).add(data([5, 1]))],
  'rows taken by index': ['float4', (data) => data([9, 28]).take(data([21], 'u8', 9))],
  'pad by whole vectors': [
    'float4',
    (data) =>
      data([17, 24]).pad([
        [1, 2],
        [4, 8],
      ]),
  ],
  'slice off a boundary': [undefined, (data) => data([1029]).slice([1]).neg()],
  'rows off a boundary': [undefined, (data) => data([20, 33]).slice([null, null], [0, 32]).neg()],
  'reversed vector': [undefined, (data) => data([1024]).flip().neg()],

  'sum with a tail': ['float4', (data) => data([1027]).sum()],
  'split sum with a tail': ['uchar16', (data) => data([8205], 'u8').cast('i32').sum()],
  'sum around an axis, in vectors': ['float4', (data) => data([7, 5, 36]).sum([0, 2])],
  'argmax in vectors': ['float4', (data) => data([3, 300], 'f32', 99).argmax(1)],
  'columns in vectors': ['float4', (data) => data([37, 44]).sum(0)],
  'ordered columns in vectors': ['int4', (data) => k.reduce(maps(data, [41, 20]), compose, [1, 0], { axis: 0 })],
  'columns less their sum': ['float4', (data) => ((x) => x.sub(x.sum(0)))(data([37, 44]))],
  'rows less their sum': ['float4', (data) => ((x) => x.sub(x.sum(1, { keepDims: true })))(data([9, 76]))],
  'all less the sum, with a tail': ['float4', (data) => ((x) => x.sub(x.sum()))(data([1030]))],
  'ordered whole with a tail': ['int4', (data) => k.reduce(maps(data, [1027]), compose, [1, 0])],

  'scan of rows in vectors': ['float4', (data) => data([7, 132]).cumsum(1)],
  'ordered scan with a tail': ['int4', (data) => k.scan(maps(data, [1030]), compose, [1, 0], { exclusive: true })],

  'matmul with 8×8 sums': ['float4', (data) => data([59, 20]).matmul(data([20, 60]))],
  'matmul that stores scalars': ['float4', (data) => data([59, 20]).matmul(data([20, 61]))],
  'matmul that loads scalars': [undefined, (data) => data([59, 19]).matmul(data([60, 19]).transpose())],
  'matmul of longs': ['long2', (data) => data([18, 20], 'i64').matmul(data([20, 34], 'i64'))],
  'split matmul in vectors': ['float4', (data) => data([5, 600]).matmul(data([600, 8]))],
  'one array at aligned and other places': [
    undefined,
    (data) => ((x) => x.slice([0, 20], [0, 20]).matmul(x.slice([0, 20], [1, 21])))(data([24, 24])),
  ],
  'split convolution': ['float4', (data) => data([1, 64, 3, 4]).conv2d(data([5, 64, 3, 3]), same)],
  'NHWC convolution in vectors': [
    'float4',
    (data) => data([1, 5, 7, 12]).conv2d(data([3, 2, 12, 17]), { ...same, layout: 'NHWC' }),
  ],

  'sort of several tiles to a chunk': [undefined, (data) => data([2, 1001], 'i8', 255).argsort()],
};
