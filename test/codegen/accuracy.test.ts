import * as k from 'kenaz';
import { describe, expect, test } from 'vitest';

/** In units in the last place, as docs/performance.md states them: OpenCL 1.2's bounds for `f32` and `f64`, and ours. */
const BOUNDS = {
  sqrt: [3, 0.5],
  rsqrt: [2, 2],
  reciprocal: [2.5, 0.5],
  exp: [3, 3, 1.1],
  expm1: [3, 3, 1.6],
  log: [3, 3, 1.1],
  log2: [3, 3, 1.1],
  log10: [3, 3],
  log1p: [2, 2],
  sin: [4, 4, 2],
  cos: [4, 4, 2],
  tan: [5, 5, 4],
  asin: [4, 4],
  acos: [4, 4],
  atan: [5, 5],
  sinh: [4, 4],
  cosh: [4, 4],
  tanh: [5, 5, 2.6],
  asinh: [4, 4],
  acosh: [4, 4],
  atanh: [5, 5],
  erf: [16, 16, 1.2],
  sigmoid: [8, 8],
  floor: [0, 0],
  ceil: [0, 0],
  round: [0, 0],
  trunc: [0, 0],
  div: [2.5, 0.5],
  pow: [16, 16, 0.6],
  atan2: [6, 6],
  hypot: [4, 4],
  rem: [0, 0],
};
const BINARY = ['div', 'pow', 'atan2', 'hypot', 'rem'];

const FORMATS = {
  f32: { Type: Float32Array, digits: 24, least: -149, top: 128 },
  f64: { Type: Float64Array, digits: 53, least: -1074, top: 1024 },
};

const COUNT = 2 ** 16;

/** Special values against each other, then every binade, the ranges where the functions bend, and those near 1. */
function operands(dtype) {
  const { Type, digits, least, top } = FORMATS[dtype];
  const [largest, normal] = [(2 - 2 ** (1 - digits)) * 2 ** (top - 1), 2 ** (least + digits - 1)];
  const sizes = [0, 2 ** least, normal, 0.5, 1, 1.5, 2, 3, Math.PI / 2, Math.log(largest), 2 ** digits - 1, largest];
  const special = [Number.NaN, ...[...sizes, Number.POSITIVE_INFINITY].flatMap((size) => [size, -size])];
  const pairs = special.flatMap((a) => special.map((b) => [a, b]));
  let seed = 1;
  const bits = () => {
    seed = (Math.imul(seed, 1664525) + 1013904223) >>> 0;
    return seed / 2 ** 32;
  };
  const within = (size) => (2 * (bits() + bits() / 2 ** 32) - 1) * size;
  const anywhere = () => Math.sign(within(1)) * 2 ** (least + bits() * (top - least));
  const nearOne = () => 1 + within(2 ** (-digits * bits()));
  const withPower = (a) => [a, within(-least) / Math.log2(Math.abs(a))];
  const kinds = [
    () => [anywhere(), anywhere()],
    () => [within(1), within(1)],
    () => [within(10 ** within(8)), within(1e3)],
    () => [within(5), Math.round(within(20))],
    () => [within(-least * Math.LN2), within(5)],
    () => withPower(nearOne()),
    () => withPower(anywhere()),
  ];
  // In runs, since some routines take their short path only where all lanes can.
  while (pairs.length < COUNT) pairs.push(kinds[(pairs.length >> 6) % kinds.length]());
  return [0, 1].map((side) => Type.from(pairs, (pair) => pair[side]));
}

function errorInUlps(actual, exact, dtype) {
  const { Type, digits, least, top } = FORMATS[dtype];
  if (Object.is(actual, exact) || (!Number.isFinite(actual) && Object.is(actual, Type.of(exact)[0]))) return 0;
  if (!Number.isFinite(exact) || exact === 0 || Number.isNaN(actual)) return Number.POSITIVE_INFINITY;
  const unit = 2 ** Math.max(least, Math.floor(Math.log2(Math.abs(exact))) + 1 - digits);
  return Math.abs((Number.isFinite(actual) ? actual : Math.sign(actual) * 2 ** top) - exact) / unit;
}

function applyAll(tensors) {
  const results = Object.keys(BOUNDS).map((op) => tensors[0][op](...(BINARY.includes(op) ? [tensors[1]] : [])));
  k.computeSync(...results);
  return results.map((result) => result.dataSync());
}

describe.each(
  ['f32', 'f64'].flatMap((dtype) => [
    [dtype, 'cpu', 'opencl'],
    [dtype, 'gpu', 'opencl'],
    [dtype, 'cpu', 'wasm'],
  ]),
)('%s in the %s family on %s', (dtype, schedule, device) => {
  k.configure({ device, schedule });
  const data = operands(dtype);
  const actual = applyAll(data.map((values) => k.tensor(values)));
  const exact = applyAll(data.map((values) => k.tensor(Float64Array.from(values), { device: 'reference' })));

  test.each(Object.entries(BOUNDS).map(([op, bounds], nth) => [op, bounds, nth]))('%s', (op, bounds, nth) => {
    const [single, double, own = single] = bounds;
    const hasFma = schedule === 'cpu' && device !== 'wasm';
    // For f64, the reference is itself rounded.
    const bound = dtype === 'f64' ? double + (double < 1 ? 0 : 1) : hasFma ? own : single;
    const errors = Array.from(actual[nth], (value, i) => errorInUlps(value, exact[nth][i], dtype));
    const worst = errors.reduce((at, error, i) => (error > errors[at] ? i : at), 0);
    const found = `${op}(${data[0][worst]}, ${data[1][worst]}) is ${actual[nth][worst]}, not ${exact[nth][worst]}`;
    expect(errors[worst], found).toBeLessThanOrEqual(bound);
  });
});

test.each(['opencl', 'wasm'])('whole powers and logarithms that can be exact are, on %s', (device) => {
  k.configure({ device, schedule: 'cpu' });
  const whole = Array.from({ length: 255 }, (_, i) => i - 127);
  expect(k.tensor(whole).pow(3).toArray()).toEqual(whole.map((n) => n ** 3));
  expect(
    k
      .tensor(whole.map((n) => 2 ** n))
      .log2()
      .toArray(),
  ).toEqual(whole);
});
