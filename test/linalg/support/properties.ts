// What makes each call backward stable, as errors in units of the dtype's epsilon times the size.
import * as k from 'kenaz';
import { expect } from 'vitest';
import { range } from '../../support/seeded.js';
import {
  ANY,
  drawn,
  EPSILON,
  each,
  frobenius,
  identity,
  largest,
  minus,
  mirrored,
  REGULAR,
  rounded,
  times,
  transposed,
} from './matrices.js';

/** LAPACK's own tests allow 20 to 50 of these units. */
const BOUND = 4;

/**
 * A function that brings things of the size of `a` to about 1, exactly, so that the checks themselves stay in range.
 */
function normaliser(a) {
  const half = 2 ** -Math.round(Math.log2(largest(a) || 1) / 2);
  return (matrix) => each(matrix, (x) => x * half * half);
}

const relative = (error, size) => (error === 0 ? 0 : error / size);

/** How far `left` times `right` is from `a`. It is `right` that has the size of `a`. */
function residual(a, left, right) {
  const unit = normaliser(a);
  return relative(frobenius(minus(unit(a), times(left, unit(right)))), frobenius(unit(a)));
}

/** The backward error of a solution: the least relative change of `a` that makes it exact. */
function backwardError(a, x, b) {
  const [byA, byX] = [normaliser(a), normaliser(x)];
  return relative(frobenius(minus(times(byA(a), byX(x)), byX(byA(b)))), frobenius(byA(a)) * frobenius(byX(x)));
}

const skew = (columns) => largest(minus(times(transposed(columns), columns), identity(columns[0].length)));
const isRising = (values) => values.every((value, i) => i === 0 || value >= values[i - 1]);
const scaledRows = (a, factors) => each(a, (x, i) => x * factors[i]);
const triangle = (a, keeps) => each(a, (x, i, j) => (keeps(i, j) ? x : 0));

/** Right sides whose solutions are of about size 1. */
const sidesFor = (a, seed) => times(a, drawn(a[0].length, 3, seed + 1));

/** A positive definite matrix with the scale of `a`, and much of its conditioning. */
function definite(a, dtype) {
  const unit = normaliser(a)(a);
  const gram = times(unit, transposed(unit));
  const scale = largest(a) / largest(gram);
  return each(
    gram,
    (x, i, j) => scale * (i === j ? x * (1 + 4 * a.length * EPSILON[dtype]) + largest(gram) * EPSILON[dtype] ** 2 : x),
  );
}

function substitution(lower) {
  return {
    kinds: REGULAR,
    square: true,
    // A random triangle is so ill-conditioned that its solutions overflow, unless the diagonal is heavy.
    operands(a, seed) {
      const most = largest(a);
      const heavy = each(a, (x, i, j) => (i === j ? most : x / 2));
      return [
        heavy,
        sidesFor(
          each(heavy, (x) => x / 2),
          seed,
        ),
      ];
    },
    run: (a, b) => [k.linalg.solveTriangular(a, b, { lower })],
    errors: ([a, b], [x]) => ({
      x: backwardError(
        triangle(a, (i, j) => (lower ? i >= j : i <= j)),
        x,
        b,
      ),
    }),
  };
}

