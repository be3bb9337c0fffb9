import { MANDELBROT, MARKET, SOFTENING } from '../workloads.js';

type Unary<T> = (x: T) => T;
type Binary<T> = (a: T, b: T | number) => T;

/** What the array libraries have in common, so that each formula is written once for all of them. */
export interface Algebra<T> extends Record<'add' | 'sub' | 'mul' | 'div', Binary<T>> {
  readonly tanh: Unary<T>;
  readonly erf: Unary<T>;
  readonly log: Unary<T>;
  readonly exp: Unary<T>;
  readonly sqrt: Unary<T>;
  readonly rsqrt: Unary<T>;
  readonly relu: Unary<T>;
  /** 1 where `x <= limit`, and else 0. */
  atMost(x: T, limit: number): T;
  matmul(a: T, b: T): T;
  reshape(x: T, shape: number[]): T;
  sum(x: T, axis: number): T;
  constant(values: Float32Array, shape: number[]): T;
  /** Does one step of a loop. An eager library frees what the step made, and the old state. */
  step?(state: T[], next: (...state: T[]) => T[]): T[];
}

export function formulasIn<T>(algebra: Algebra<T>) {
  const { add, sub, mul, div, tanh, erf, log, exp, sqrt, rsqrt, relu, atMost, matmul, reshape, sum, constant } =
    algebra;
  const square = (x: T): T => mul(x, x);
  return {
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
    colsum: (x: T) => sum(x, 0),
    matmul,
    dense: (x: T, w: T, bias: T) => relu(add(matmul(x, w), bias)),
    matvec: (a: T, v: T) => matmul(a, reshape(v, [4096, 1])),
    /** With no loop per element, every point takes every step. One that has escaped grows to infinity or NaN. */
    mandelbrot() {
      const { side, steps, left, top, width } = MANDELBROT;
      const axis = (start: number) => Float32Array.from({ length: side }, (_, i) => start + (i * width) / side);
      const [cx, cy] = [constant(axis(left), [1, side]), constant(axis(top), [side, 1])];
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
      const [dx, dy, dz] = [x, y, z].map((along) => sub(along, reshape(along, [4096, 1])));
      const inverse = rsqrt(add(add(add(square(dx), square(dy)), square(dz)), SOFTENING));
      return sum(mul(mul(mass, dx), mul(square(inverse), inverse)), 1);
    },
  };
}
