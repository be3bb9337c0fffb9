import * as k from 'kenaz';
import { expect, test } from 'vitest';
import { expectationsOf } from './bound/bound.js';
import { data } from './generator/data.js';

k.configure({ device: 'reference' });

const radiiOf = (tensor) => [...expectationsOf([tensor]).outputs[0].radii];
const ULP_OF_ONE = 2 ** -23;

test('operations that IEEE 754 rounds correctly get no allowance', () => {
  const x = data('f32', [50], 'special', 1);
  expect(expectationsOf([x.mul(x).add(0.1).floor().sort().cast('i32').sum()]).isExact).toBe(true);
});

test('nor do sums that cannot round, however long', () => {
  const x = data('f32', [300, 300], 'whole', 1).mul(0.25);
  expect(expectationsOf([x.sum(), x.cumsum(0), x.slice([0, 3]).matmul(x)]).isExact).toBe(true);
});

test('a sum that can round is allowed every order, and little more', () => {
  const terms = [...data('f32', [200], 'any', 1).dataSync()];
  const total = k.tensor(terms).sum();
  const [radius] = radiiOf(total);
  for (const order of [terms, terms.toSorted((a, b) => a - b)]) {
    const plain = order.reduce((sum, term) => Math.fround(sum + term));
    expect(Math.abs(plain - total.item())).toBeLessThanOrEqual(radius);
  }
  expect(radius).toBeLessThan(0.01);
});

test('an error grows by the slope of what follows, and moves with its element', () => {
  const one = k.zeros([1]).exp();
  const [radius] = radiiOf(one);
  expect(radius / ULP_OF_ONE).toBeCloseTo(3.51);
  const [before, scaled] = radiiOf(one.mul(1024).pad([[1, 0]]));
  expect(before).toBe(0);
  expect(scaled / radius / 1024).toBeCloseTo(1, 0);
});

test('a jump gives up only the elements that are near it', () => {
  const nearOneAndE = k.tensor([0, 1]).exp();
  expect(radiiOf(nearOneAndE.gt(1))).toEqual([Infinity, 0]);
  expect(radiiOf(nearOneAndE.floor())).toEqual([expect.closeTo(1), 0]);
  expect(radiiOf(nearOneAndE.sub(1).reciprocal())).toEqual([Infinity, expect.closeTo(0, 5)]);
});

test('a missed read must be an error, unless its index is unknown or no result depends on it', () => {
  const table = k.tensor([1, 2]);
  const errorOf = (tensor) => expectationsOf([tensor]).boundsError;
  expect(errorOf(table.take([0, 2]).slice(0))).toBe('forbidden');
  expect(errorOf(table.take([0, 2]).sum())).toBe('required');
  expect(errorOf(table.take([0, 2]).cumsum().slice(0))).toBe('optional');
  expect(errorOf(table.take(k.zeros([1]).exp().add(1).cast('i32')))).toBe('optional');
});

test('a loop is as exact as its steps, and an error in one row stays there', () => {
  const doubled = (x) => k.repeat(10, x, (state) => state.mul(2));
  const x = k.concat([k.ones([1]), k.zeros([1]).exp()]);
  const [exact, grown] = radiiOf(k.vmap(doubled)(x));
  expect(exact).toBe(0);
  expect(grown / radiiOf(x)[1] / 1024).toBeGreaterThanOrEqual(1);
  expect(grown / radiiOf(x)[1] / 1024).toBeLessThan(4);
});

test('a loop whose count is unknown leaves its state unknown', () => {
  const count = k.zeros([]).exp().cast('i32');
  expect(radiiOf(k.repeat(count, k.ones([1]), (x) => x.neg()))).toEqual([Infinity]);
});

test('in a loop, reduceByIndex may add its values to the old one in any order', () => {
  const addOnes = (x) => x.reduceByIndex([0, 0, 1, 1], k.ones([4]), (a, b) => a.add(b), 0);
  const x = k.tensor([2 ** 24, 5]);
  expect(radiiOf(addOnes(x))).toEqual([0, 0]);
  expect(radiiOf(k.repeat(1, x, addOnes))).toEqual([expect.closeTo(5), 0]);
});

test('a dynamic slice out of range must be an error', () => {
  const errorAt = (index) => expectationsOf([k.ones([2]).slice(k.tensor(index, { dtype: 'i32' }))]).boundsError;
  expect([-1, 0, 1, 2].map(errorAt)).toEqual(['required', 'forbidden', 'forbidden', 'required']);
});
