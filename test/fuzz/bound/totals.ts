import { type DType, isFloat } from '../../../src/core/dtype.js';
import type { Expr } from '../../../src/core/expr.js';
import type { Monoid } from '../../../src/core/primitives.js';
import { EITHER_ZERO, formatOf, growthOf, OUTWARDS, UNKNOWN } from './formats.js';

/** Takes terms, and gives the radius of their combination in any order that the operator allows. */
export interface Total {
  add(value: number, radius: number): void;
  radius(): number;
}

/** The largest power of two that divides a finite number. */
export function quantumOf(value: number): number {
  if (value === 0) return Infinity;
  let quantum = 2 ** Math.min(1023, Math.ceil(Math.log2(Math.abs(value))));
  while (!Number.isInteger(value / quantum)) quantum /= 2;
  return quantum;
}

/**
 * A sum of n terms errs by at most n roundings of the sum of their sizes. But where all are multiples of one power of
 * two, and that sum has few enough digits, no order rounds at all: so even a long sum shows one lost term.
 */
export class Sum implements Total {
  readonly #format: ReturnType<typeof formatOf>;
  #count = 0;
  #sizes = 0;
  #radii = 0;
  #quantum = 2 ** 1023;

  constructor(dtype: DType) {
    this.#format = formatOf(dtype);
  }

  add(value: number, radius: number): void {
    this.#count++;
    this.#radii += radius;
    // Infinities and NaNs give the same in any order.
    if (!Number.isFinite(value)) return;
    this.#sizes += Math.abs(value);
    const multiple = value / this.#quantum;
    if (value !== 0 && (multiple === 0 || !Number.isInteger(multiple)) && this.#isExact())
      this.#quantum = quantumOf(value);
  }

  /** A product may be rounded, or fused with its addition. */
  addProduct(a: number, radiusOfA: number, b: number, radiusOfB: number): void {
    const [product, { least, largest }] = [a * b, this.#format];
    const isSure = radiusOfA === 0 && radiusOfB === 0;
    if (!Number.isFinite(a) || !Number.isFinite(b)) this.add(product, isSure ? 0 : UNKNOWN);
    else if (Math.abs(product) > largest || radiusOfA + radiusOfB === UNKNOWN) this.add(0, UNKNOWN);
    else if (isSure) {
      // A double holds the product of two singles, so only then does it show every digit.
      this.add(product, Math.fround(a) === a && Math.fround(b) === b ? 0 : least);
    } else this.add(product, Math.abs(a) * radiusOfB + Math.abs(b) * radiusOfA + radiusOfA * radiusOfB + least);
  }

  #isExact(): boolean {
    return this.#radii === 0 && this.#quantum >= this.#format.least;
  }

  radius(): number {
    const { digits, roundoff, least, largest } = this.#format;
    if (this.#isExact() && this.#sizes < this.#quantum * 2 ** digits && this.#sizes <= largest) return 0;
    // The reference may round as often where its sums are of f16, and else only once or twice.
    const roundings = (digits === 11 ? 2 : 1) * this.#count + 2;
    const error = growthOf(roundings, roundoff) * (this.#sizes + this.#radii) + this.#count * least;
    const radius = (this.#radii + error) * OUTWARDS;
    return this.#sizes + radius <= largest ? radius : UNKNOWN;
  }
}

/** Each factor adds its relative error and a rounding, unless some order of them overflows or underflows. */
class Product implements Total {
  #count = 0;
  #relative = 1;
  #greatest = 1;
  #least = 1;
  #size = 1;

  constructor(private readonly dtype: DType) {}

  add(value: number, radius: number): void {
    const size = Math.abs(value);
    if (radius > 0) this.#relative *= radius < size / 2 ? size / (size - radius) : UNKNOWN;
    this.#size *= size;
    if (size === 0 || !Number.isFinite(size)) return;
    this.#count++;
    if (size > 1) this.#greatest *= size;
    else this.#least *= size;
  }

  radius(): number {
    const { roundoff, leastNormal, largest } = formatOf(this.dtype);
    const growth = this.#relative * (1 + growthOf(3 * this.#count, roundoff));
    if (this.#greatest * growth > largest || this.#least / growth < leastNormal) return UNKNOWN;
    return Number.isFinite(this.#size) ? this.#size * Math.max(growth - 1, 4 * roundoff) * OUTWARDS : 0;
  }
}

/** The least or greatest term strays no further than any term can. Which of two zeros wins depends on the order. */
class Extreme implements Total {
  #radius = 0;
  #hasZero = false;
  #hasNegativeZero = false;

  add(value: number, radius: number): void {
    this.#radius = Math.max(this.#radius, radius);
    this.#hasZero ||= Object.is(value, 0);
    this.#hasNegativeZero ||= Object.is(value, -0);
  }

  radius(): number {
    return Math.max(this.#radius, this.#hasZero && this.#hasNegativeZero ? EITHER_ZERO : 0);
  }
}

/** An exactly associative operator gives the same in any grouping, if it is given the same. */
export class Exact implements Total {
  #radius = 0;

  add(_value: number, radius: number): void {
    if (radius > 0) this.#radius = UNKNOWN;
  }

  radius(): number {
    return this.#radius;
  }
}

const uncast = (expr: Expr): Expr => (expr.kind === 'cast' ? expr.args[0] : expr);

/** Makes totals for a monoid that can give other results in another order, and is `undefined` for the rest. */
export function roundingTotalsFor({ combine, neutral: [{ dtype }] }: Monoid): (() => Total) | undefined {
  const result = uncast(combine.results[0]);
  if (!isFloat(dtype) || combine.results.length > 1 || result.kind !== 'apply') return undefined;
  if (result.op === 'add') return () => new Sum(dtype);
  return result.op === 'mul' ? () => new Product(dtype) : () => new Extreme();
}
