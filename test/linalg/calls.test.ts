import * as k from 'kenaz';
import { assertClose } from 'kenaz/testing';
import { describe, expect, test } from 'vitest';
import { expectError, flat } from '../ops/helpers.js';
import { drawn, times, transposed } from './support/matrices.js';

k.configure({ device: 'wasm' });
const { cholesky, det, eigh, inv, lstsq, lu, norm, qr, slogdet, solve, solveTriangular, svd } = k.linalg;

const partsOf = (result) => (result instanceof k.Tensor ? [result] : Object.values(result));
const withOnes = (fn) => (a, options) => fn(a, k.ones([a.shape.at(-1)]), options);

test('what is wrong with a call is an error at the call', () => {
  const [square, wide] = [k.eye(2), k.ones([2, 3])];
  for (const [name, fn] of Object.entries(k.linalg)) {
    const rest = /solve|lstsq/.test(name) ? [square] : [];
    expectError(() => fn([[1]], ...rest), 'VALUE', `${name}:`, 'k.tensor');
    for (const dtype of ['f16', 'i32'])
      expectError(() => fn(square.cast(dtype), ...rest), 'DTYPE', `${name}: takes f32 or f64`);
    if (name !== 'norm')
      expectError(() => fn(k.ones([2]), ...rest), 'SHAPE', `${name}: shape [2] is not that of a matrix`);
  }
  for (const fn of [cholesky, det, eigh, inv, slogdet]) expectError(() => fn(wide), 'SHAPE', '[2, 3] is not square');
  for (const fn of [solve, solveTriangular]) expectError(() => fn(wide, square), 'SHAPE', 'or use lstsq');
  expectError(() => solve(square, [1, 2]), 'VALUE', 'solve:', 'k.tensor');
  expectError(() => solve(square, square.cast('f64')), 'DTYPE', 'dtypes differ');
  expectError(() => solve(square, k.tensor(1)), 'SHAPE', 'b of shape []');
  expectError(() => lstsq(k.ones([5, 2, 2]), k.ones([5, 2])), 'SHAPE', 'b.expandDims(-1)');
  expectError(() => inv(square, { chek: false }), 'VALUE', 'unknown option "chek"');
  expectError(() => solveTriangular(square, square, { lower: 1 }), 'VALUE', 'option lower');
  expectError(() => norm(square, { ord: 3 }), 'VALUE', 'a matrix has no norm of order 3');
  expectError(() => norm(square, { ord: 'nuc', axis: 0 }), 'VALUE', 'a vector has no norm');
  expectError(() => norm(square, { ord: Number.NaN }), 'VALUE', 'option ord');
  expectError(() => norm(square, { axis: [0, 0] }), 'SHAPE', 'twice');
});

const batchWith = (bad, device) => k.tensor([1, 4, 16, bad], { shape: [2, 2, 1, 1], device });

test.each([
  ['cholesky', cholesky, -1, 'is not positive definite'],
  ['solve', withOnes(solve), 0, 'is singular'],
  ['solveTriangular', withOnes(solveTriangular), 0, 'is singular'],
  ['eigh', eigh, Infinity, 'did not converge'],
  ['svd', svd, Number.NaN, 'did not converge'],
  ['lstsq', withOnes(lstsq), Infinity, 'did not converge'],
])('%s names a matrix that fails at the read, or gives NaN for it alone', (name, fn, bad, fault) => {
  const results = partsOf(fn(batchWith(bad, 'reference')));
  expectError(() => results.at(-1).dataSync(), 'VALUE', `${name}: the matrix at [1, 1] of the batch ${fault}`);
  const [unchecked, sound] = [bad, 1].map((each) =>
    partsOf(fn(batchWith(each, 'reference'), { check: false })).map(flat),
  );
  expect(unchecked).toEqual(sound.map((elements) => elements.with(3, Number.NaN)));
  expect(sound.flat().every(Number.isFinite)).toBe(true);
});

describe.each(['reference', 'wasm'])('a singular matrix, on %s', (device) => {
  test.each([
    ['jit', k.jit(inv), ' at [1, 1] of the batch'],
    ['two vmaps', k.vmap(k.vmap(inv)), ' at [1, 1] of the batch'],
    ['a vmap of another axis', (a) => k.vmap(inv, { inAxes: 1 })(a.slice([1])), ' at [1, 0] of the batch'],
    ['a loop', (a) => k.repeat(2, a, (x) => inv(x)), ' at [1, 1] of the batch'],
    ['a loop in a vmap', k.vmap((a) => k.repeat(2, a, (x) => inv(x))), ' at [1, 1] of the batch'],
    ['a later vmap', (a) => k.vmap((row) => row.sum())(inv(a)), ' at [1, 1] of the batch'],
    ['a gradient', k.grad((a) => inv(a).sum()), ' at [1, 1] of the batch'],
    ['a matrix that many sides share', (a) => solve(a.slice(1, 1), a), ''],
  ])('the error survives %s', (_, fn, place) => {
    expectError(() => fn(batchWith(0, device)).dataSync(), 'VALUE', `the matrix${place} is singular`);
  });

  test('is harmless if its result is dropped', () => {
    const batch = batchWith(0, device);
    expect(flat(k.where(batch.eq(0), -1, inv(batch)))).toEqual([1, 1 / 4, 1 / 16, -1]);
    expect(flat(inv(batch).slice(0))).toEqual([1, 1 / 4]);
  });
});

