// Each engine runs a few calls that cover the kinds of step. test/linalg has the many cases.
import * as k from 'kenaz';
import { assertClose } from 'kenaz/testing';
import { inject, test } from 'vitest';
import { asBatch, expectStable } from '../linalg/support/properties.js';
import { expectError } from './helpers.js';

const { cholesky, inv } = k.linalg;

test.each([
  ['solve', 5, 5],
  ['svd', 4, 3],
])('%s of a batch', (name, ...shape) => {
  expectStable(name, { shape, dtype: 'f32', apply: asBatch });
});

// The reference would take seconds, and test/linalg/stability.test.ts runs this on the embedded engine.
if (inject('backend') === 'opencl') {
  test('lu by blocks', () => {
    expectStable('lu', { shape: [70, 70], dtype: 'f32', kinds: ['random', 'low rank'] });
  });
}

test('a singular matrix is named by its place, with the rows of a vmap first', () => {
  const batch = k.tensor([1, 2, 4, 8, 0, 16], { shape: [3, 2, 1, 1] });
  expectError(() => k.vmap(inv)(batch).dataSync(), 'VALUE', 'inv: the matrix at [2, 0] of the batch is singular');
});

test('a gradient', () => {
  const slope = k.grad((a) => cholesky(a).sum())(k.eye(2).mul(4));
  assertClose(
    slope,
    k.tensor([
      [0.25, 0],
      [0.5, 0.25],
    ]),
  );
});
