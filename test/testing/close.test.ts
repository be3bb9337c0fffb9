import * as k from 'kenaz';
import { assertClose } from 'kenaz/testing';
import { expect, test } from 'vitest';

k.configure({ device: 'reference' });

const refusal = (code, text) => expect.objectContaining({ code, message: expect.stringContaining(text) });
const of = (dtype, ...values) => k.tensor(values, { dtype });

test('a failure names the first index, both values and how many differ', () => {
  const actual = k.tensor([1, 2, 3, 4, 50, 60], { shape: [2, 3] });
  expect(() => assertClose(actual, k.arange(1, 7).cast('f32').reshape([2, 3]))).toThrow(
    refusal('VALUE', 'the element at [1, 1] is 50, but 5 was expected. 2 of 6 elements differ'),
  );
});

test('the allowance is atol plus rtol of the expected value', () => {
  assertClose(111, 100, { rtol: 0.1, atol: 1 });
  expect(() => assertClose(111.5, 100, { rtol: 0.1, atol: 1 })).toThrow('111.5');
  expect(() => assertClose(100, 50, { rtol: 0.6, atol: 0 })).toThrow('100');
});

test.each([
  ['f16', 1 + 2 ** -10, 1 + 2 ** -8],
  ['f32', 1 + 5e-6, 1 + 5e-5],
  ['f64', 1 + 5e-13, 1 + 5e-12],
  ['i32', 1, 2],
])('the default tolerance suits %s', (dtype, near, far) => {
  assertClose(of(dtype, near), of(dtype, 1));
  expect(() => assertClose(of(dtype, far), of(dtype, 1))).toThrow('differ');
});

test('64-bit integers are compared in full', () => {
  expect(() => assertClose(of('u64', 2n ** 64n - 1n), [2n ** 64n - 2n])).toThrow('18446744073709551615n');
});

test('NaN matches only NaN, and an infinity only itself, at any tolerance', () => {
  const values = [Number.NaN, Infinity, -Infinity, 1e38];
  for (const actual of values) {
    for (const expected of values) {
      const compare = () => assertClose(actual, expected, { rtol: 1e300, atol: 1e300 });
      if (Object.is(actual, expected)) compare();
      else expect(compare).toThrow('differ');
    }
  }
});

test('tensors compare with nested arrays, typed arrays and booleans', () => {
  const matrix = k.tensor([[1, 2]]);
  assertClose(matrix, [[1, 2]]);
  assertClose(matrix, new Float32Array([1, 2]));
  assertClose(matrix.gt(1), [[false, true]]);
  expect(() => assertClose(matrix, [1, 2])).toThrow(refusal('SHAPE', '[1, 2], but [2]'));
  expect(() => assertClose(matrix, new Float32Array(3))).toThrow(refusal('SHAPE', '2, but 3'));
  expect(() => assertClose(matrix, matrix.cast('f64'))).toThrow(refusal('DTYPE', 'f32, but f64'));
});

test('lists and objects are compared part by part', () => {
  const [one, two] = [k.tensor(1), k.tensor(2)];
  expect(() => assertClose([{ re: one, im: one }], [{ re: one, im: two }])).toThrow('result[0].im');
  expect(() => assertClose({ re: one }, { re: one, im: two })).toThrow(refusal('SHAPE', 'result.im'));
});

test('what cannot be compared is refused, and never passes', () => {
  for (const value of [{}, undefined, null, 'text', Promise.resolve(1)]) {
    expect(() => assertClose(value, value)).toThrow(k.KenazError);
  }
  expect(() => assertClose(1, 1, { rtol: -1 })).toThrow(refusal('VALUE', 'rtol'));
  expect(() => assertClose(1, 1, { tol: 1 })).toThrow(refusal('VALUE', 'tol'));
});