test('a long loop in JS meets its error without a program for each step', () => {
  let x = k.tensor([[[1]], [[0]]]);
  for (let step = 0; step < 200; step++) x = inv(x);
  const before = k.stats().programsCompiled;
  expectError(() => x.dataSync(), 'VALUE', 'at [1] of the batch');
  expect(k.stats().programsCompiled - before).toBeLessThan(10);
});

test('a large matrix fails too, and a NaN in it leaves the permutation whole', () => {
  const a = k.tensor(drawn(70, 70, 0)).with([null, 40], 0);
  expectError(() => inv(a).dataSync(), 'VALUE', 'the matrix is singular');
  expectError(() => cholesky(k.eye(70).with([69, 69], -1)).dataSync(), 'VALUE', 'not positive definite');
  expect(flat(lu(a.with([5, 5], Number.NaN)).permutation.sort())).toEqual(flat(k.arange(70)));
});

test('of equal pivots the first is taken, in a large matrix as in a small one', () => {
  // The last row trades places with the first, which then comes after its equal in the second column.
  const corner = [
    [1, 1, 0],
    [1, -1, 0],
    [2, 0, 1],
  ];
  for (const size of [3, 70])
    expect(
      flat(
        lu(
          k.eye(size).with(
            [
              [0, 3],
              [0, 3],
            ],
            k.tensor(corner),
          ),
        ).permutation,
      ).slice(0, 3),
    ).toEqual([2, 1, 0]);
});

test('diagonal matrices and whole determinants come out exactly', () => {
  const diagonal = k.eye(3, { device: 'reference' }).mul(k.tensor([3, 0, -1e-9]));
  expect(eigh(diagonal).vectors.abs().toArray()).toEqual([
    [0, 0, 1],
    [0, 1, 0],
    [1, 0, 0],
  ]);
  expect(flat(svd(diagonal).s)).toEqual([3, Math.fround(1e-9), 0]);
  expect(
    det(
      k.tensor([
        [2, 1],
        [4, 7],
      ]),
    ).item(),
  ).toBe(10);
  expect(
    det(
      k.tensor([
        [1, 2],
        [2, 4],
      ]),
    ).item(),
  ).toBe(0);
});

test('nothing overflows or underflows on the way to a result that does not', () => {
  const [huge, tiny] = [2 ** 127, 2 ** -140];
  const turn = k.tensor([
    [1, 1],
    [-1, 1],
  ]);
  for (const size of [huge, tiny]) {
    expect(flat(solve(turn.mul(size), k.tensor([size, size])))).toEqual([0, 1]);
    assertClose(slogdet(turn.mul(size)).logAbs, k.tensor(Math.LN2 + 2 * Math.log(size)));
    expect(norm(k.tensor([0.75 * size, size])).item()).toBe(1.25 * size);
  }
  assertClose(norm(k.tensor([1e30, 1e30]), { ord: 40 }), k.tensor(1e30 * 2 ** (1 / 40)));
  const apart = k.eye(2).mul(k.tensor([huge, 1.1 * 2 ** -126]));
  expect(det(apart).item()).toBe(Math.fround(2.2));
  const graded = k.eye(200).mul(k.tabulate([200], (i) => k.where(i.lt(100), 2 ** 20, 2 ** -20)));
  expect(det(graded).item()).toBe(1);
  expect([2 ** 100, 2 ** -70, 2 ** -100].map((size) => det(turn.mul(size)).item())).toEqual([Infinity, 2 ** -139, 0]);
});

test('a call is lazy, and the results of one are computed together', () => {
  const launched = () => k.stats().kernelsLaunched;
  const before = launched();
  const { q, r } = qr(
    k.tensor([
      [0, 1],
      [2, 0],
    ]),
  );
  expect(launched()).toBe(before);
  q.dataSync();
  const after = launched();
  assertClose(
    r,
    k.tensor([
      [-2, 0],
      [0, -1],
    ]),
  );
  expect(launched()).toBe(after);
});

test('results stay on the device of their operand', () => {
  expect(inv(k.eye(2, { device: 'reference' })).device.kind).toBe('reference');
});

test('a loop of factorisations: the QR algorithm finds the eigenvalues', () => {
  const root = drawn(3, 3, 2);
  const a = k.tensor(times(root, transposed(root)));
  const last = k.repeat(200, a, (x) => {
    const { q, r } = qr(x);
    return r.matmul(q);
  });
  assertClose(k.tabulate([3], (i) => last.at(i, i)).flip(), eigh(a).values, { rtol: 1e-4 });
});

test.each(Object.entries({ cholesky, lu, qr, eigh }))('%s is one program of the same steps at any size', (_, fn) => {
  const matrixOf = (size) =>
    k.wrap(
      new Float32Array(size * size).map((_, at) => Number(at % (size + 1) === 0)),
      { shape: [size, size] },
    );
  const stepsAt = (size) =>
    k
      .explain(...partsOf(fn(matrixOf(size))))
      .show('graph')
      .split('\n').length;
  expect(stepsAt(192)).toBe(stepsAt(384));
  const before = k.stats().programsCompiled;
  k.computeSync(...partsOf(fn(matrixOf(96))));
  expect(k.stats().programsCompiled - before).toBe(1);
});
