import { EPSILON, MANDELBROT, MARKET, type Settled, SOFTENING, swapOf } from '../problem.js';

type Unary<T> = (x: T) => T;
type Binary<T> = (a: T, b: T | number) => T;

/** What the array libraries have in common, so that each formula is written once for all of them. */
export interface Algebra<T>
  extends Record<'add' | 'sub' | 'mul' | 'div', Binary<T>>,
    Record<Settled['reducer'], (x: T, axis: number) => T> {
  readonly tanh: Unary<T>;
  readonly erf: Unary<T>;
  readonly log: Unary<T>;
  readonly exp: Unary<T>;
  readonly sqrt: Unary<T>;
  readonly rsqrt: Unary<T>;
  readonly relu: Unary<T>;
  /** Along the last axis. */
  readonly softmax: Unary<T>;
  /** 1 where `x <= limit`, and else 0. */
  atMost(x: T, limit: number): T;
  matmul(a: T, b: T): T;
  reshape(x: T, shape: number[]): T;
  transpose(x: T, order: number[]): T;
  constant(values: Float32Array, shape: number[]): T;
  /** Does one step of a loop. An eager library frees what the step made, and the old state. */
  step?(state: T[], next: (...state: T[]) => T[]): T[];
  /** A library's own routines, which take the place of the formulas. */
  readonly gelu?: Unary<T>;
  layerNorm?(x: T, gain: T, shift: T): T;
  /** Of operands that are `[tokens, width]`, with the heads side by side. */
  multiHead?(queries: T, keys: T, values: T): T;
}

function transformerIn<T>(algebra: Algebra<T>, { inputs, heads }: Settled) {
  const { add, sub, mul, div, erf, rsqrt, softmax, matmul, reshape, transpose, mean } = algebra;
  const [tokens, width] = inputs[0]?.slice(-2) ?? [];
  const attention = (queries: T, keys: T, values: T): T =>
    matmul(softmax(div(matmul(queries, transpose(keys, [0, 2, 1])), Math.sqrt(width / heads))), values);
  const byHead = (x: T): T => transpose(reshape(x, [tokens, heads, width / heads]), [1, 0, 2]);
  const rowMean = (x: T): T => reshape(mean(x, 1), [tokens, 1]);
  const {
    gelu = (x: T): T => mul(mul(x, 0.5), add(erf(mul(x, Math.SQRT1_2)), 1)),
    layerNorm = (x: T, gain: T, shift: T): T => {
      const centred = sub(x, rowMean(x));
      return add(mul(mul(centred, rsqrt(add(rowMean(mul(centred, centred)), EPSILON))), gain), shift);
    },
    multiHead = (queries: T, keys: T, values: T): T =>
      reshape(transpose(attention(byHead(queries), byHead(keys), byHead(values)), [1, 0, 2]), [tokens, width]),
  } = algebra;
  return {
    attention,
    block(...[x, gain1, shift1, wq, wk, wv, wo, gain2, shift2, w1, bias1, w2, bias2]: T[]): T {
      const normal = layerNorm(x, gain1, shift1);
      const y = add(x, matmul(multiHead(matmul(normal, wq), matmul(normal, wk), matmul(normal, wv)), wo));
      return add(y, add(matmul(gelu(add(matmul(layerNorm(y, gain2, shift2), w1), bias1)), w2), bias2));
    },
  };
}

export function formulasIn<T>(algebra: Algebra<T>, problem: Settled) {
  const { add, sub, mul, div, tanh, erf, log, exp, sqrt, rsqrt, relu, atMost } = algebra;
  const { softmax, matmul, reshape, transpose, sum, constant } = algebra;
  const { inputs, transposed, reducer, axis, side } = problem;
  const square = (x: T): T => mul(x, x);
  return {
    ...transformerIn(algebra, problem),
    chain: (x: T, y: T) => add(mul(tanh(add(mul(x, 2.5), y)), 0.5), 1),
    blackscholes(x: T, y: T, z: T) {
      const { rate, volatility } = MARKET;
      const [price, strike, years] = [add(x, 0.5), add(y, 0.5), add(z, 0.25)];
      const normal = (d: T): T => mul(add(erf(mul(d, Math.SQRT1_2)), 1), 0.5);
      const deviation = mul(sqrt(years), volatility);
      const d1 = div(add(log(div(price, strike)), mul(years, rate + volatility ** 2 / 2)), deviation);
      return sub(mul(price, normal(d1)), mul(mul(strike, exp(mul(years, -rate))), normal(sub(d1, deviation))));
    },
    sqdist: (x: T, y: T) => sum(square(sub(x, y)), 0),
    reduce: (x: T) => algebra[reducer](x, axis),
    softmax,
    transpose: (x: T) => transpose(x, [1, 0]),
    matmul: (a: T, b: T) =>
      matmul(
        transposed === 'left' ? transpose(a, swapOf(inputs[0])) : a,
        transposed === 'right' ? transpose(b, swapOf(inputs[1])) : b,
      ),
    dense: (x: T, w: T, bias: T) => relu(add(matmul(x, w), bias)),
    /** Through a matmul, since broadcasting would store every difference. */
    cdist(a: T, b: T) {
      const lengths = (x: T, shape: number[]): T => reshape(sum(square(x), 1), shape);
      const products = matmul(mul(a, -2), transpose(b, [1, 0]));
      return sqrt(relu(add(add(products, lengths(a, [-1, 1])), lengths(b, [1, -1]))));
    },
    /** With no loop per element, every point takes every step. One that has escaped grows to infinity or NaN. */
    mandelbrot() {
      const { steps, left, top, width } = MANDELBROT;
      const line = (start: number) => Float32Array.from({ length: side }, (_, i) => start + (i * width) / side);
      const [cx, cy] = [constant(line(left), [1, side]), constant(line(top), [side, 1])];
      const next = (x: T, y: T, count: T): T[] => {
        const [xx, yy] = [square(x), square(y)];
        return [add(sub(xx, yy), cx), add(mul(mul(x, y), 2), cy), add(count, atMost(add(xx, yy), 4))];
      };
      let state = [0, 1, 2].map(() => mul(add(cx, cy), 0));
      for (let done = 0; done < steps; done++)
        state = algebra.step?.(state, next) ?? next(state[0], state[1], state[2]);
      return state[2];
    },
    nbody(x: T, y: T, z: T, mass: T) {
      const [dx, dy, dz] = [x, y, z].map((along) => sub(along, reshape(along, [-1, 1])));
      const inverse = rsqrt(add(add(add(square(dx), square(dy)), square(dz)), SOFTENING));
      return sum(mul(mul(mass, dx), mul(square(inverse), inverse)), 1);
    },
  };
}
