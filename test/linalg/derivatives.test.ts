import fc from 'fast-check';
import * as k from 'kenaz';
import { assertClose, checkGradient } from 'kenaz/testing';
import { describe, expect, test } from 'vitest';
import { expectError } from '../ops/helpers.js';
import { drawn, each } from './support/matrices.js';

// The reference has nothing to compile. test/ops/linalg.test.ts takes derivatives on the other engines.
k.configure({ device: 'reference' });
const { cholesky, det, eigh, inv, lstsq, lu, norm, qr, slogdet, solve, solveTriangular, svd } = k.linalg;

const f64 = (values) => k.tensor(values, { dtype: 'f64' });
const random = (rows, columns, seed = 0) => f64(drawn(rows, columns, seed));
/** Its diagonal keeps either triangle, and the symmetric matrix of each, far from singular. */
const heavy = (size, seed = 0) => f64(each(drawn(size, size, seed), (x, i, j) => x + (i === j ? size + i : 0)));

const check = (fn, args, options = {}) => checkGradient(fn, args.map(fc.constant), { runs: 1, ...options });

/** A number that depends on every float in a result, each in its own way. */
function summary(result) {
  const parts = (result instanceof k.Tensor ? [result] : Object.values(result)).filter(({ dtype }) => dtype === 'f64');
  return parts
    .map((part, seed) =>
      part
        .add(k.random.uniform(part.shape, { seed, dtype: 'f64' }))
        .sin()
        .sum(),
    )
    .reduce((sum, part) => sum.add(part));
}

const oblong = (name, fn, sides = () => []) =>
  [
    [3, 3],
    [4, 2],
    [2, 3],
  ].map(([m, n]) => [`${name} of ${m} by ${n}`, fn, [random(m, n, 5), ...sides(m)]]);

const CASES = [
  ['cholesky', cholesky, [heavy(3)]],
  ['solve', solve, [random(3, 3), random(3, 2, 1)]],
  ['solveTriangular', solveTriangular, [heavy(3), random(3, 2)]],
  ['solveTriangular, lower', (a, b) => solveTriangular(a, b, { lower: true }), [heavy(3), f64([1, 2, 3])]],
  ['inv', inv, [random(3, 3)]],
  ['det', det, [random(3, 3)]],
  ['slogdet', slogdet, [random(3, 3)]],
  ['eigh', eigh, [random(3, 3)]],
  ...oblong('lu', lu),
  ...oblong('qr', qr),
  ...oblong('svd', svd),
  ...oblong('lstsq', lstsq, (rows) => [random(rows, 2)]),
  ...[undefined, 1, -2, 'nuc'].map((ord) => [`matrix norm ${ord}`, (a) => norm(a, { ord }), [random(3, 2)]]),
  ...[3, -1.5, Infinity].map((ord) => [`vector norm ${ord}`, (a) => norm(a, { ord, axis: 1 }), [random(2, 3)]]),
];

describe.each(CASES)('%s', (_, fn, args) => {
  test('agrees with finite differences in both modes', () => check(fn, args));
  test('and so does its gradient', () => check((...x) => k.grad((all) => summary(fn(...all)))(x), args));
});

test('third derivatives, and forward mode twice', async () => {
  const along = (fn) => (a) => k.jvp(fn, a, random(2, 2, 9))[1];
  const slope = (fn) => k.grad((a) => summary(fn(a)));
  await check(slope(slope(det)), [heavy(2)], { mode: 'reverse' });
  await check(along(cholesky), [heavy(2)]);
  await check(
    along((a) => eigh(a).values),
    [heavy(2)],
  );
});

test('large matrices, which go by blocks', () =>
  check(solve, [heavy(66), random(66, 2)], { mode: 'reverse', device: 'wasm' }));

test('batches, shared matrices, loops and vmap', async () => {
  const batch = k.stack([heavy(2), heavy(2, 1)]);
  await check(solve, [batch, f64([1, 2])]);
  await check(solve, [heavy(2), batch]);
  await check(eigh, [batch]);
  await check((a, b) => k.vmap(solve, { inAxes: [null, 0] })(a, b), [heavy(2), random(3, 2)]);
  await check((a) => k.repeat(2, a, (x) => cholesky(x.add(a))), [batch]);
  assertClose(k.vmap(k.grad(det))(batch), k.grad((a) => det(a).sum())(batch), { rtol: 1e-14 });
});

