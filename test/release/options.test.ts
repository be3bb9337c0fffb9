// Every option and default of version 0.1.0, on inputs where another meaning would give another result.
import { statSync } from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import * as k from 'kenaz';
import { loadNpy, loadNpz, saveNpy, saveNpz } from 'kenaz/io';
import { assertClose, checkAgainstReference, measure, tensorArbitrary } from 'kenaz/testing';
import { describe, expect, test } from 'vitest';
import { folderWith } from '../runtime/support/processes.js';

k.configure({ device: 'reference' });

const v = k.tensor([1, 2, 3]);
const m = k.tensor([1, 5, 3, 4, 0, 2], { shape: [2, 3] });
const row = k.tensor([[1, 2, 3, 4, 5]]);
const pair = k.tensor([[1, 10]]);
const ints = (values, shape = undefined) => k.tensor(values, { dtype: 'i32', shape });
const add = (a, b) => a.add(b);
const addPairs = ([a, b], [c, d]) => [a.add(c), b.add(d)];
const one = (callback) => k.tabulate([], callback);
const keepDims = true;

/** As `f32[2,1] 9 6`: the dtype, the shape and the elements to five digits. */
function summary(tensor) {
  const elements = Array.from(tensor.dataSync(), (element) => Number(Number(element).toPrecision(5)));
  return [`${tensor.dtype}[${tensor.shape}]`, ...elements].join(' ');
}

