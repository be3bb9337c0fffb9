// Matrices as lists of rows in plain JS, so that no check relies on what it checks.
import { range, seeded } from '../../support/seeded.js';

export const EPSILON = { f32: 2 ** -23, f64: 2 ** -52 };
/** The exponent of the greatest power of two. */
const REACH = { f32: 127, f64: 1023 };

export const table = (rows, columns, element) => range(rows).map((i) => range(columns).map((j) => element(i, j)));
export const each = (a, change) => a.map((row, i) => row.map((x, j) => change(x, i, j)));
export const transposed = (a) => table(a[0].length, a.length, (i, j) => a[j][i]);
export const identity = (size) => table(size, size, (i, j) => Number(i === j));
export const minus = (a, b) => each(a, (x, i, j) => x - b[i][j]);
export const mirrored = (a) => each(a, (x, i, j) => (i >= j ? x : a[j][i]));
export const largest = (a) => a.reduce((most, row) => Math.max(most, ...row.map(Math.abs)), 0);
export const frobenius = (a) => Math.hypot(...a.map((row) => Math.hypot(...row)));
export const rounded = (a, dtype) => (dtype === 'f32' ? each(a, Math.fround) : a);

export function times(a, b) {
  return a.map((row) => {
    const sums = b[0].map(() => 0);
    for (let r = 0; r < row.length; r++) for (let j = 0; j < sums.length; j++) sums[j] += row[r] * b[r][j];
    return sums;
  });
}

/** Entries from -1 to 1. */
export function drawn(rows, columns, seed) {
  const { below } = seeded(seed);
  return table(rows, columns, () => below(2 ** 30) / 2 ** 29 - 1);
}

/** A dense orthogonal matrix: the product of three reflections. */
function orthogonal(size, seed) {
  return drawn(3, size, seed).reduce((q, v) => {
    const [shares, squares] = [times([v], q)[0], Math.hypot(...v) ** 2];
    return each(q, (x, i, j) => x - (2 * v[i] * shares[j]) / squares);
  }, identity(size));
}

/** A matrix with these singular values. A square one is symmetric, so they are also its eigenvalues. */
export function withSpectrum(rows, columns, seed, valueAt) {
  const count = Math.min(rows, columns);
  const middle = table(rows, columns, (i, j) => (i === j ? valueAt(i / Math.max(1, count - 1), i) : 0));
  return times(times(orthogonal(rows, seed), middle), transposed(orthogonal(columns, seed)));
}

const scaled = (factorAt) => (m, n, seed, dtype) =>
  each(drawn(m, n, seed), (x, i, j) => x * factorAt(REACH[dtype], i / m, j / n));

/** Kinds of matrix that are not singular, and then kinds that may be. Each takes its sizes, a seed and a dtype. */
export const REGULAR = {
  random: drawn,
  identity: (m, n) => table(m, n, (i, j) => Number(i === j)),
  reversal: (m, n) => table(m, n, (i, j) => Number(i + j === n - 1)),
  'ill-conditioned': (m, n, seed, dtype) => withSpectrum(m, n, seed, (at) => (100 * EPSILON[dtype]) ** at),
  repeated: (m, n, seed) => withSpectrum(m, n, seed, (_, i) => 1 + (i % 3)),
  clustered: (m, n, seed, dtype) => withSpectrum(m, n, seed, (_, i) => 1 + 2 * i * EPSILON[dtype]),
  'graded rows': scaled((reach, row) => 2 ** (-0.4 * reach * row)),
  'graded columns': scaled((reach, _, column) => 2 ** (0.4 * reach * column)),
  'near overflow': (m, n, seed, dtype) => each(drawn(m, n, seed), (x) => x * (2 ** REACH[dtype] / Math.max(m, n))),
  'near underflow': scaled((reach) => 2 ** (6 - reach)),
  'second differences': (m, n) => table(m, n, (i, j) => [2, -1][Math.abs(i - j)] ?? 0),
};

export const ANY = {
  ...REGULAR,
  zeros: (m, n) => table(m, n, () => 0),
  ones: (m, n) => table(m, n, () => 1),
  'low rank': (m, n, seed) => withSpectrum(m, n, seed, (at) => Number(at < 0.3)),
  hilbert: (m, n) => table(m, n, (i, j) => 1 / (i + j + 1)),
  sparse: (m, n, seed) => each(drawn(m, n, seed), (x) => (Math.abs(x) < 0.8 ? 0 : Math.sign(x))),
  shift: (m, n) => table(m, n, (i, j) => Number(j === i + 1)),
  'wild entries': (m, n, seed, dtype) =>
    each(drawn(m, n, seed), (x) => x * 2 ** (0.9 * REACH[dtype] * Math.sin(1e4 * x))),
  // Wilkinson's matrices have pairs of eigenvalues that agree to many digits, and weak links between copies add more.
  'glued Wilkinson': (m, n, _, dtype) =>
    table(m, n, (i, j) => {
      const link = Math.max(i, j) % 21 === 0 ? Math.sqrt(EPSILON[dtype]) : 1;
      return i === j ? Math.abs((i % 21) - 10) : link * Number(Math.abs(i - j) === 1);
    }),
  'weak links': (m, n, seed, dtype) =>
    each(drawn(m, n, seed), (x, i, j) =>
      Math.abs(i - j) > 1 ? 0 : x < 0 ? Number(i % 2 === 0) : EPSILON[dtype] ** (2 * x),
    ),
};
