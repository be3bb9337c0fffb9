import type { Tolerance } from '../dist/testing/index.js';
import { blockInputs, type Problem } from './problem.js';

export interface Workload extends Problem {
  readonly work: string;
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
    operation: 'chain',
    inputs: copies(2, LONG),
    goal: 2,
    bytes: 12 * LONG,
    tolerance: CLOSE,
  },
  blackscholes: {
    work: 'call price with erf, log, exp and sqrt, 2^22',
    operation: 'blackscholes',
    inputs: copies(3, SHORT),
    goal: 3,
    bytes: 16 * SHORT,
    tolerance: { rtol: 1e-5, atol: 2e-6 },
  },
  sqdist: {
    work: 'sum of (x - y)², 2^24',
    operation: 'sqdist',
    inputs: copies(2, LONG),
    goal: 3,
    bytes: 8 * LONG,
    tolerance: CLOSE,
  },
  colsum: {
    work: 'sum(0) of 4096²',
    operation: 'reduce',
    reducer: 'sum',
    axis: 0,
    inputs: [[4096, 4096]],
    goal: 1.1,
    bytes: 4 * LONG,
    tolerance: CLOSE,
  },
  softmax: {
    work: 'rows of 4096×1024',
    operation: 'softmax',
    inputs: [[4096, 1024]],
    goal: 1.1,
    bytes: 8 * SHORT,
    tolerance: CLOSE,
  },
  matmul: {
    work: '1024³',
    operation: 'matmul',
    inputs: copies(2, 1024, 1024),
    goal: 1,
    flops: 2 * 1024 ** 3,
    tolerance: CLOSE,
  },
  dense: {
    work: '1000×777×1023, bias, ReLU',
    operation: 'dense',
    weights: true,
    inputs: [[1000, 777], [777, 1023], [1023]],
    goal: 1,
    flops: 2 * 1000 * 777 * 1023,
    tolerance: CLOSE,
  },
  matvec: {
    work: '4096² by a vector',
    operation: 'matmul',
    inputs: [[4096, 4096], [4096]],
    goal: 0.9,
    bytes: 4 * LONG,
    tolerance: CLOSE,
  },
  transpose: {
    work: '4096², materialised',
    operation: 'transpose',
    inputs: [[4096, 4096]],
    goal: 2.5,
    bytes: 8 * LONG,
    tolerance: EXACT,
  },
  conv: {
    work: "8×64×56×56, 64 filters 3×3, 'same'",
    operation: 'conv',
    weights: true,
    padding: 1,
    inputs: [
      [8, 64, 56, 56],
      [64, 64, 3, 3],
    ],
    goal: 0.9,
    flops: 2 * 8 * 64 * 56 * 56 * 64 * 9,
    tolerance: CLOSE,
  },
  blur: {
    work: "2048² by 7×7, 'valid'",
    operation: 'blur',
    weights: true,
    inputs: [
      [2048, 2048],
      [7, 7],
    ],
    goal: 7,
    bytes: 8 * SHORT,
    flops: 2 * 2042 ** 2 * 49,
    tolerance: CLOSE,
  },
  cumsum: { work: '2^24', operation: 'cumsum', inputs: [[LONG]], goal: 2, bytes: 8 * LONG, tolerance: CLOSE },
  histogram: {
    work: 'x * 256 cast and counted, 2^24',
    operation: 'histogram',
    inputs: [[LONG]],
    goal: 3,
    bytes: 4 * LONG,
    tolerance: EXACT,
  },
  sort: { work: '2^22', operation: 'sort', inputs: [[SHORT]], goal: 0.5, bytes: 8 * SHORT, tolerance: EXACT },
  fft2: {
    work: '1024² complex',
    operation: 'fft2',
    inputs: copies(2, 1024, 1024),
    goal: 0.8,
    bytes: 16 * 2 ** 20,
    flops: 5 * 20 * 2 ** 20,
    // Results near 300 come as differences of partial sums near 2^19, whose last place is 1/16.
    tolerance: { rtol: 1e-5, atol: 1 / 16 },
  },
  mandelbrot: {
    work: '1024², at most 256 steps',
    operation: 'mandelbrot',
    side: 1024,
    inputs: [],
    goal: 8,
    tolerance: EXACT,
    chaotic: 0.005,
  },
  nbody: {
    work: 'one force component of 4096 bodies',
    operation: 'nbody',
    inputs: copies(4, 4096),
    goal: 20,
    flops: 15 * 4096 ** 2,
    // Terms of both signs, whose magnitudes add up to some thousands.
    tolerance: { rtol: 1e-5, atol: 0.02 },
  },
  attention: {
    work: 'softmax(q kᵀ / 8) v, each 8×1024×64',
    operation: 'attention',
    inputs: copies(3, 8, 1024, 64),
    goal: 1,
    flops: 4 * 8 * 1024 ** 2 * 64,
    tolerance: CLOSE,
  },
  block: {
    work: "a transformer's: 256 tokens of 384, 6 heads, two layer norms, GELU, 1536 hidden",
    operation: 'block',
    weights: true,
    heads: 6,
    inputs: blockInputs(256, 384, 1536),
    goal: 0.9,
    flops: 2 * 256 * 384 * (4 * 384 + 2 * 256 + 2 * 1536),
    // Terms of both signs, whose magnitudes add up to some tens.
    tolerance: { rtol: 1e-5, atol: 2e-5 },
  },
  skinny: {
    work: '8×4096 by 4096²',
    operation: 'matmul',
    weights: true,
    inputs: [
      [8, 4096],
      [4096, 4096],
    ],
    goal: 0.9,
    bytes: 4 * LONG,
    flops: 16 * LONG,
    tolerance: CLOSE,
  },
  vecmat: {
    work: 'a vector by 4096²',
    operation: 'matmul',
    weights: true,
    inputs: [[4096], [4096, 4096]],
    goal: 0.9,
    bytes: 4 * LONG,
    tolerance: CLOSE,
  },
  pointwise: {
    work: '1×256×56×56, 64 filters 1×1',
    operation: 'conv',
    weights: true,
    inputs: [
      [1, 256, 56, 56],
      [64, 256, 1, 1],
    ],
    goal: 0.9,
    flops: 2 * 256 * 56 * 56 * 64,
    tolerance: CLOSE,
  },
  stem: {
    work: '1×3×224×224, 64 filters 7×7, stride 2, padding 3',
    operation: 'conv',
    weights: true,
    stride: 2,
    padding: 3,
    inputs: [
      [1, 3, 224, 224],
      [64, 3, 7, 7],
    ],
    goal: 0.9,
    flops: 2 * 64 * 112 * 112 * 3 * 49,
    tolerance: CLOSE,
  },
  cdist: {
    work: 'distances of 2048 points to 2048, in 128 dimensions',
    operation: 'cdist',
    inputs: copies(2, 2048, 128),
    goal: 1,
    flops: 2 * 2048 ** 2 * 128,
    tolerance: CLOSE,
  },
  rowsort: {
    work: 'rows of 4096×512',
    operation: 'sort',
    inputs: [[4096, 512]],
    goal: 1,
    bytes: 8 * 2 ** 21,
    tolerance: EXACT,
  },
  stft: {
    work: 'the 257 magnitudes of 512-point FFTs of 2^21 samples, every 256',
    operation: 'stft',
    frame: 512,
    stride: 256,
    inputs: [[2 ** 21]],
    goal: 1.3,
    bytes: 8 * 2 ** 21,
    // Results near 0 come as differences of partial sums near 128.
    tolerance: { rtol: 1e-5, atol: 1e-4 },
  },
} satisfies Record<string, Workload>;

export type WorkloadName = keyof typeof WORKLOADS;