const RESULTS = [
  // Making tensors
  [() => k.tensor([1n]), 'i64[1] 1'],
  [() => k.tensor([true]), 'bool[1] 1'],
  [() => k.tensor(Int8Array.of(1, 2), { shape: [2, 1], dtype: 'u16' }), 'u16[2,1] 1 2'],
  [() => k.wrap(k.allocate('i16', 2), { shape: [1, 2] }), 'i16[1,2] 0 0'],
  [() => k.zeros([1]), 'f32[1] 0'],
  [() => k.zeros([1], { dtype: 'u8' }), 'u8[1] 0'],
  [() => k.ones([1], { dtype: 'f16' }), 'f16[1] 1'],
  [() => k.full([1], 7, { dtype: 'u64' }), 'u64[1] 7'],
  [() => k.eye(2, { dtype: 'i8' }), 'i8[2,2] 1 0 0 1'],
  [() => k.arange(2), 'i32[2] 0 1'],
  [() => k.arange(0, 1, 0.5), 'f32[2] 0 0.5'],
  [() => k.arange(5, 0, -2, { dtype: 'u32' }), 'u32[3] 5 3 1'],
  [() => k.linspace(0, 1, 3, { dtype: 'f64' }), 'f64[3] 0 0.5 1'],
  [() => k.tabulate([2, 2], (i, j) => i.mul(10).add(j)), 'i32[2,2] 0 1 10 11'],
  [() => k.random.uniform([2], { seed: 1 }), 'f32[2] 0.70394 0.057715'],
  [() => k.random.uniform([2], { seed: ints(2), dtype: 'f64' }), 'f64[2] 0.61964 0.18382'],
  [() => k.random.normal([2], { seed: 2n ** 40n, dtype: 'f16' }), 'f16[2] -0.74951 3.2988'],
  [() => k.random.integers([3], { seed: 1, high: 100 }), 'i32[3] 70 5 1'],
  [() => k.random.integers([3], { seed: 1, low: -50, high: 50, dtype: 'i8' }), 'i8[3] 20 -45 -49'],

  // Combinators
  [() => k.map([v, k.tensor(2)], (a, b) => a.sub(b)), 'f32[3] -1 0 1'],
  [() => m.reduce(add, 0), 'f32[] 15'],
  [() => m.reduce(add, 0, { axis: 1, keepDims, commutative: true }), 'f32[2,1] 9 6'],
  [() => k.reduce([m, m.neg()], addPairs, [0, 0], { axis: 0, keepDims, commutative: false })[1], 'f32[1,3] -5 -5 -5'],
  [() => m.scan(add, 0), 'f32[2,3] 1 6 9 4 4 6'],
  [() => m.scan(add, 0, { axis: 0, exclusive: true }), 'f32[2,3] 0 0 0 1 5 3'],
  [() => v.scan(add, 0, { reverse: true }), 'f32[3] 6 5 3'],
  [() => k.scan([m, m], addPairs, [0, 0], { axis: 0, exclusive: true, reverse: true })[0], 'f32[2,3] 4 0 2 0 0 0'],
  [() => v.scatter([0, 0, 7], k.tensor([7, 8, 9])), 'f32[3] 8 2 3'],
  [() => v.reduceByIndex([0, 0, -1], 10, add, 0), 'f32[3] 21 2 3'],
  [() => v.filter((x) => x.ne(2)), 'f32[2] 1 3'],
  [() => m.sort(), 'f32[2,3] 1 3 5 0 2 4'],
  [() => m.sort(0, { descending: true }), 'f32[2,3] 4 5 3 1 0 2'],
  [() => m.argsort(-1, { descending: true }), 'i32[2,3] 1 2 0 0 2 1'],
  [() => one(() => k.repeat(4, k.i32(10), (sum, i) => sum.add(i))), 'i32[] 16'],
  [
    () =>
      one(() =>
        k.loop(
          1,
          (x) => x.lt(5),
          (x) => x.mul(2),
        ),
      ),
    'f32[] 8',
  ],
  [() => k.where(v.gt(1), v, -1), 'f32[3] -1 2 3'],
  [() => k.expr`${v} % 2 == 1 ? -${v} * PI : i32(${v}) > 1 ? 2 ** 3 : 0`, 'f32[3] -3.1416 8 -9.4248'],
  [() => k.jit(({ x }, by) => x.mul(by))({ x: v }, 2), 'f32[3] 2 4 6'],

  // Indexing and borders
  [() => m.take([1]), 'f32[1,3] 4 0 2'],
  [() => m.take([-1], 1, { border: 'wrap' }), 'f32[2,1] 3 2'],
  [() => v.take([3], 0, { value: 9 }), 'f32[1] 9'],
  [() => v.takeAlong(ints([5, 0]), 0, { border: 'edge' }), 'f32[2] 3 1'],
  [() => v.takeAlong(ints([5]), 0, { border: 'constant', value: 9 }), 'f32[1] 9'],
  [() => one(() => v.at(-1, { border: 'reflect' })), 'f32[] 2'],
  [() => one(() => v.at(-1, { value: 9 })), 'f32[] 9'],
  [() => one(() => m.sample(0, 0.25)), 'f32[] 2'],
  [() => one(() => m.sample(0, -0.5, { filter: 'linear', value: 9 })), 'f32[] 5'],
  [() => one(() => m.sample(0.5, -1.25, { filter: 'nearest', border: 'wrap' })), 'f32[] 2'],
  [() => v.pad([[2, 1]]), 'f32[6] 0 0 1 2 3 0'],
  [() => v.pad([[2, 2]], { border: 'constant', value: 9 }), 'f32[7] 9 9 1 2 3 9 9'],
  [() => v.pad([[2, 2]], { border: 'edge' }), 'f32[7] 1 1 1 2 3 3 3'],
  [() => v.pad([[2, 2]], { border: 'wrap' }), 'f32[7] 2 3 1 2 3 1 2'],
  [() => v.pad([[2, 2]], { border: 'reflect' }), 'f32[7] 3 2 1 2 3 2 1'],
  [() => v.pad([[2, 2]], { border: 'symmetric' }), 'f32[7] 2 1 1 2 3 3 2'],

  // Reductions
  [() => m.gt(0).sum(), 'i32[] 5'],
  [() => m.cast('u8').sum([0, 1]), 'i64[] 15'],
  [() => m.sum(1, { keepDims, dtype: 'f64' }), 'f64[2,1] 9 6'],
  [() => m.prod(1, { keepDims, dtype: 'i32' }), 'i32[2,1] 15 0'],
  [() => m.min(1, { keepDims }), 'f32[2,1] 1 0'],
  [() => m.max(1, { keepDims }), 'f32[2,1] 5 4'],
  [() => m.cast('i32').mean(1, { keepDims }), 'f32[2,1] 3 2'],
  [() => v.variance(), 'f32[] 0.66667'],
  [() => m.variance(1, { keepDims, ddof: 1 }), 'f32[2,1] 4 4'],
  [() => m.std(1, { keepDims, ddof: 1 }), 'f32[2,1] 2 2'],
  [() => m.any(1, { keepDims }), 'bool[2,1] 1 1'],
  [() => m.all(1, { keepDims }), 'bool[2,1] 1 0'],
  [() => m.argmin(), 'i32[] 4'],
  [() => m.argmin(1, { keepDims }), 'i32[2,1] 0 1'],
  [() => m.argmax(1, { keepDims }), 'i32[2,1] 1 0'],
  [() => m.cumsum(), 'f32[2,3] 1 6 9 4 4 6'],
  [() => v.cumsum(0, { exclusive: true }), 'f32[3] 0 1 3'],
  [() => v.cumsum(0, { reverse: true, dtype: 'u8' }), 'u8[3] 6 5 3'],
  [() => k.zeros([1, 2]).softmax(), 'f32[1,2] 0.5 0.5'],
  [() => k.zeros([1, 2]).softmax(0), 'f32[1,2] 1 1'],
  [() => ints([1, 1, 5]).bincount(2), 'i32[2] 0 2'],

  // Layout
  [() => m.reshape([3, -1]), 'f32[3,2] 1 5 3 4 0 2'],
  [() => m.transpose(), 'f32[3,2] 1 4 5 0 3 2'],
  [() => m.expandDims(0).transpose([1, 0, 2]), 'f32[2,1,3] 1 5 3 4 0 2'],
  [() => v.broadcastTo([2, 3]), 'f32[2,3] 1 2 3 1 2 3'],
  [() => k.ones([1, 1]).squeeze(), 'f32[] 1'],
  [() => k.ones([1, 1]).squeeze(0), 'f32[1] 1'],
  [() => m.flip(), 'f32[2,3] 2 0 4 3 5 1'],
  [() => m.flip(0), 'f32[2,3] 4 0 2 1 5 3'],
  [() => m.slice(-1, [null, null, -2]), 'f32[2] 2 4'],
  [() => m.slice(null, [1, 2]), 'f32[2,1] 5 0'],
  [() => row.windows([2], { stride: 3 }), 'f32[1,2,2] 1 2 4 5'],
  [() => row.windows([1, 2], { stride: [1, 2], dilation: [1, 2] }), 'f32[1,2,1,2] 1 3 3 5'],
  [() => k.concat([pair, pair]), 'f32[2,2] 1 10 1 10'],
  [() => k.concat([pair, pair], 1), 'f32[1,4] 1 10 1 10'],
  [() => k.stack([v, v]), 'f32[2,3] 1 2 3 1 2 3'],
  [() => k.stack([v, v], 1), 'f32[3,2] 1 1 2 2 3 3'],

  // Algebra
  [() => m.matmul(v), 'f32[2] 20 10'],
  [() => row.conv2d(pair), 'f32[1,4] 21 32 43 54'],
  [() => row.conv2d(pair, { stride: 2, padding: 'valid' }), 'f32[1,2] 21 43'],
  [() => row.conv2d(pair, { stride: [1, 3] }), 'f32[1,2] 21 54'],
  [() => row.conv2d(pair, { dilation: [1, 3] }), 'f32[1,2] 41 52'],
  [() => row.conv2d(pair, { dilation: 4 }), 'f32[1,1] 51'],
  [() => row.conv2d(pair, { padding: 'same' }), 'f32[1,5] 21 32 43 54 5'],
  [() => row.conv2d(pair, { padding: 'same', border: 'wrap' }), 'f32[1,5] 21 32 43 54 15'],
  [() => pair.conv2d(pair, { padding: 1 }), 'f32[3,3] 0 0 0 10 101 10 0 0 0'],
  [
    () =>
      pair.conv2d(pair, {
        padding: [
          [1, 0],
          [0, 1],
        ],
      }),
    'f32[2,2] 0 0 101 10',
  ],
  [() => m.reshape([1, 2, 1, 3]).conv2d(pair.reshape([1, 2, 1, 1]), { layout: 'NCHW' }), 'f32[1,1,1,3] 41 5 23'],
  [() => m.reshape([1, 2, 1, 3]).conv2d(pair.reshape([2, 1, 1, 1]), { groups: 2 }), 'f32[1,2,1,3] 1 5 3 40 0 20'],
  [() => m.reshape([1, 1, 3, 2]).conv2d(pair.reshape([1, 1, 2, 1]), { layout: 'NHWC' }), 'f32[1,1,3,1] 51 43 20'],
  [() => k.fft({ re: k.tensor([[0, 1, 0, 0]]) }).im, 'f32[1,4] 0 -1 0 1'],
  [() => k.fft({ re: m, im: m.mul(2) }, 0).im, 'f32[2,3] 10 10 10 -6 10 2'],
  [() => k.ifft({ re: m }, 0).re, 'f32[2,3] 2.5 2.5 2.5 -1.5 2.5 0.5'],
  [() => k.fft2({ re: k.eye(2) }).re, 'f32[2,2] 2 0 0 2'],
  [() => k.ifft2({ re: k.eye(2) }).re, 'f32[2,2] 0.5 0 0 0.5'],
];