test('lstsq of a matrix whose rank stays deficient', () =>
  check((left, right, b) => lstsq(left.matmul(right), b), [random(4, 2), random(2, 3, 1), random(4, 1, 2)]));

test('the gradient of a singular determinant is its cofactors', () => {
  const slope = (a) => k.grad(det)(f64(a));
  const close = { rtol: 0, atol: 1e-14 };
  assertClose(
    slope([
      [1, 2],
      [2, 4],
    ]),
    f64([
      [4, -2],
      [-2, 1],
    ]),
    close,
  );
  assertClose(
    slope([
      [0, 1, 2],
      [0, 3, 4],
      [0, 5, 7],
    ]),
    f64([
      [1, 0, 0],
      [3, 0, 0],
      [-2, 0, 0],
    ]),
    close,
  );
  assertClose(
    slope([
      [0, 0],
      [0, 0],
    ]),
    f64([
      [0, 0],
      [0, 0],
    ]),
    close,
  );
  assertClose(slope([[0]]), f64([[1]]), close);
  expect(
    [
      ...k
        .jacobian(k.grad(det))(
          f64([
            [1, 2],
            [2, 4],
          ]),
        )
        .dataSync(),
    ].every(Number.isNaN),
  ).toBe(true);
  expect(
    k
      .grad((a) => slogdet(a).logAbs)(f64([[0]]))
      .item(),
  ).toBeNaN();
});

test('equal values have a finite gradient, and their vectors have none', () => {
  const twice = k.eye(3, { dtype: 'f64' }).mul(2);
  assertClose(k.grad((a) => eigh(a).values.square().sum())(twice), twice.mul(2));
  assertClose(k.jvp((a) => svd(a).s, twice, twice)[1], f64([2, 2, 2]));
  assertClose(k.grad((a) => norm(a, { ord: 'nuc' }))(twice), twice.div(2));
  expect(
    k
      .grad((a) => summary(eigh(a).vectors))(twice)
      .isFinite()
      .all()
      .item(),
  ).toBe(false);
});

test('a norm has a slope of 0 at 0, and its direction at extreme sizes', () => {
  expect(
    k
      .grad((x) => norm(x))(f64([0, 0]))
      .toArray(),
  ).toEqual([0, 0]);
  for (const size of [1e-300, 1e300]) assertClose(k.grad((x) => norm(x))(f64([3 * size, 4 * size])), f64([0.6, 0.8]));
});

test('empty operands have empty gradients', () => {
  for (const fn of [cholesky, det, slogdet, inv, lu, qr, eigh, svd, (a) => solve(a, a), (a) => lstsq(a, a)])
    expect(
      k
        .grad((a) => summary(fn(a)))(k.zeros([0, 0], { dtype: 'f64' }))
        .toArray(),
    ).toEqual([]);
});

describe('a matrix that fails', () => {
  const batch = f64([[[2]], [[0]], [[4]]]);

  test.each([inv, cholesky])('is an error in each mode of $name', (fn) => {
    expectError(
      () =>
        k
          .grad((a) => fn(a).sum())(batch)
          .dataSync(),
      'VALUE',
      'at [1] of the batch',
    );
    expectError(() => k.jvp(fn, batch, batch)[1].dataSync(), 'VALUE', 'at [1] of the batch');
    expectError(
      () =>
        k
          .vmap(k.grad((a) => fn(a).sum()))(batch)
          .dataSync(),
      'VALUE',
      'at [1] of the batch',
    );
  });

  test('has a gradient of NaN with no check, and of 0 where it is dropped', () => {
    expect([
      ...k
        .grad((a) => inv(a, { check: false }).sum())(batch)
        .dataSync(),
    ]).toEqual([-0.25, Number.NaN, -0.0625]);
    const dropped = k.grad((a) => k.where(a.ne(0), inv(a), 0).sum())(batch);
    assertClose(dropped, f64([[[-0.25]], [[0]], [[-0.0625]]]));
  });
});

test('forward mode goes through a pullback that calls its own function on the cotangent', () => {
  const double = k.customVjp(
    (x) => x.mul(2),
    (_x, _y, dy) => double(dy),
  );
  expect(k.jvp(double, k.tensor(1), k.tensor(3))[1].item()).toBe(6);
});
