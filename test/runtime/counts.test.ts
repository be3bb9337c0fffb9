import * as k from 'kenaz';
import { beforeEach, expect, test } from 'vitest';

beforeEach(() => k.configure({ device: 'opencl' }));

const SIDE = 50_000;
/** True in its first `rows` rows. */
const mask = (rows) => k.tabulate([SIDE, SIDE], (i) => i.lt(rows));

test('a count of a 50,000² mask is an i32 if it fits, and otherwise an error that names i64', () => {
  const fitting = mask(42_949).sum();
  expect([fitting.dtype, fitting.item()]).toEqual(['i32', 42_949 * SIDE]);
  const message = expect.stringMatching(/2500000000.*dtype: 'i64'/);
  expect(() => mask(SIDE).sum().item()).toThrow(expect.objectContaining({ code: 'VALUE', message }));
});

test.each([
  ['sum', (flags) => flags.sum()],
  ['cumsum', (flags) => flags.cumsum().slice(-1)],
  ['bincount', (flags) => flags.cast('u8').bincount(2)],
])('%s is checked only if it could pass i32', (_, count) => {
  const graphAt = (rows) => k.explain(count(mask(1).slice([0, rows]).reshape([-1]))).show('graph');
  expect(graphAt(SIDE)).toContain('i32(check(');
  expect(graphAt(42_949)).not.toContain('check(');
});
