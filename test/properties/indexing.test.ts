import fc from 'fast-check';
import * as k from 'kenaz';
import { tensorArbitrary } from 'kenaz/testing';
import { test } from 'vitest';
import { BORDERS, check, integers, special, whole } from './support.js';

const upTo = (most) => [1, most];

test('transpose', () => check((x) => x.transpose(), [special([upTo(150), upTo(150)])]));

test('transpose of three axes, then reshape', () =>
  check((x) => x.transpose([1, 2, 0]).reshape([-1]), [special([upTo(40), 3, upTo(40)], 'u8')], { runs: 4 }));

test('slice and flip', () => {
  const end = fc.option(fc.integer({ min: -80, max: 80 }));
  const step = fc.constantFrom(1, 2, -1, -3);
  return check((x, ...spec) => x.flip(0).slice([1], spec), [special([5, 70]), end, end, step], { runs: 10 });
});

test('expandDims, broadcastTo and squeeze', () =>
  check((x) => x.expandDims(1).broadcastTo([1, 7, x.size]).squeeze(0), [special([1, upTo(50)], 'i16')], { runs: 3 }));

test('concat and stack', () =>
  check(
    (a, b) => k.stack([k.concat([a, b], 1), k.concat([b, a], 1)], -1),
    [special([3, [0, 40]]), special([3, upTo(40)])],
    { runs: 4 },
  ));

test('windows', () =>
  check((x) => x.windows([2, 3], { stride: [2, 1], dilation: 2 }).max([-2, -1]), [special([[9, 60], 45])], {
    runs: 3,
  }));

test('pad, with each border', () => {
  const widths = [
    [1, 12],
    [40, 3],
  ];
  return check((x) => BORDERS.map((border) => x.pad(widths, { border })), [special([5, [1, 35]])], { runs: 2 });
});

// A pad within one period of the border needs no division, so each width up to past two periods is tried.
test.each(['wrap', 'reflect', 'symmetric'])('pad with a %s border, of each width', async (border) => {
  for (let width = 1; width <= 11; width++) {
    await check((x) => [x.pad([[width, 0]], { border }), x.pad([[0, width]], { border })], [whole([3])], { runs: 2 });
  }
});

test('take and takeAlong', () =>
  check(
    (x, indices) => [x.take(indices.slice(0)), x.take(indices, 1), x.takeAlong(indices, 1)],
    [special([19, 19]), integers([19, 21], 0, 18, 'u8')],
  ));

test.each(['i32', 'i64', 'u64'])('at, with each border and any %s index', (dtype) =>
  check(
    (x, indices) => indices.map((i) => BORDERS.map((border) => x.at(i, { border }))),
    [special([upTo(20)]), fc.oneof(special([50], dtype), integers([50], dtype === 'u64' ? 0 : -45, 45, dtype))],
    { runs: 8 },
  ),
);

test('at, under a guard', () =>
  check(
    (x, indices) => indices.map((i) => k.where(i.ge(0).and(i.lt(20)), x.at(i), -1)),
    [special([20]), integers([50], -30, 50)],
  ));

test.each(['linear', 'nearest'])('sample, %s, with each border', (filter) => {
  const coordinates = tensorArbitrary({ shape: [50], min: -12, max: 20 });
  const sampled = (image, ys, xs) =>
    k.map([ys, xs], (y, x) => BORDERS.map((border) => image.sample(y, x, { filter, border })));
  return check(sampled, [special([7, 9]), coordinates, coordinates]);
});

test('scatter', () =>
  check(
    (dest, indices, rows) => dest.scatter(indices, rows),
    [special([30, 3]), integers([70], -3, 33), special([70, 3])],
  ));

test.each([
  ['f32', (a, b) => a.add(b), 0],
  ['i64', (a, b) => a.minimum(b), 2n ** 63n - 1n],
  ['u8', (a, b) => a.add(b).add(a.mul(b).mul(2)), 0],
])('reduceByIndex on %s', (dtype, op, neutral) =>
  check(
    (dest, indices, values) => dest.reduceByIndex(indices, values, op, neutral),
    [whole([37], dtype), integers([3001], -2, 40), whole([3001], dtype)],
  ),
);

test.each([5, 70_000])('bincount into %i bins', (bins) =>
  check((x) => x.bincount(bins), [integers([[2000, 9000]], -1, bins)], { runs: 3 }),
);

test('filter', () => check((x) => x.filter((v) => v.gt(0).not()), [special([[600, 1000]])], { runs: 3 }));

test('sort and argsort of short rows', () =>
  check((x) => [x.sort(0), x.argsort(1, { descending: true })], [special([19, 40])]));

test.each(['f16', 'f32', 'i8', 'u64'])('argsort of long rows of %s', (dtype) =>
  check((x) => x.argsort(), [special([2, 2500], dtype)]),
);

test('sort of many rows', () => check((x) => x.sort(), [special([37, 101])]));

test('sort of a long row, descending', () => check((x) => x.sort(-1, { descending: true }), [special([9001])]));