test.each(RESULTS)('result %#', (program, expected) => {
  expect(summary(program()), String(program)).toBe(expected);
});

test.each([
  ['SHAPE', () => m.add(pair)],
  ['DTYPE', () => v.add(ints(1))],
  ['VALUE', () => v.sum(0, { keepdims: true })],
  ['TRACE', () => v.map((x) => x * 2)],
  ['BOUNDS', () => v.take([3]).toArray()],
  ['DEVICE', () => v.to('no such device')],
  ['FORMAT', () => loadNpy(Uint8Array.of(1, 2, 3))],
])('the error code %s', async (code, program) => {
  await expect(async () => program()).rejects.toMatchObject({ code });
});

test('data and dataSync fill `into`', async () => {
  const [first, second] = [new Float32Array(3), new Float32Array(3)];
  expect(await v.data({ into: first })).toBe(first);
  expect(v.dataSync({ into: second })).toBe(second);
  expect([...first, ...second]).toEqual([1, 2, 3, 1, 2, 3]);
});

test('`device` places each new tensor', () => {
  const device = k.devices().find(({ kind }) => kind !== 'reference');
  const made = [
    ...[k.tensor(1, { device }), k.wrap(new Int8Array(1), { device }), k.tabulate([1], (i) => i, { device })],
    ...[k.zeros([1], { device }), k.ones([1], { device }), k.full([1], 2, { device }), k.eye(1, { device })],
    ...[k.arange(1, { device }), k.linspace(0, 1, 2, { device }), v.to(device)],
    ...[k.random.uniform([1], { seed: 1, device }), k.random.normal([1], { seed: 1, device })],
    k.random.integers([1], { seed: 1, high: 2, device }),
  ];
  expect(made.map((tensor) => tensor.device)).toEqual(made.map(() => device));
  expect(v.device.kind).toBe('reference');
});

