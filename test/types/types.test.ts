import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { typeCheck } from './check.js';

const faults = typeCheck('test/types');

const REFUSED = 'test/types/refused.types.ts';
const refusals = readFileSync(REFUSED, 'utf8')
  .split('\n')
  .flatMap((text, nth) => {
    const [code, message] = text.split(' // error: ');
    return message ? [{ code, message, line: nth + 1 }] : [];
  });

test('valid programs, and the examples, have the types that they claim', () => {
  const isExpected = ({ file, line }) => file === REFUSED && refusals.some((refusal) => refusal.line === line);
  expect(faults.filter((fault) => !isExpected(fault))).toEqual([]);
});

test.each(refusals)('$code is refused with: $message', ({ line, message }) => {
  const found = faults.filter((fault) => fault.file === REFUSED && fault.line === line);
  expect(found.map((fault) => fault.message).join('\n')).toContain(message);
});
