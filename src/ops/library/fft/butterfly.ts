import { apply, type Expr, literal } from '../../../core/expr.js';
import { primeFactors, rootOfUnity } from './roots.js';

export type ComplexExpr = readonly [re: Expr, im: Expr];

export const plus = ([a, b]: ComplexExpr, [c, d]: ComplexExpr): ComplexExpr => [apply('add', a, c), apply('add', b, d)];
export const minus = ([a, b]: ComplexExpr, [c, d]: ComplexExpr): ComplexExpr => [
  apply('sub', a, c),
  apply('sub', b, d),
];
const timesMinusI = ([re, im]: ComplexExpr): ComplexExpr => [im, apply('neg', re)];

export function times([a, b]: ComplexExpr, [c, d]: ComplexExpr): ComplexExpr {
  return [apply('sub', apply('mul', a, c), apply('mul', b, d)), apply('add', apply('mul', a, d), apply('mul', b, c))];
}

function constantLike([{ dtype }]: ComplexExpr, value: number): Expr {
  return literal(dtype, dtype === 'f32' ? Math.fround(value) : value);
}

function scaled(z: ComplexExpr, factor: number): ComplexExpr {
  const constant = constantLike(z, factor);
  return [apply('mul', z[0], constant), apply('mul', z[1], constant)];
}

/** `z` times a root of unity. Quarter turns need no product, and eighths need half as many. */
function twiddled(z: ComplexExpr, power: number, order: number): ComplexExpr {
  if (power === 0) return z;
  if ((8 * power) % order === 0) {
    return 4 * power >= order
      ? timesMinusI(twiddled(z, 4 * power - order, 4 * order))
      : scaled(plus(z, timesMinusI(z)), Math.SQRT1_2);
  }
  const [re, im] = rootOfUnity(power, order);
  return times(z, [constantLike(z, re), constantLike(z, im)]);
}

/** The definition, with the terms `j` and `n - j` taken together, as their roots are conjugates. */
function oddPrimeTransform(x: readonly ComplexExpr[]): ComplexExpr[] {
  const n = x.length;
  const pairs = Array.from({ length: (n - 1) / 2 }, (_, nth) => nth + 1);
  const sums = pairs.map((j) => plus(x[j], x[n - j]));
  const differences = pairs.map((j) => minus(x[j], x[n - j]));
  const result = [sums.reduce(plus, x[0])];
  for (const k of pairs) {
    const even = pairs.map((j) => scaled(sums[j - 1], rootOfUnity(j * k, n)[0])).reduce(plus, x[0]);
    const odd = timesMinusI(pairs.map((j) => scaled(differences[j - 1], -rootOfUnity(j * k, n)[1])).reduce(plus));
    [result[k], result[n - k]] = [plus(even, odd), minus(even, odd)];
  }
  return result;
}

/** The discrete Fourier transform of a few values, as straight-line code, by Cooley and Tukey's recursion. */
export function butterfly(x: readonly ComplexExpr[]): ComplexExpr[] {
  const n = x.length;
  if (n === 2) return [plus(x[0], x[1]), minus(x[0], x[1])];
  const radix = n > 4 && n % 4 === 0 ? 4 : primeFactors(n)[0];
  if (radix === n) return oddPrimeTransform(x);
  const length = n / radix;
  const subsequences = Array.from({ length: radix }, (_, offset) =>
    butterfly(x.filter((_, j) => j % radix === offset)),
  );
  const columns = Array.from({ length }, (_, k) =>
    butterfly(subsequences.map((part, s) => twiddled(part[k], s * k, n))),
  );
  return x.map((_, k) => columns[k % length][Math.floor(k / length)]);
}
