import * as k from 'kenaz';
import { describe, expect, test } from 'vitest';
import { expectError } from './helpers.js';

const x = k.zeros([2, 3]);
const v = k.zeros([3]);
const n = k.zeros([3], { dtype: 'i32' });
const bytes = k.zeros([3], { dtype: 'u8' });
const images = k.zeros([1, 4, 5, 5]);
const add = (a, b) => a.add(b);
const cyclic = [];
cyclic.push(cyclic);

/** By code: a wrong call, and what its message must say. */
const MISTAKES = {
  SHAPE: [
    [() => k.tensor([[1, 2], [3]]), 'ragged', 'at [1]', 'length 1', 'a list of 2'],
    [() => k.tensor([1, [2]]), 'ragged', 'at [1]'],
    [() => k.tensor(cyclic), 'nest'],
    [() => k.tensor([1, 2, 3], { shape: [2, 2] }), '[2, 2] has 4', 'has 3'],
    [() => k.wrap(new Float32Array(3), { shape: [4] }), 'wrap', '[4]'],
    [() => k.zeros([-2]), 'zeros', '-2 is not a size'],
    [() => k.ones([1.5]), '1.5 is not a size'],
    [() => k.full([Number.NaN], 0), 'NaN is not a size'],
    [() => k.zeros(3), '3 is not a shape'],
    [() => k.zeros([2 ** 30, 2 ** 30]), '2^53'],
    [() => k.allocate('f32', -1), 'allocate', '-1'],
    [() => k.tabulate([2 ** 31], (i) => i), 'do not fit in i32'],
    [() => k.zeros([2 ** 31]).argmax(), 'argmax', 'do not fit in i32'],
    [() => x.add(k.zeros([2])), 'add', '[2, 3] and [2]', '3 and 2'],
    [() => k.map([x, x.transpose()], add), 'map', 'do not broadcast'],
    [() => x.sum(2), 'sum', 'axis 2', 'rank 2'],
    [() => x.sum({ axis: 0 }), 'sum', 'an Object is not an axis', 'from -2 to 1'],
    [() => x.sort({ descending: true }), 'sort', 'options after it'],
    [() => x.argsort((a, b) => a - b), 'argsort', 'no comparator'],
    [() => x.max(x), 'a Tensor is not an axis', 'use maximum'],
    [() => x.min(0.5), 'use minimum'],
    [() => x.sub(x.mean(1)), 'sub', 'keepDims'],
    [() => x.max([0, -2]), 'twice'],
    [() => x.argmin([0]), 'argmin', '[0] is not an axis'],
    [() => k.tensor(1).sort(), 'sort', 'rank 0'],
    [() => x.scan(add, 0, { axis: 0.5 }), 'scan', '0.5 is not an axis'],
    [() => x.reshape([4, -1]), '[2, 3] has 6', '[4, -1]'],
    [() => x.reshape([-1, -1]), 'one -1'],
    [() => k.zeros([0]).reshape([0, -1]), 'reshape'],
    [() => x.transpose([0]), 'transpose', '[0]'],
    [() => x.broadcastTo([3]), '[2, 3] does not broadcast to [3]'],
    [() => x.squeeze(0), 'axis 0', 'size 1'],
    [() => x.expandDims(3), 'expandDims', 'axis 3'],
    [() => x.slice(0, 0, 0), '3 slices', '[start, stop]'],
    [() => x.pad([[1, 1]]), 'pad', 'each axis'],
    [() => v.pad([[-1, 0]]), 'pad', '-1'],
    [() => k.zeros([0]).pad([[1, 0]], { border: 'edge' }), 'nothing to repeat'],
    [() => v.windows([4]), 'window of 4', 'size 3'],
    [() => v.windows([1, 1]), 'windows', '[3]'],
    [() => x.windows([1, 1], { stride: [1] }), 'stride [1]'],
    [() => k.concat([x, k.zeros([2, 2])]), 'concat', '[2, 3] and [2, 2]'],
    [() => k.stack([x, v]), 'stack', '[2, 3] and [3]'],
    [() => x.matmul(x), 'inner sizes differ: 3 and 2'],
    [() => x.matmul(k.tensor(1)), 'rank 0'],
    [() => k.zeros([2, 1, 1]).matmul(k.zeros([3, 1, 1])), 'batch', '2 and 3'],
    [() => images.conv2d(x), 'ranks'],
    [() => images.conv2d(k.zeros([2, 3, 1, 1])), 'has 4', 'takes 3'],
    [() => images.conv2d(k.zeros([3, 2, 1, 1]), { groups: 2 }), '3 filters', '2 groups'],
    [() => x.conv2d(x, { groups: 2 }), 'no channels'],
    [() => x.conv2d(k.zeros([3, 3])), 'conv2d', 'does not fit'],
    [() => x.takeAlong(n, 1), 'takeAlong', 'rank'],
    [() => v.scatter([0, 1], v), 'scatter', '[3] does not broadcast to [2]'],
    [() => k.tensor(1).scatter([0], 1), 'rank 0'],
    [() => x.filter((e) => e.gt(0)), 'filter', 'rank 1'],
    [() => n.map((i) => x.at(i)), '1 indices', '[2, 3]'],
    [() => v.map((y) => v.sample(y, y)), 'sample', 'rank 2'],
    [() => k.fft({ re: x, im: v }), '[2, 3]', '[3]'],
    [() => k.fft2({ re: v }), 'fft2', 'rank 1'],
    [() => k.random.normal([1], { seed: n }), 'rank 0'],
    [() => x.item(), '6 elements'],
    [() => v.dataSync({ into: new Float32Array(2) }), 'length 3'],
  ],
  DTYPE: [
    [() => v.add(n), 'add', 'f32 and i32', 'cast'],
    [() => v.map((e) => e.mul(k.i32(1))), 'mul', 'cast'],
    [() => v.mul(true), 'true'],
    [() => v.mul(v.gt(0)), "the bool with cast('f32')."],
    [() => v.matmul(n), 'matmul', 'cast'],
    [() => k.concat([v, n]), 'concat', 'cast'],
    [() => k.where(v.gt(0), v, n), 'where', 'cast'],
    [() => v.scatter(n, n), 'scatter', 'cast'],
    [() => k.where(v, 1, 0), 'condition', 'bool'],
    [() => n.div(2), 'float', 'floorDiv'],
    [() => v.shl(1), 'integer'],
    [() => v.gt(0).add(1), 'numeric'],
    [() => n.softmax(), 'softmax', 'float'],
    [() => v.take(v), 'indices', 'integer'],
    [() => v.take(v.gt(0)), 'take', 'mask', 'filter'],
    [() => v.scatter(v.gt(0), 1), 'scatter', 'mask', 'k.where'],
    [() => k.expr`${v} ^ 2`, 'xor', '**'],
    [() => v.bincount(2), 'bincount', 'integer'],
    [() => v.map((e) => v.at(e)), 'an index', 'integer'],
    [() => v.map((e) => x.cast('u8').sample(e, e)), "'linear'", 'float'],
    [() => v.cast('float32'), '"float32" is not a dtype'],
    [() => k.zeros([1], { dtype: 'toString' }), 'not a dtype'],
    [() => v.bitcast('f64'), 'one width'],
    [() => v.sum(0, { dtype: 'bool' }), 'numeric'],
    [() => v.reduce((a, b) => a.gt(b), 0), 'gives bool', 'f32'],
    [() => v.filter((e) => e), 'predicate', 'bool'],
    [() => v.map((e) => k.repeat(e, e, (s) => s)), 'count', 'integer'],
    [() => v.map((e) => k.repeat(2, e, (_, i) => i)), 'gives i32', 'f32'],
    [
      () =>
        v.map((e) =>
          k.loop(
            e,
            (s) => s,
            (s) => s,
          ),
        ),
      'condition',
      'bool',
    ],
    [() => k.fft({ re: n }), 'fft', 'float'],
    [() => k.linspace(0, 1, 2, { dtype: 'i32' }), 'linspace', 'float'],
    [() => k.random.uniform([1], { seed: 1, dtype: 'i32' }), 'float'],
    [() => v.dataSync({ into: new Int32Array(3) }), 'Float32Array'],
  ],
  VALUE: [
    [() => bytes.add(1.5), 'u8 cannot hold 1.5'],
    [() => bytes.add(300), 'u8 cannot hold 300'],
    [() => bytes.map((e) => e.sub(-1)), 'u8 cannot hold -1'],
    [() => v.add(1e40), 'f32 cannot hold 1e+40'],
    [() => k.i64(2 ** 63), 'i64 cannot hold'],
    [() => k.tensor([Number.NaN], { dtype: 'i32' }), 'i32 cannot hold NaN'],
    [() => k.tensor(Uint8Array.of(2), { dtype: 'bool' }), 'bool cannot hold 2'],
    [() => k.tensor(['1']), '"1" is not an element'],
    [() => k.tensor(new Array(2)), 'undefined is not an element'],
    [() => k.wrap([1]), 'not a typed array'],
    [() => k.arange(0, 300, { dtype: 'u8' }), 'u8 cannot hold 299'],
    [() => k.arange(0, 3, 0), 'step of 0'],
    [() => k.arange(Infinity), 'finite'],
    [() => v.add([1, 2, 3]), '[1, 2, 3] is not a tensor', 'k.tensor'],
    [() => v.add(Promise.resolve(v)), 'a Promise', 'Await'],
    [() => k.computeSync([v, v]), '[a Tensor, a Tensor]', 'one by one'],
    [() => k.tensor([v, v]), 'a Tensor is not an element', 'k.stack'],
    [() => v.map((e) => k.i32(e)), 'a Scalar is not an element', 'cast'],
    [() => k.expr`max(${v}, 0)`, 'Use maximum'],
    [() => new k.Tensor([1]), 'constructor', 'k.tensor'],
    [() => x.flip(0, 1), 'flip', 'as a list'],
    [() => k.zeros([1, 3, 1]).squeeze(0, 2), 'squeeze', 'as a list'],
    [() => x.expandDims(0, 1), 'expandDims', 'once for each'],
    [() => Array.from(v), 'cannot be iterated', 'toArray()'],
    [() => new Float32Array(v), 'cannot be iterated', 'data()'],
    [() => k.tensor(Promise.resolve([1])), 'a Promise is not an element', 'Await'],
    [() => k.tensor(new ArrayBuffer(8)), 'an ArrayBuffer', 'typed array'],
    [() => k.computeSync({ rate: 1, weights: v }), 'one by one', '"weights"'],
    [() => v.filter(v.gt(0)), 'filter', 'not a tensor', 'mask.at(i)'],
    [() => v.add(), 'takes 1 argument, not 0'],
    [() => v.add(1, 2), 'takes 1 argument, not 2'],
    [() => k.concat([]), 'at least one'],
    [() => k.map(v, add), 'not a list'],
    [() => v.map(), 'not a function'],
    [() => v.map((e) => new Array(65).fill(e)), '65 results'],
    [() => v.reduce(add), 'neutral'],
    [() => v.reduce(add, k.tensor(0)), 'neutral'],
    [() => k.scan([v, v], (a) => a, [0]), 'tuple of 2'],
    [() => v.map(() => k.repeat(1, [], (s) => s)), 'state is empty'],
    [() => v.slice([0, 1, 0]), '[0, 1, 0] is not a slice'],
    [() => v.slice(0.5), '0.5 is not a slice'],
    [() => v.sum(0, { keepdims: true }), 'unknown option "keepdims"', 'keepDims'],
    [() => v.sum(0, true), 'not an object of options'],
    [() => k.zeros([1], { shape: [1] }), 'unknown option "shape"'],
    [() => v.sort(0, { descending: 1 }), 'descending cannot be 1', 'true or false'],
    [() => x.conv2d(x, { padding: 'full' }), 'padding cannot be "full"', "'same'"],
    [() => x.conv2d(x, { stride: 0 }), 'stride cannot be 0'],
    [() => v.pad([[1, 1]], { border: 'mirror' }), '"mirror"', "'reflect'"],
    [() => v.take(n, 0, { border: 'edge', value: 1 }), 'takes no value'],
    [() => k.fft(v), 'not a signal'],
    [() => k.fft({ re: v, imag: v }), '"imag"'],
    [() => k.random.uniform([1]), 'seed'],
    [() => k.random.uniform([1], { seed: 2n ** 64n }), '64 bits'],
    [() => k.random.integers([1], { seed: 1, low: 3, high: 3 }), '[3, 3)'],
    [() => k.random.integers([1], { seed: 1, high: 257, dtype: 'u8' }), '<= 256'],
  ],
  BOUNDS: [[() => v.slice(3), 'slice', 'index 3', '[3]']],
  TRACE: [
    [() => v.map((e) => e * 2), 'x.mul(2)'],
    [() => v.map((e) => e + 1), 'x.add(y)'],
    [() => v.map((e) => Math.sin(e)), 'x.sin()'],
    [() => v.map((e) => e > 0), 'x.gt(0)'],
    [() => v * 2, 'a tensor', 'item()'],
    [() => v.map((e) => (e.gt(0) ? e : e.neg())), 'k.where', 'gt'],
    [() => v.map((e) => e.gt(0) && e.lt(1)), 'k.where', 'gt'],
    [() => v.map((e) => (e.gt(0).and(e.lt(1)) ? e : e.neg())), 'k.where', 'and'],
    [() => k.map([v.gt(0), v], (mask, e) => (mask ? e : e.neg())), 'k.where', 'bool argument'],
    [() => v.gt(0).reduce((a, b) => a || b, false), 'k.where'],
    [() => v.map((e) => k.repeat(2, e, (s) => (s.gt(0) ? s : e))), 'repeat', 'k.where'],
    [() => v.map((e) => (e === 0 ? 1 : 0)), 'x.eq(y)'],
    [() => v.map((e) => k.where(e === 0, e, 1)), 'x.eq(y)'],
    [() => v.map(() => undefined), 'returned undefined'],
    [() => v.map((e, i) => e.add(i)), 'takes 2 arguments', 'no index', 'k.tabulate'],
    [() => v.map((e, i) => i.cast('f32').add(e)), 'takes 2 arguments', 'given 1'],
    [() => k.tabulate([3], (i, j) => i.add(j)), 'tabulate', 'one index for each axis'],
    [() => k.reduce([v, v], ([a]) => a, [0, 0]), 'tuple of 2'],
    [() => v.filter((e) => [e.gt(0)]), 'one bool'],
    [() => v.map(async (e) => (await e).neg()), 'async'],
    [() => v.map((e) => e.add(v)), '[3] cannot stand for one element'],
    [() => v.map((e) => v.add(e)), 'used outside'],
    [() => v.map((outer) => v.map((inner) => inner.add(outer)).at(0)), 'used outside'],
    [() => v.at(0), 'inside a callback', 'slice'],
  ],
};

