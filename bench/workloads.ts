import type { Tolerance } from '../dist/testing/index.js';

export interface Workload {
  readonly work: string;
  /** The shape of each input. All are `f32`, uniform in [0, 1). */
  readonly inputs: readonly (readonly number[])[];
  /** What we aim for, as the fastest peer's time over ours. */
  readonly goal: number;
  /** The least memory traffic and arithmetic that the work needs, where it has a plain count. */
  readonly bytes?: number;
  readonly flops?: number;
  /** Against a plain loop in doubles. */
  readonly tolerance: Tolerance;
  /** The share of results that may differ outright, where rounding decides them. */
  readonly chaotic?: number;
}

const LONG = 2 ** 24;
const SHORT = 2 ** 22;
export const EXACT = { rtol: 0, atol: 0 };
export const CLOSE = { rtol: 1e-5, atol: 0 };
const copies = (count: number, ...shape: number[]): number[][] => Array.from({ length: count }, () => shape);

export const WORKLOADS = {
  chain: {
    work: 'tanh(2.5x + y) * 0.5 + 1, 2^24',
    inputs: copies(2, LONG),
    goal: 2,
    bytes: 12 * LONG,
    tolerance: CLOSE,
  },
  blackscholes: {
    work: 'call price with erf, log, exp and sqrt, 2^22',
    inputs: copies(3, SHORT),
    goal: 3,
    bytes: 16 * SHORT,
    tolerance: { rtol: 1e-5, atol: 2e-6 },
  },
  sqdist: { work: 'sum of (x - y)², 2^24', inputs: copies(2, LONG), goal: 3, bytes: 8 * LONG, tolerance: CLOSE },
  colsum: { work: 'sum(0) of 4096²', inputs: [[4096, 4096]], goal: 1.1, bytes: 4 * LONG, tolerance: CLOSE },
  softmax: { work: 'rows of 4096×1024', inputs: [[4096, 1024]], goal: 1.1, bytes: 8 * SHORT, tolerance: CLOSE },
  matmul: { work: '1024³', inputs: copies(2, 1024, 1024), goal: 1, flops: 2 * 1024 ** 3, tolerance: CLOSE },
  dense: {
    work: '1000×777×1023, bias, ReLU',
    inputs: [[1000, 777], [777, 1023], [1023]],
    goal: 0.9,
    flops: 2 * 1000 * 777 * 1023,
    tolerance: CLOSE,
  },
  matvec: { work: '4096² by a vector', inputs: [[4096, 4096], [4096]], goal: 0.7, bytes: 4 * LONG, tolerance: CLOSE },
  transpose: { work: '4096², materialised', inputs: [[4096, 4096]], goal: 2.5, bytes: 8 * LONG, tolerance: EXACT },
  conv: {
    work: "8×64×56×56, 64 filters 3×3, 'same'",
    inputs: [
      [8, 64, 56, 56],
      [64, 64, 3, 3],
    ],
    goal: 0.8,
    flops: 2 * 8 * 64 * 56 * 56 * 64 * 9,
    tolerance: CLOSE,
  },
  blur: {
    work: "2048² by 7×7, 'valid'",
    inputs: [
      [2048, 2048],
      [7, 7],
    ],
    goal: 7,
    bytes: 8 * SHORT,
    flops: 2 * 2042 ** 2 * 49,
    tolerance: CLOSE,
  },
  cumsum: { work: '2^24', inputs: [[LONG]], goal: 2, bytes: 8 * LONG, tolerance: CLOSE },
  histogram: { work: 'x * 256 cast and counted, 2^24', inputs: [[LONG]], goal: 3, bytes: 4 * LONG, tolerance: EXACT },
  sort: { work: '2^22', inputs: [[SHORT]], goal: 0.5, bytes: 8 * SHORT, tolerance: EXACT },
  fft2: {
    work: '1024² complex',
    inputs: copies(2, 1024, 1024),
    goal: 0.5,
    bytes: 16 * 2 ** 20,
    flops: 5 * 20 * 2 ** 20,
    // Results near 300 come as differences of partial sums near 2^19, whose last place is 1/16.
    tolerance: { rtol: 1e-5, atol: 1 / 16 },
  },
  mandelbrot: { work: '1024², at most 256 steps', inputs: [], goal: 8, tolerance: EXACT, chaotic: 0.005 },
  nbody: {
    work: 'one force component of 4096 bodies',
    inputs: copies(4, 4096),
    goal: 20,
    flops: 15 * 4096 ** 2,
    // Terms of both signs, whose magnitudes add up to some thousands.
    tolerance: { rtol: 1e-5, atol: 0.02 },
  },
} satisfies Record<string, Workload>;

export type WorkloadName = keyof typeof WORKLOADS;

/** The options are priced at `x + 0.5`, struck at `y + 0.5`, and expire in `z + 0.25` years. */
export const MARKET = { rate: 0.02, volatility: 0.3 };
/** The square of the plane with this corner and width. */
export const MANDELBROT = { side: 1024, steps: 256, left: -2, top: -1.5, width: 3 };
export const SOFTENING = 0.01;

/** The same numbers in every process, from a xorshift generator. */
export function uniform(length: number, seed: number): Float32Array {
  const values = new Float32Array(length);
  let state = Math.imul(seed + 1, 0x9e3779b9);
  for (let i = 0; i < length; i++) {
    state ^= state << 13;
    state ^= state >>> 17;
    state ^= state << 5;
    values[i] = (state >>> 8) / 2 ** 24;
  }
  return values;
}

export function inputsOf(name: WorkloadName): Float32Array[] {
  const { inputs }: Workload = WORKLOADS[name];
  return inputs.map((shape, nth) =>
    uniform(
      shape.reduce((a, b) => a * b),
      nth,
    ),
  );
}
