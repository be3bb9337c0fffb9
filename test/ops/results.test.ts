import { inspect, isDeepStrictEqual } from 'node:util';
import * as k from 'kenaz';
import { describe, expect, test } from 'vitest';
import { counting, expectError, flat } from './helpers.js';

describe('reading', () => {
  test('data gives an array that the caller owns', async () => {
    const x = counting(3).add(1);
    (await x.data()).fill(0);
    expect(await x.data()).toEqual(Float32Array.of(1, 2, 3));
    expect([Array.from(await x.view()), Array.from(x.viewSync())]).toEqual([flat(x), [1, 2, 3]]);
  });

  test.each(['f32', 'f16'])('%s fills the array that it is given', async (dtype) => {
    const [x, into] = [k.tensor([1, 0.5], { dtype }), new Float32Array(2)];
    expect(x.dataSync({ into })).toBe(into);
    expect(await x.data({ into: into.fill(0) })).toBe(into);
    expect([into, x.viewSync()]).toEqual([Float32Array.of(1, 0.5), Float32Array.of(1, 0.5)]);
  });

  test('f16 fills a Float16Array with its bits', async () => {
    // Node 20 has no such class.
    class StandIn extends Uint16Array {
      get [Symbol.toStringTag]() {
        return 'Float16Array';
      }
    }
    const Halves = globalThis.Float16Array ?? StandIn;
    const bits = new Uint16Array(4);
    const [x, into] = [k.tensor([1, -0.5], { dtype: 'f16' }), new Halves(bits.buffer, 2, 2)];
    expect(x.dataSync({ into })).toBe(into);
    expect(Array.from(bits)).toEqual([0, 0x3c00, 0xb800, 0]);
    bits.fill(0);
    expect(await x.data({ into })).toBe(into);
    expect(flat(k.wrap(into))).toEqual([1, -0.5]);
    expectError(() => x.dataSync({ into: new Halves(3) }), 'SHAPE');
    expectError(() => x.dataSync({ into: new Uint16Array(2) }), 'DTYPE');
    expectError(() => counting(2).dataSync({ into }), 'DTYPE');
  });

  test('JSON holds the elements', () => {
    const model = { weights: counting(2, 2), bias: k.tensor(0.5) };
    expect(JSON.stringify(model)).toBe('{"weights":[[0,1],[2,3]],"bias":0.5}');
  });

  test('deep equality does not take two tensors for the same', () => {
    const x = k.tensor([1]);
    expect([isDeepStrictEqual(x, k.tensor([2])), isDeepStrictEqual([x], [x])]).toEqual([false, true]);
    expect(() => expect(x).toEqual(k.tensor([2]))).toThrow('toArray()');
  });

  test('data rejects, and does not throw', async () => {
    await expect(counting(2).data({ into: new Float32Array(3) })).rejects.toMatchObject({ code: 'SHAPE' });
  });
});

describe('dispose', () => {
  test.each([
    ['add', (x) => x.add(1), [1, 2, 3]],
    ['a reshape that changes nothing', (x) => x.reshape([3]), [0, 1, 2]],
    ['a callback', (x) => k.tabulate([3], (i) => x.at(i)), [0, 1, 2]],
  ])('does no harm to what was made by %s', (_, make, expected) => {
    const x = counting(3);
    const made = make(x);
    x.dispose();
    x[Symbol.dispose]();
    expect(flat(made)).toEqual(expected);
    expectError(() => x.sum(), 'DISPOSED', 'sum', '[3]');
  });

  test('does no harm to a scalar that was made outside any callback', () => {
    const x = k.tensor(2);
    const scalar = k.f32(1).add(x);
    x.dispose();
    expect(flat(counting(2).add(scalar))).toEqual([3, 4]);
  });
});

describe('printing', () => {
  test('shows the dtype, the shape and the elements', () => {
    expect(inspect(k.tensor([[0.1], [-20]]))).toBe('Tensor<f32, [2, 1]>\n[[0.1],\n [-20]]');
    expect(`${k.tensor([true, false])}`).toBe('Tensor<bool, [2]> [ true, false]');
    expect(String(k.tensor(2n ** 62n))).toBe('Tensor<i64, []> 4611686018427387904');
    expect(String(k.tensor([Number.NaN, -0, 1e21]))).toBe('Tensor<f32, [3]> [  NaN,    -0, 1e+21]');
    expect(String(k.zeros([0, 3]))).toBe('Tensor<f32, [0, 3]> []');
  });

  test('shows only the ends of a large tensor', () => {
    const huge = k.tabulate([2, 800], (i, j) => j.mod(8).add(i));
    expect(inspect(huge)).toBe('Tensor<i32, [2, 800]>\n[[0, 1, 2, ..., 5, 6, 7],\n [1, 2, 3, ..., 6, 7, 8]]');
  });

  test('says why a tensor cannot be read', () => {
    const x = counting(2);
    expect(inspect(x.take([5]))).toContain('BOUNDS');
    k.jit((y) => expect(inspect(y)).toBe('Tensor<f32, [2]> (being traced)') && y)(x);
    x.dispose();
    expect(inspect(x)).toBe('Tensor<f32, [2]> (disposed)');
  });
});