test('kenaz/io', async () => {
  const [npy, stored, deflated] = ['a.npy', 'stored.npz', 'deflated.npz'].map((name) => join(folderWith(), name));
  const tensors = { v, zeros: k.zeros([1000]) };
  await Promise.all([saveNpy(npy, m), saveNpz(stored, tensors), saveNpz(deflated, tensors, { compress: true })]);
  expect(summary(await loadNpy(npy))).toBe('f32[2,3] 1 5 3 4 0 2');
  expect([stored, deflated].map((path) => statSync(path).size > 4000)).toEqual([true, false]);
  expect(Object.keys(await loadNpz(stored))).toEqual(['v', 'zeros']);
  expect(Object.values(await loadNpz(deflated, { names: ['v'] })).map(summary)).toEqual(['f32[3] 1 2 3']);
});

describe('kenaz/testing', () => {
  test('assertClose', () => {
    assertClose(k.tensor(101), 100, { rtol: 0.011, atol: 0 });
    assertClose(k.tensor(101), 100, { rtol: 0, atol: 1 });
    assertClose(k.tensor(100.0005), 100);
    expect(() => assertClose(k.tensor(101), 100, { rtol: 0, atol: 0.011 })).toThrow('101');
    expect(() => assertClose(k.tensor(100.002), 100)).toThrow('100.00');
  });

  test('tensorArbitrary', () => {
    const drawn = (options, part) => {
      const tensors = fc.sample(tensorArbitrary(options), { seed: 1, numRuns: 100 });
      return [...new Set(tensors.flatMap(part))].sort();
    };
    const elements = (tensor) => Array.from(tensor.dataSync());
    expect(drawn({ shape: [2, [3, 4]] }, ({ shape }) => String(shape))).toEqual(['2,3', '2,4']);
    expect(drawn({ minRank: 1, maxRank: 2 }, ({ rank }) => rank)).toEqual([1, 2]);
    expect(drawn({ minSide: 4, maxSide: 5 }, ({ shape }) => shape)).toEqual([4, 5]);
    expect(drawn({ shape: [], dtype: ['i8', 'u8'] }, ({ dtype }) => dtype)).toEqual(['i8', 'u8']);
    expect(drawn({ shape: [9], dtype: 'i32', min: 5, max: 6 }, elements)).toEqual([5, 6]);
    expect(drawn({ shape: [9], special: true }, elements)).toContainEqual(Number.NaN);
    expect(drawn({ shape: [9] }, elements).every((element) => Math.abs(element) <= 1)).toBe(true);
  });

  test('checkAgainstReference', async () => {
    const device = k.devices().find(({ kind }) => kind !== 'reference');
    let calls = 0;
    const differs = () => {
      calls++;
      return k.zeros([]).device === device ? 101 : 100;
    };
    await checkAgainstReference(differs, [], { device, runs: 3, rtol: 0.011, atol: 0 });
    expect(calls).toBe(6);
    await checkAgainstReference(differs, [], { device, runs: 1, rtol: 0, atol: 1 });
    await expect(checkAgainstReference(differs, [], { device, seed: 42 })).rejects.toThrow('{ seed: 42 }');
  });

  test('measure', async () => {
    let calls = 0;
    const found = await measure(() => calls++, { warmupMs: 0, durationMs: 0, minRuns: 7 });
    expect([calls, found.runs]).toEqual([8, 7]);
    for (const name of ['medianMs', 'spreadMs', 'minMs', 'maxMs', 'firstMs']) expect(found[name]).toBeTypeOf('number');
    for (const [warmupMs, durationMs] of [
      [30, 0],
      [0, 30],
    ]) {
      const start = performance.now();
      const { runs } = await measure(() => 0, { warmupMs, durationMs, minRuns: 1 });
      expect(performance.now() - start).toBeGreaterThanOrEqual(30);
      if (durationMs === 0) expect(runs).toBe(1);
    }
  });
});
