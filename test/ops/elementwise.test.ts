import * as k from 'kenaz';
import { assertClose } from 'kenaz/testing';
import { expect, test } from 'vitest';
import { ELEMENTWISE } from '../../src/core/elementwise.js';
import { arrays, counting, flat, i32 } from './helpers.js';

const ERF = new Map([
  [0.25, 0.2763263901682369],
  [0.75, 0.7111556336535151],
]);
const NAMED_AS_IN_MATH =
  'abs sign sqrt exp expm1 log log2 log10 log1p sin cos tan asin acos atan atan2 sinh cosh tanh asinh atanh hypot pow floor ceil trunc';

/** Each group is one kernel: operands, and what JS makes of them. */
const GROUPS = {
  'float functions': {
    operands: () => [k.tensor([0.25, 0.75]), k.tensor([3, -0.5])],
    rules: {
      ...Object.fromEntries(NAMED_AS_IN_MATH.split(' ').map((name) => [name, Math[name]])),
      erf: (a) => ERF.get(a),
      sigmoid: (a) => 1 / (1 + Math.exp(-a)),
      rsqrt: (a) => a ** -0.5,
    },
  },
  'float arithmetic': {
    operands: () => [k.tensor([7.25, 1.75, 2]), k.tensor([-2, 4, 2]), k.tensor([5, 9, 2])],
    rules: {
      add: (a, b) => a + b,
      sub: (a, b) => a - b,
      mul: (a, b) => a * b,
      div: (a, b) => a / b,
      neg: (a) => -a,
      square: (a) => a * a,
      reciprocal: (a) => 1 / a,
      acosh: Math.acosh,
      round: Math.round,
      minimum: Math.min,
      maximum: Math.max,
      clamp: (a, low, high) => Math.min(Math.max(a, low), high),
      floorDiv: (a, b) => Math.floor(a / b),
      mod: (a, b) => a - b * Math.floor(a / b),
      truncDiv: (a, b) => Math.trunc(a / b),
      rem: (a, b) => a % b,
    },
  },
  comparisons: {
    operands: () => [k.tensor([1, 2, 3, Number.NaN, Infinity]), k.tensor([2, 2, 2, 2, 2])],
    rules: {
      eq: (a, b) => a === b,
      ne: (a, b) => a !== b,
      lt: (a, b) => a < b,
      le: (a, b) => a <= b,
      gt: (a, b) => a > b,
      ge: (a, b) => a >= b,
      isNaN: Number.isNaN,
      isFinite: Number.isFinite,
    },
  },
  bits: {
    operands: () => [i32([12, -9]), i32([2, 3])],
    rules: {
      and: (a, b) => a & b,
      or: (a, b) => a | b,
      xor: (a, b) => a ^ b,
      not: (a) => ~a,
      shl: (a, b) => a << b,
      shr: (a, b) => a >> b,
    },
  },
};

test.each(Object.entries(GROUPS))('%s, on tensors and on scalars', (_, { operands, rules }) => {
  const tensors = operands();
  const columns = tensors.map(flat);
  const each = (args, perform) => Object.keys(rules).map((op) => perform(op, ...args.slice(0, ELEMENTWISE[op].arity)));
  const expected = each(columns, (op, ...used) => used[0].map((_, i) => rules[op](...used.map((values) => values[i]))));
  const method = (op, first, ...others) => first[op](...others);
  for (const results of [each(tensors, method), k.map(tensors, (...scalars) => each(scalars, method))]) {
    k.computeSync(...results);
    for (const [nth, result] of results.entries()) assertClose(result, expected[nth]);
  }
});

test('every operation has an example', () => {
  const covered = Object.values(GROUPS).flatMap(({ rules }) => Object.keys(rules));
  expect(covered.sort()).toEqual(Object.keys(ELEMENTWISE).sort());
});

test('and, or, xor and not are logical on bool', () => {
  const [a, b] = [k.tensor([true, true, false]), k.tensor([true, false, false])];
  expect(arrays([a.and(b), a.or(b), a.xor(true), a.not()])).toEqual([
    [true, false, false],
    [true, true, false],
    [false, false, true],
    [false, false, true],
  ]);
});

test('operands broadcast', () => {
  expect(flat(counting(2, 1).mul(10).add(counting(3)))).toEqual([0, 1, 2, 10, 11, 12]);
  expect(counting(0, 1).add(counting(3)).shape).toEqual([0, 3]);
});

test('a JS value takes the dtype of the other operand', () => {
  expect(k.tensor([200], { dtype: 'u8' }).add(100).item()).toBe(44);
  expect(k.tensor([1n]).add(2).shl(60n).item()).toBe(3n << 60n);
  expect(k.tensor([2048], { dtype: 'f16' }).add(1).add(1).item()).toBe(2048);
});

test('a constant scalar is an operand of a tensor', () => {
  expect(flat(counting(2).mul(k.f32(2).add(1)).pow(2))).toEqual([0, 9]);
});

test('cast and bitcast', () => {
  const x = k.tensor([1, -2.5, 0]);
  expect(arrays([x.cast('bool'), x.cast('i8').cast('u8'), x.bitcast('u32')])).toEqual([
    [true, true, false],
    [1, 254, 0],
    [0x3f800000, 0xc0200000, 0],
  ]);
  expect(
    flat(
      x.map((v) =>
        v
          .bitcast('i32')
          .xor(k.i32(-(2 ** 31)))
          .bitcast('f32'),
      ),
    ),
  ).toEqual([-1, 2.5, -0]);
});

test('where broadcasts, and takes its dtype from a branch', () => {
  const mask = k.tensor([[true], [false]]);
  expect(flat(k.where(mask, counting(2), -1))).toEqual([0, 1, -1, -1]);
  expect(k.where(mask, 1, 0).dataSync()).toEqual(Float32Array.of(1, 0));
  expect(k.where(mask, k.i32(5), 6).dataSync()).toEqual(Int32Array.of(5, 6));
});
