import fc from 'fast-check';
import * as k from 'kenaz';
import { describe, test } from 'vitest';
import { DTYPES, isFloat, isInteger } from '../../src/core/dtype.js';
import { ELEMENTWISE } from '../../src/core/elementwise.js';
import { ulpsOf } from '../fuzz/bound/elementwise.js';
import { formatOf } from '../fuzz/bound/formats.js';
import { ACCEPTS } from '../fuzz/generator/expressions.js';
import { dtypes } from '../support/device.js';
import { check, halves, integers, special, whole } from './support.js';

const applying = (ops) => (x, y, z) =>
  Object.fromEntries(ops.map((op) => [op, x[op](...[y, z].slice(0, ELEMENTWISE[op].arity - 1))]));

describe.each(dtypes)('%s', (dtype) => {
  const ops = Object.keys(ELEMENTWISE).filter((op) => ACCEPTS[ELEMENTWISE[op].accepts](dtype));
  const working = dtype === 'f16' ? 'f32' : dtype;
  const operands = Array(3).fill(special([211], dtype));

  test('exact operations', () =>
    check(applying(ops.filter((op) => ulpsOf(op, working) === 0)), operands, { runs: 25 }));

  test('casts and bitcasts', () => {
    const sameWidth = dtypes.filter((to) => DTYPES[to].bytes === DTYPES[dtype].bytes && ![to, dtype].includes('bool'));
    // A NaN's payload is not specified.
    const bitsOf = (x) => (isFloat(dtype) ? k.where(x.isNaN(), 0, x) : x);
    const convert = (x) =>
      x.map((v) => [...dtypes.map((to) => v.cast(to)), ...sameWidth.map((to) => bitsOf(v).bitcast(to))]);
    return check(convert, operands.slice(0, 1), { runs: 25 });
  });

  if (isFloat(dtype)) {
    test('casts at the limits of each integer dtype', () => {
      const { digits, largest } = formatOf(dtype);
      const limits = [7, 8, 15, 16, 31, 32, 63, 64].map((bits) => 2 ** bits).filter((limit) => limit < largest);
      const around = (limit) => [limit - 1, limit * (1 - 2 ** -digits), limit, limit + 1];
      const values = limits.flatMap(around).flatMap((value) => [value, -value]);
      const convert = (order) =>
        k.tensor(order, { dtype }).map((v) => dtypes.filter(isInteger).map((to) => v.cast(to)));
      return check(convert, [fc.shuffledSubarray(values, { minLength: values.length })]);
    });

    const { roundoff, least } = formatOf(dtype);
    const math = ops.filter((op) => ulpsOf(op, working) > 0);
    const loosest = math.filter((op) => ulpsOf(op, working) > 12);
    test.each([
      ['most math functions', math.filter((op) => !loosest.includes(op))],
      [loosest.join(' and '), loosest],
    ])('%s', (_, group) => {
      // Rounding to f16 hides all of an f32's error, but for which way a near tie falls.
      const ulps = dtype === 'f16' ? 1 : Math.max(...group.map((op) => ulpsOf(op, dtype)));
      return check(applying(group), operands, { runs: 25, rtol: 2 * roundoff * ulps, atol: least * ulps });
    });
  }
});

test('broadcasting, where and expr, at any size', () =>
  check(
    (x) => k.where(x.slice(null, [0, 1]).gt(0), x.sub(x.slice(0)), k.expr`${x} * ${x} - 1`),
    [
      whole([
        [2, 70],
        [2, 70],
      ]),
    ],
  ));

test('map to a tuple, with numbers that change', () =>
  check(
    (pair, scale) => k.map(halves(pair), (a, b) => [a.mul(scale).add(b), a.lt(b)]),
    [special([2, [1, 5000]]), fc.float()],
    { runs: 12 },
  ));

test('making tensors', () =>
  check(
    (n, seed) => [
      k.zeros([n]),
      k.ones([n], { dtype: 'u8' }),
      k.full([n], seed, { dtype: 'i64' }),
      k.arange(seed, seed + 3 * n, 3),
      k.linspace(-1, seed, n),
      k.eye(n),
      k.tabulate([n, n], (i, j) => i.mul(seed).sub(j)),
    ],
    [fc.integer({ min: 33, max: 47 }), fc.nat(1000)],
    { runs: 3 },
  ));

test('random numbers have the same bits everywhere', () =>
  check(
    (seed) => [
      k.random.uniform([77], { seed }),
      k.random.normal([77], { seed }),
      k.random.integers([77], { low: -5, high: 1000, seed }),
    ],
    [fc.nat()],
  ));

test('loops, nested and with a tuple for state', () =>
  check(
    (x) =>
      x.map((start) =>
        k.loop(
          [start, k.i32(0)],
          ([n]) => n.gt(1),
          ([n, total]) => [n.shr(1), k.repeat(n.and(3), total, (sum, i) => sum.mul(3).add(i).add(n))],
        ),
      ),
    [integers([[1, 300]], -5, 5000)],
  ));
