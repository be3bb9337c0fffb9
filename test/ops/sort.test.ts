// Rows that are long enough to be sorted in runs and merged, beside JS's own stable sort.
import * as k from 'kenaz';
import { expect, test } from 'vitest';

const rankOf = (value) => (Number.isNaN(value) ? 1 : 0);
const compare = (a, b) => rankOf(a) - rankOf(b) || (a < b ? -1 : a > b ? 1 : 0);

/** Each gives the element at a position. Runs that do not overlap use one side of a merge up, and ties use both. */
const PATTERNS = [
  (at) => (at * 7919) % 10007,
  (at) => at,
  (at) => 2 ** 20 - at,
  (at) => [0, -0, 1, Number.NaN, 2 ** 32 - 1][(at * at) % 5 || at % 3],
  (at) => (at % 4099 < 3000 ? 2 ** 32 - 1 : at % 3 ? Number.NaN : at),
];

test.each([
  ['f32', Float32Array, 'sort', false],
  ['u32', Uint32Array, 'sort', false],
  ['f32', Float32Array, 'argsort', true],
])('long rows of %s are sorted stably', (_, Kind, method, descending) => {
  const length = 20_483;
  const rows = PATTERNS.map((pattern) => Kind.from({ length }, (_, at) => pattern(at)));
  const found = k
    .tensor(Kind.from(rows.flatMap((row) => [...row])), { shape: [rows.length, length] })
    [method](1, { descending })
    .dataSync();
  const expected = rows.flatMap((row) => {
    const order = [...row.keys()].sort((a, b) => (descending ? compare(row[b], row[a]) : compare(row[a], row[b])));
    return method === 'sort' ? order.map((at) => row[at]) : order;
  });
  expect(expected.findIndex((value, at) => !Object.is(value, found[at]))).toBe(-1);
});
