import * as k from 'kenaz';
import { tensorArbitrary } from 'kenaz/testing';
import { describe, test } from 'vitest';
import { affineMaps, check, compose, integers, lastNonZero, special, whole } from './support.js';

const EPSILON = 2 ** -23;

/** Each takes a schedule of its own. */
const LAYOUTS = [
  ['short rows', [[40, 300], 3], 1],
  ['long rows', [3, [513, 1100]], 1],
  ['columns', [[65, 300], 37], 0],
  ['one long axis', [[140_000, 150_000]], 0],
];

describe.each(LAYOUTS)('over %s', (_, shape, axis) => {
  const runs = shape.length === 1 ? 2 : 3;
  const pairs = tensorArbitrary({ shape: [2, ...shape], dtype: 'i32' });

  test('sum, min, max, any, all, argmin and argmax', () =>
    check((x) => ['sum', 'min', 'max', 'any', 'all', 'argmin', 'argmax'].map((name) => x[name](axis)), [whole(shape)], {
      runs,
    }));

  test('reduce keeps the order of operands', () =>
    check((pair) => k.reduce(affineMaps(pair), compose, [1, 0], { axis }), [pairs], { runs }));

  test('scan keeps the order of operands', () =>
    check((pair) => k.scan(affineMaps(pair), compose, [1, 0], { axis }), [pairs], { runs }));

  test('an exclusive cumsum in reverse', () =>
    check((x) => x.cumsum(axis, { exclusive: true, reverse: true }), [whole(shape)], { runs }));
});

test('extremes with NaNs and infinities', () =>
  check((x) => [x.min(1), x.max(1), x.argmin(1), x.argmax(1)], [special([9, 67])], { runs: 20 }));

test('sums and products of integers wrap, over several axes', () =>
  check((x) => [x.sum([0, 2], { keepDims: true }), x.or(1).prod([0, 2])], [special([5, 3, 19], 'u32')]));

test('sums of narrow dtypes are wide', () =>
  check((x) => [x.sum(), x.gt(9).sum(), x.cast('f16').sum()], [integers([[300, 500]], 0, 255, 'u8')], { runs: 3 }));

test('mean, variance, std and softmax', () => {
  const length = 33;
  const statistics = (x) => [x.mean(1), x.variance(1, { ddof: 1 }), x.std(1), x.softmax(1)];
  // The terms are positive, so each sum errs by less than one rounding a term. The rest takes a few ULPs.
  const rtol = (length + 8) * EPSILON;
  return check(statistics, [tensorArbitrary({ shape: [21, length], min: 0, max: 2 })], { rtol });
});

test('reduce and scan of one tensor keep the order too', () =>
  check((x) => [x.reduce(lastNonZero, 0), x.scan(lastNonZero, 0, { reverse: true })], [integers([7, 150], -1, 1)]));