/** For each call: the matrices that it takes, and its errors for their results. */
export const PROPERTIES = {
  cholesky: {
    kinds: REGULAR,
    square: true,
    operands: (a, _, dtype) => [definite(a, dtype)],
    run: (a) => [k.linalg.cholesky(a)],
    errors([a], [l]) {
      expect(l).toEqual(triangle(l, (i, j) => i >= j));
      const size = 2 ** Math.round(Math.log2(largest(l)));
      return {
        a: residual(
          mirrored(a),
          each(l, (x) => x / size),
          each(transposed(l), (x) => x * size),
        ),
      };
    },
  },
  lu: {
    kinds: ANY,
    run: (a) => Object.values(k.linalg.lu(a)),
    errors([a], [lu, permutation]) {
      expect(permutation.toSorted((i, j) => i - j)).toEqual(range(a.length));
      const lower = each(lu, (x, i, j) => (i > j ? x : Number(i === j))).map((row) => row.slice(0, a.length));
      expect(largest(lower)).toBe(1);
      const upper = triangle(lu, (i, j) => i <= j).slice(0, a[0].length);
      return {
        a: residual(
          permutation.map((row) => a[row]),
          lower,
          upper,
        ),
      };
    },
  },
  qr: {
    kinds: ANY,
    run: (a) => Object.values(k.linalg.qr(a)),
    errors([a], [q, r]) {
      expect(r).toEqual(triangle(r, (i, j) => i <= j));
      // Each column is accurate beside its own size.
      const columnOf = (matrix, j) => matrix.map((row) => [row[j]]);
      return { a: Math.max(...a[0].map((_, j) => residual(columnOf(a, j), q, columnOf(r, j)))), q: skew(q) };
    },
  },
  solve: {
    kinds: REGULAR,
    square: true,
    operands: (a, seed) => [a, sidesFor(a, seed)],
    run: (a, b) => [k.linalg.solve(a, b)],
    errors: ([a, b], [x]) => ({ x: backwardError(a, x, b) }),
  },
  'solveTriangular, lower': substitution(true),
  'solveTriangular, upper': substitution(false),
  inv: {
    // Near either end of the range, the inverse lies past the other.
    kinds: Object.fromEntries(Object.entries(REGULAR).filter(([kind]) => !kind.startsWith('near'))),
    square: true,
    run: (a) => [k.linalg.inv(a)],
    errors: ([a], [x]) => ({ x: backwardError(a, x, identity(a.length)) }),
  },
  lstsq: {
    kinds: ANY,
    operands: (a, seed) => [a, each(drawn(a.length, 2, seed + 1), (x) => x * largest(a))],
    run: (a, b) => [k.linalg.lstsq(a, b)],
    // The residual is at right angles to the columns.
    errors([given, sides], [x]) {
      const [a, b] = [given, sides].map(normaliser(given));
      const slope = frobenius(times(transposed(a), minus(times(a, x), b)));
      return { x: relative(slope, frobenius(a) * (frobenius(a) * frobenius(x) + frobenius(b))) };
    },
  },
  eigh: {
    kinds: ANY,
    square: true,
    run: (a) => Object.values(k.linalg.eigh(a)),
    errors([a], [values, vectors]) {
      expect(isRising(values)).toBe(true);
      return { a: residual(mirrored(a), vectors, scaledRows(transposed(vectors), values)), vectors: skew(vectors) };
    },
  },
  svd: {
    kinds: ANY,
    run: (a) => Object.values(k.linalg.svd(a)),
    errors([a], [u, s, vt]) {
      expect(isRising([0, ...s.toReversed()])).toBe(true);
      return { a: residual(a, u, scaledRows(vt, s)), u: skew(u), vt: skew(transposed(vt)) };
    },
  },
};

/**
 * Checks a call on a matrix of each of `kinds`. `apply` takes the call and the operands of all cases, and gives the
 * results of each. By default they run one by one.
 */
export function expectStable(name, { shape: [rows, columns], dtype, seed = 0, kinds, apply = oneByOne }) {
  const { kinds: all, operands = (a) => [a], run, errors } = PROPERTIES[name];
  const names = kinds ?? Object.keys(all);
  const cases = names.map((kind, nth) =>
    operands(all[kind](rows, columns, seed + nth, dtype), seed, dtype).map((operand) => rounded(operand, dtype)),
  );
  for (const [nth, results] of apply(run, cases, dtype).entries()) {
    for (const [part, error] of Object.entries(errors(cases[nth], results))) {
      const units = error / (EPSILON[dtype] * Math.max(rows, columns));
      expect.soft(units, `${part}, for kind '${names[nth]}'`).toBeLessThan(BOUND);
    }
  }
}

function read(tensors) {
  k.computeSync(...tensors);
  return tensors.map((tensor) => tensor.toArray());
}

export const oneByOne = (run, cases, dtype) =>
  cases.map((operands) => read(run(...operands.map((operand) => k.tensor(operand, { dtype })))));

export function asBatch(run, cases, dtype) {
  const results = read(run(...transposed(cases).map((operands) => k.tensor(operands, { dtype }))));
  return transposed(results);
}
