import * as k from 'kenaz';
import { assertClose } from 'kenaz/testing';
import { expect, test } from 'vitest';
import { arrays, expectError, flat, i32 } from './helpers.js';

const a = k.tensor([1, -7]);
const b = k.tensor([0, 2]);

test('spells the same operations on tensors and on scalars', () => {
  const expected = [2, -7 * Math.exp(-2) + 1];
  assertClose(k.expr`${a} * exp(-${b}) + 1`, expected);
  assertClose(
    k.map([a, b], (x, y) => k.expr`${x} * exp(-${y}) + 1`),
    expected,
  );
});

test("has JS's precedence and meanings", () => {
  expect(
    arrays([
      k.expr`1 - ${a} - 2 * ${b}`,
      k.expr`(-${a}) ** 2 + 2 ** 3 ** 2`,
      k.expr`${a} % 4`,
      k.expr`${a} > 0 || !(${b} === 2) ? +${a} : clamp(${b}, 3, 4) / 2`,
      k.expr`i32(${a}) << 1 | ~${i32([-1, -2])}`,
    ]),
  ).toEqual([
    [0, 4],
    [513, 561],
    [1, -3],
    [1, 1.5],
    [2, -13],
  ]);
});

test('numbers are combined in double precision, and then take the dtype that they meet', () => {
  expect(k.expr`${k.tensor(1n)} * (2 ** 40 + ${1})`.item()).toBe(2n ** 40n + 1n);
  expect(k.expr`2 * PI`.item()).toBe(Math.fround(2 * Math.PI));
});

test('one template serves many calls', () => {
  const scaled = (factor) => flat(k.expr`${a} * ${factor}`);
  expect([scaled(2), scaled(3)]).toEqual([
    [2, -14],
    [3, -21],
  ]);
});

test.each([
  [() => k.expr`${a} + nope(1)`, 'VALUE', 'no operation nope', '  $0 + nope(1)\n       ^'],
  [() => k.expr`${a} + x`, 'VALUE', 'x is unknown', '  $0 + x\n       ^'],
  [() => k.expr`${a} + * 2`, 'VALUE', 'Expected expression', '  $0 + * 2\n       ^'],
  [() => k.expr`(${a} + 1) * ${i32([1])}`, 'DTYPE', 'f32 and i32', '  ($0 + 1) * $1\n           ^'],
  [() => k.expr`1 +\n ${a} >>> 1`, 'VALUE', 'no operator >>>', '\n   $0 >>> 1\n      ^'],
  [() => k.expr`2 * -${a} ** 2`, 'VALUE', 'ambiguous', '  2 * -$0 ** 2\n      ^'],
  [() => k.expr`${a} ${b}`, 'VALUE', 'second formula', '  $0 $1\n     ^'],
  [() => k.expr`hypot(${a})`, 'VALUE', 'takes 2 arguments, not 1', '^'],
  [() => k.expr`${i32([1])} && ${i32([2])}`, 'DTYPE', 'must have bool', '^'],
  [() => k.expr`Math.exp(${a})`, 'VALUE', 'not a formula', '^'],
  [() => k.expr`constructor(${a})`, 'VALUE', 'no operation constructor', '^'],
  [() => k.expr`${a} + ${'1'}`, 'VALUE', '"1" is not an operand', '  $0 + $1\n       ^'],
  [() => k.expr`${a} + $0`, 'VALUE', '$0 is unknown', '^'],
  [() => k.expr``, 'VALUE', 'not a formula', '^'],
  [() => k.expr('1 + 1'), 'VALUE', 'not a template', 'with no ()'],
])('a mistake points at its place: %#', expectError);
