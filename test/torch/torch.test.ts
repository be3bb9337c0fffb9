import { readFileSync } from 'node:fs';
import * as k from 'kenaz';
import { assertClose } from 'kenaz/testing';
import { expect, test } from 'vitest';
import { ELEMENTWISE } from '../../src/core/elementwise.js';

const WORDS = { nan: Number.NaN, inf: Infinity, '-inf': -Infinity };
const decoded = ([shape, text]) =>
  k.tensor(
    text.split(' ').map((word) => WORDS[word] ?? Number(word)),
    { shape, dtype: 'f64' },
  );

const [, ...cases] = readFileSync(new URL('expected.jsonl', import.meta.url), 'utf8')
  .trim()
  .split('\n')
  .map((line) => JSON.parse(line));

test.each(cases.map((line) => [line.case, line]))('the gradient of %s', (expression, { at, cotangent, gives }) => {
  const fn = new Function('k', `return ([a, b, c]) => ${expression};`)(k);
  const [x, dy, expected] = [at.map(decoded), decoded(cotangent), gives.map(decoded)];
  assertClose(k.vjp(fn, x)[1](dy), expected);

  // Forward mode gives one element of the gradient at a time. It spreads a NaN to the others, where reverse mode does not.
  if (expected.some((each) => !each.isFinite().all().item())) return;
  const along = (nth) => (unit) =>
    k.jvp(
      fn,
      x,
      x.map((each, own) => (own === nth ? unit : k.zeros(each.shape, { dtype: 'f64' }))),
    )[1];
  const forward = x.map(({ shape, size }, nth) => {
    const units = k.eye(size, { dtype: 'f64' }).reshape([size, ...shape]);
    return k
      .vmap((unit) => along(nth)(unit).mul(dy).sum())(units)
      .reshape(shape);
  });
  assertClose(forward, expected);
});

test('every operation that gives floats has a case', () => {
  const names = Object.entries(ELEMENTWISE).filter(
    ([, { accepts, result }]) => result === 'same' && !['bits', 'integer'].includes(accepts),
  );
  expect(names.map(([name]) => name).filter((name) => !cases.some((line) => line.case.includes(`.${name}(`)))).toEqual(
    [],
  );
});
