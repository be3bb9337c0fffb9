import { readFileSync } from 'node:fs';
import * as k from 'kenaz';
import { assertClose } from 'kenaz/testing';
import { expect, test } from 'vitest';
import { isBigInt } from '../../src/core/dtype.js';
import { ELEMENTWISE } from '../../src/core/elementwise.js';

const EPSILON = { f16: 2 ** -10, f32: 2 ** -23, f64: 2 ** -52 };
const WORDS = { nan: Number.NaN, inf: Infinity, '-inf': -Infinity };

function decoded([dtype, shape, text]) {
  const words = text === '' ? [] : text.split(' ');
  const elements = words.map((word) => WORDS[word] ?? (isBigInt(dtype) ? BigInt(word) : Number(word)));
  return k.tensor(elements, { shape, dtype });
}

const text = readFileSync(new URL('expected.jsonl', import.meta.url), 'utf8');
const lines = text
  .trim()
  .split('\n')
  .map((line) => JSON.parse(line));
const inputs = lines.filter((line) => line.input);
const cases = lines.filter((line) => line.case);
const tensors = inputs.map((line) => decoded(line.is));

test.each(cases.map((line) => [line.case, line]))('%s', (expression, { gives, ulps, normwise }) => {
  const evaluate = new Function('k', ...inputs.map(({ input }) => input), `return ${expression};`);
  const results = [evaluate(k, ...tensors)].flat();
  const expected = gives.map(decoded);
  if (!ulps) {
    // Unlike assertClose, this tells the two zeros apart.
    const plain = (tensor) => ({ dtype: tensor.dtype, shape: tensor.shape, elements: [...tensor.dataSync()] });
    expect(results.map(plain)).toEqual(expected.map(plain));
    return;
  }
  const relative = ulps * EPSILON[expected[0].dtype];
  const largest = Math.max(0, ...expected.flatMap((tensor) => [...tensor.dataSync()].map(Math.abs)));
  assertClose(results, expected, normwise ? { rtol: 0, atol: relative * largest } : { rtol: relative, atol: 0 });
});

test('every operation has a case', () => {
  const computesNothing = /^(constructor|dtype|shape|rank|size|device|to|to[A-Z].*|item|dispose|(data|view)(Sync)?)$/;
  const methods = Object.getOwnPropertyNames(k.Tensor.prototype).filter((name) => !computesNothing.test(name));
  expect(methods).toEqual(expect.arrayContaining(Object.keys(ELEMENTWISE)));
  const functions =
    'tensor zeros ones full eye arange linspace tabulate where map reduce scan repeat loop concat stack fft ifft fft2 ifft2 ' +
    'rfft irfft einsum diag interp';
  const calls = [...methods.map((name) => `.${name}(`), ...functions.split(' ').map((name) => `k.${name}(`)];
  expect(calls.filter((call) => !cases.some((line) => line.case.includes(call)))).toEqual([]);
});