describe.each(Object.entries(MISTAKES))('%s', (code, mistakes) => {
  for (const [call, ...fragments] of mistakes) {
    test(fragments.join(', '), () => expectError(call, code, ...fragments));
  }
});

describe('a scalar that outlives its callback', () => {
  const keep = (kept, scalar) => kept[kept.push(scalar) - 1];

  test('is refused in another', () => {
    const kept = [];
    v.map((e) => keep(kept, e));
    expectError(() => v.map((e) => e.add(kept[0])), 'TRACE', 'add', 'callback of map');
    expectError(() => v.map(() => kept[0]), 'TRACE', 'callback of map');
  });

  test('is refused after its loop', () => {
    const kept = [];
    expectError(() => v.map((e) => k.repeat(2, e, (s) => keep(kept, s)).add(kept[0])), 'TRACE', 'callback of repeat');
  });
});

test('options that have passed once are still checked against each other name and value', () => {
  const x = k.ones([4, 4]);
  const strideOf = (options) => 4 / x.conv2d(k.ones([1, 1]), options).shape[0];
  const stride = [2, 2];
  expect([strideOf({ stride: 2 }), strideOf({ stride: 2 }), strideOf({ stride })]).toEqual([2, 2, 2]);
  expect(strideOf(Object.defineProperty({}, 'stride', { value: 2 }))).toBe(2);
  stride[0] = 4;
  expect(strideOf({ stride })).toBe(4);
  stride[0] = 0;
  expect(() => strideOf({ stride })).toThrow('option stride cannot be');
  expect(() => strideOf({ stride: '2' })).toThrow('option stride cannot be');
  expect(() => strideOf({ stride: 2, strides: 2 })).toThrow('unknown option "strides"');
  expect(() => strideOf({ border: 2 })).toThrow('option border cannot be');
});
