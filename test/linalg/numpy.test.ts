import { readFileSync } from 'node:fs';
import * as k from 'kenaz';
import { assertClose } from 'kenaz/testing';
import { expect, test } from 'vitest';
import { expectError } from '../ops/helpers.js';

k.configure({ device: 'reference' });

const tensorFrom = ([dtype, shape, text]) =>
  k.tensor(text.match(/\S+/g)?.map((word) => Number(word.replace('inf', 'Infinity'))) ?? [], { shape, dtype });

const cases = readFileSync(new URL('expected.jsonl', import.meta.url), 'utf8')
  .split(/\n(?=.)/)
  .map((line, nth) => ({ ...JSON.parse(line), line: nth + 1 }));

test.each(cases)('$call, on line $line', ({ call, operands, options, gives, throws }) => {
  const run = () => {
    const result = k.linalg[call](...operands.map(tensorFrom), options);
    const parts = result instanceof k.Tensor ? [result] : Object.values(result);
    k.computeSync(...parts);
    return parts;
  };
  if (throws) expectError(run, throws, `${call}:`);
  else assertClose(run(), gives.map(tensorFrom), { rtol: 1e-12, atol: 1e-14 });
});

test('every call has a case', () => {
  expect(new Set(cases.map(({ call }) => call))).toEqual(new Set(Object.keys(k.linalg)));
});
