const SERIES_TERMS = 20;

/** The error function, to within a few units in the last place of a double. */
export function erf(x: number): number {
  const magnitude = Math.abs(x);
  if (magnitude >= 6) return Math.sign(x);
  return magnitude >= 1 ? Math.sign(x) * (1 - erfcByFraction(magnitude)) : erfBySeries(x);
}

/** 2/√π Σ (-1)ⁿ x²ⁿ⁺¹ / (n! (2n + 1)), from the smallest term up. */
function erfBySeries(x: number): number {
  let sum = 0;
  for (let n = SERIES_TERMS; n >= 0; n--) sum = 1 / (2 * n + 1) - (sum * x * x) / (n + 1);
  return x * (sum * (2 / Math.sqrt(Math.PI)));
}

/** Laplace's continued fraction, whose error after n terms falls as exp(-2x√(2n)). */
function erfcByFraction(x: number): number {
  let tail = x;
  for (let n = Math.ceil(200 / (x * x)) + 10; n > 0; n--) tail = x + n / 2 / tail;
  return Math.exp(-x * x) / (Math.sqrt(Math.PI) * tail);
}
