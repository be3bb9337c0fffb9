import * as k from 'kenaz';
import { assertClose } from 'kenaz/testing';
import { describe, expect, test } from 'vitest';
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

describe('plain numbers', () => {
  const [zero, one] = [k.tensor(0n), k.tensor(1, { dtype: 'f64' })];
  const [yes, no] = [k.tensor(true), k.tensor(false)];
  // The tables check what a formula means, so they run on the reference and need no kernels.
  const [exactZero, exactOne, exactYes, exactNo] = [zero, one, yes, no].map((tensor) => tensor.to('reference'));

  test('a large integer literal keeps every digit', () => {
    expect(k.expr`${zero} + 9007199254740993`.item()).toBe(9007199254740993n);
  });

  test('a choice between numbers is not rounded before it meets its dtype', () => {
    expect(k.expr`${one} * f64(${one} > 0 ? 0.1 : 0.2)`.item()).toBe(0.1);
    expect(one.map((x) => k.expr`${x} * (${x} > 0 ? 0.1 : 0.2)`).item()).toBe(0.1);
  });

  test.each([
    ['0xff + 0XA + 0b11 + 0o7 + 1_000 + 5n + 0x1_0n', 1296n],
    ['0xe+1', 15n],
    ['-9223372036854775808', -(2n ** 63n)],
    ['9.007199254740993e15', 2n ** 53n + 1n],
    ['(2 ** 53 + 1)', 2n ** 53n + 1n],
    ['(9007199254740993 - 9007199254740992)', 1n],
    ['(3 ** 39 % 1000)', 3n ** 39n % 1000n],
    ['((1 << 63) - 1)', 2n ** 63n - 1n],
    ['(18014398509481986 / 2)', 2n ** 53n + 1n],
    ['(0xffffffffffffffff >> 1 & 0x7000000000000001)', 0x7000000000000001n],
    ['maximum(9007199254740993, 9007199254740992)', 2n ** 53n + 1n],
    ['floorDiv(9007199254740993, 1)', 2n ** 53n + 1n],
    ['(9007199254740993 > 9007199254740992 ? 1 : 0)', 1n],
    ['(6364136223846793005n * 5n >> 3n)', BigInt.asIntN(64, 6364136223846793005n * 5n) >> 3n],
  ])('%s is exact in i64', (text, expected) => {
    expect(k.expr(['', ` + ${text}`], exactZero).item()).toBe(expected);
  });

  test.each([
    ['tanh(0.1)', Math.tanh(0.1)],
    ['hypot(0.1, 0)', 0.1],
    ['clamp(0.1, 0, 1)', 0.1],
    ['f64(reciprocal(10))', 0.1],
    ['(3 * (YES ? 0.1 : 0.2))', 3 * 0.1],
    ['sqrt(NO ? 3 : YES ? 2 : 1)', Math.SQRT2],
    ['((YES ? 0.1 : 0) + where(NO, 0, 0.2))', 0.1 + 0.2],
    ['(0.1 + 0.2 > 0.3 ? 0.1 : 0.2)', 0.1],
    ['(NO ? 0 : 1e300)', 1e300],
    ['1_0.2_5e-1', 1.025],
    ['.5', 0.5],
    ['(2n * 3n)', 6],
    ['(0 * -1)', -0],
  ])('%s has all its digits in f64', (text, expected) => {
    expect(withConditions(`ONE * ${text}`).item()).toBe(expected);
  });

  test.each([
    ['i32(YES ? 16777217 : 0)', 16777217],
    ['i32(YES ? 16777217.5 : 0)', 16777217],
    ['i32((YES ? 16777216 : 0) + (NO ? 0 : 1))', 16777217],
    ['u64(YES ? 0xffffffffffffffff : -1)', 2n ** 64n - 1n],
    ['(YES ? 16777217 : 0) > 16777216', true],
    ['i32((YES ? 5 : 1) / 2)', 2],
    ['u8(YES ? 300 : 0)', 255],
    ['u8((YES ? 200 : 0) + 100)', 255],
    ['YES ? u8(255n + 2n ** 63n) : 0', 255],
    ['YES ? u8(~1) : 0', 254],
    ['bool(YES ? 0.5 : 0)', true],
    ['YES ? 0.1 : 0.2', Math.fround(0.1)],
    ['YES ? 5n : 6', 5n],
    ['1 - (YES ? 5n : 6)', -4n],
    ['YES ? u8(300n + 1n) : 0', 45],
    ['i8(YES ? 200n : 0n)', -56],
    ['f16(YES ? -1e6 : 0)', Number.NEGATIVE_INFINITY],
    ['YES ? 9007199254740993 : 0', 2 ** 53],
  ])('%s meets a cast, or no dtype at all', (text, expected) => {
    expect(withConditions(text).item()).toBe(expected);
  });

  /** The formula with the tensors above in place of ONE, YES and NO. */
  function withConditions(text) {
    const names = /ONE|YES|NO/g;
    const operands = (text.match(names) ?? []).map((name) => ({ ONE: exactOne, YES: exactYes, NO: exactNo })[name]);
    return k.expr(text.split(names), ...operands);
  }

  test.each(['1_', '1__0', '0b12', '0x', '1.5n', '5N', '1e', '1.2.3'])('%s is refused', (text) => {
    expectError(() => k.expr([text]), 'VALUE', 'malformed', '^');
  });

  test('one that the dtype cannot hold is refused', () => {
    expectError(() => k.expr`${i32([1])} + (${yes} ? 0.5 : 1)`, 'VALUE', 'i32 cannot hold 0.5', '^');
    expectError(() => k.expr`${zero} + 9223372036854775808`, 'VALUE', 'i64 cannot hold');
    expectError(() => k.expr`${a} + 1e39`, 'VALUE', 'f32 cannot hold 1e+39');
  });

  test('k.where of two numbers is f32, which no other dtype takes silently', () => {
    expectError(() => one.mul(k.where(yes, 0.1, 0.2)), 'DTYPE', 'f64 and f32');
    expect(k.where(exactYes, k.tensor(0.1, { dtype: 'f64' }), 0.2).item()).toBe(0.1);
  });
});
