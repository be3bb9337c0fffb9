import { describe, expect, test } from 'vitest';
import * as k from '../../src/index.js';
import { planOf, skeletonsOf, TARGETS } from './support/targets.js';

const input = (...shape) => k.tensor(new Float32Array(shape.reduce((a, b) => a * b)), { shape, device: 'reference' });
const signal = (...shape) => ({ re: input(...shape), im: input(...shape) });
const scratchBytes = ({ buffers }) =>
  buffers.reduce((sum, { role, bytes }) => sum + (role === 'scratch' ? bytes : 0), 0);

describe.each([16, 8])('with vectors of %i lanes', (vectorWidth) => {
  const plan = (tensors) => planOf(tensors, { ...TARGETS.cpu, vectorWidth });

  test('attention is one kernel, and stores no whole table of scores', () => {
    const [queries, keys, values] = [0, 1, 2].map(() => input(16, 1024, 64));
    const planned = plan(
      queries
        .matmul(keys.transpose([0, 2, 1]))
        .div(8)
        .softmax()
        .matmul(values),
    );
    expect(skeletonsOf(planned)).toEqual(['rows']);
    expect(scratchBytes(planned)).toBeLessThan(16 * 1024 * 1024 * 4 * 0.3);
  });

  test.each([
    ['rows of 1024', () => k.fft(signal(1000, 1024)), 1],
    ['rows of 128', () => k.fft(signal(8191, 128)), 1],
    ['both axes', () => k.fft2(signal(1024, 1024)), 2],
    ['one long signal', () => k.fft(signal(2 ** 20)), 2],
  ])('an FFT of %s goes through memory once for each axis of its matrix', (_, transform, kernels) => {
    expect(skeletonsOf(plan(Object.values(transform())))).toEqual(new Array(kernels).fill('rows'));
  });

  test('layers whose weights outweigh their rows are not cut into blocks', () => {
    const hidden = input(256, 384).matmul(input(384, 1536)).erf();
    expect(skeletonsOf(plan(hidden.matmul(input(1536, 384))))).toEqual(['matmul', 'matmul']);
  });

  test('a costly operand is computed by the product before it, and not for each tile of the next', () => {
    const hidden = input(256, 384).matmul(input(384, 1536)).erf();
    const names = plan(hidden.matmul(input(1536, 384))).launches.map(({ kernel }) => kernel.name);
    expect(names.map((name) => name.includes('erf'))).toEqual([true, false]);
  });

  test('rows that need other rows are not cut into blocks', () => {
    expect(skeletonsOf(plan(input(1024, 1024).cumsum(1).flip(0).cumsum(1)))).toEqual(['scan', 'scan']);
  });

  test('the start of a large sort is selected', () => {
    const sorted = input(64, 2 ** 14).argsort();
    expect(scratchBytes(plan(sorted.slice(null, [0, 8])))).toBeLessThan(sorted.size);
  });
});
