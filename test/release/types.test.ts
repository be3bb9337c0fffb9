import { expect, test } from 'vitest';
import { typeCheck } from '../types/check.js';

test('a program written for version 0.1.0 still has the types that it had', () => {
  expect(typeCheck('test/release')).toEqual([]);
});
