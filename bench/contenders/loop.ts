import { MANDELBROT, MARKET, SOFTENING, type WorkloadName } from '../workloads.js';
import { type Contender, type Results, timed } from './contender.js';

/** Allocates the results once, which favours the loops, and gives the function that fills them. */
type Loop = (...inputs: Float32Array[]) => () => Results;

function filling<Out extends Results[number]>(out: Out, fill: (out: Out) => void): () => Results {
  return () => {
    fill(out);
    return [out];
  };
}

/** Abramowitz and Stegun's formula 7.1.26, within 1.5e-7. */
function erf(x: number): number {
  const t = 1 / (1 + 0.3275911 * Math.abs(x));
  const series = t * (0.254829592 + t * (-0.284496736 + t * (1.421413741 + t * (-1.453152027 + t * 1.061405429))));
  return Math.sign(x) * (1 - series * Math.exp(-x * x));
}

/** Hands each row of the product to `finish`. */
function multiply(
  a: Float32Array,
  b: Float32Array,
  inner: number,
  finish: (row: Float64Array, i: number) => void,
): void {
  const columns = b.length / inner;
  const row = new Float64Array(columns);
  for (let i = 0; i < a.length / inner; i++) {
    row.fill(0);
    for (let p = 0; p < inner; p++) {
      const scale = a[i * inner + p];
      for (let j = 0; j < columns; j++) row[j] += scale * b[p * columns + j];
    }
    finish(row, i);
  }
}

/** Radix 2, in place, on each row of a square, which it then transposes. */
function transformRows(re: Float64Array, im: Float64Array, n: number): void {
  const cos = Float64Array.from({ length: n / 2 }, (_, i) => Math.cos((2 * Math.PI * i) / n));
  const sin = Float64Array.from({ length: n / 2 }, (_, i) => -Math.sin((2 * Math.PI * i) / n));
  const swap = (i: number, j: number): void => {
    const [r, m] = [re[i], im[i]];
    re[i] = re[j];
    im[i] = im[j];
    re[j] = r;
    im[j] = m;
  };
  for (let row = 0; row < n * n; row += n) {
    for (let i = 1, reversed = 0; i < n; i++) {
      let bit = n >> 1;
      for (; reversed & bit; bit >>= 1) reversed ^= bit;
      reversed ^= bit;
      if (i < reversed) swap(row + i, row + reversed);
    }
    for (let half = 1, step = n / 2; half < n; half *= 2, step >>= 1) {
      for (let start = row; start < row + n; start += 2 * half) {
        for (let i = start, j = start + half, t = 0; i < start + half; i++, j++, t += step) {
          const r = re[j] * cos[t] - im[j] * sin[t];
          const m = re[j] * sin[t] + im[j] * cos[t];
          re[j] = re[i] - r;
          im[j] = im[i] - m;
          re[i] += r;
          im[i] += m;
        }
      }
    }
  }
  for (let i = 0; i < n; i++) for (let j = 0; j < i; j++) swap(i * n + j, j * n + i);
}

/** What a JS programmer would write. Sums are in doubles, so these also give the results that the rest must match. */
export const LOOPS: Record<WorkloadName, Loop> = {
  chain: (x, y) =>
    filling(new Float32Array(x.length), (out) => {
      for (let i = 0; i < x.length; i++) out[i] = Math.tanh(2.5 * x[i] + y[i]) * 0.5 + 1;
    }),
  blackscholes: (x, y, z) =>
    filling(new Float32Array(x.length), (out) => {
      const { rate, volatility } = MARKET;
      const normal = (d: number): number => (erf(d * Math.SQRT1_2) + 1) * 0.5;
      for (let i = 0; i < x.length; i++) {
        const price = x[i] + 0.5;
        const strike = y[i] + 0.5;
        const years = z[i] + 0.25;
        const deviation = Math.sqrt(years) * volatility;
        const d1 = (Math.log(price / strike) + years * (rate + (volatility * volatility) / 2)) / deviation;
        out[i] = price * normal(d1) - strike * Math.exp(-rate * years) * normal(d1 - deviation);
      }
    }),
  sqdist: (x, y) =>
    filling(new Float32Array(1), (out) => {
      let sum = 0;
      for (let i = 0; i < x.length; i++) sum += (x[i] - y[i]) * (x[i] - y[i]);
      out[0] = sum;
    }),
  colsum: (x) =>
    filling(new Float32Array(4096), (out) => {
      const sums = new Float64Array(4096);
      for (let row = 0; row < x.length; row += 4096) for (let j = 0; j < 4096; j++) sums[j] += x[row + j];
      out.set(sums);
    }),
  softmax: (x) =>
    filling(new Float32Array(x.length), (out) => {
      for (let row = 0; row < x.length; row += 1024) {
        let greatest = -Infinity;
        let sum = 0;
        for (let i = row; i < row + 1024; i++) if (x[i] > greatest) greatest = x[i];
        for (let i = row; i < row + 1024; i++) {
          out[i] = Math.exp(x[i] - greatest);
          sum += out[i];
        }
        for (let i = row; i < row + 1024; i++) out[i] /= sum;
      }
    }),
  matmul: (a, b) =>
    filling(new Float32Array(1024 ** 2), (out) => multiply(a, b, 1024, (row, i) => out.set(row, i * 1024))),
  dense: (x, w, bias) =>
    filling(new Float32Array(1000 * 1023), (out) =>
      multiply(x, w, 777, (row, i) => {
        for (let j = 0; j < 1023; j++) out[i * 1023 + j] = Math.max(row[j] + bias[j], 0);
      }),
    ),
  matvec: (a, v) =>
    filling(new Float32Array(4096), (out) => {
      for (let i = 0; i < 4096; i++) {
        let sum = 0;
        for (let j = 0; j < 4096; j++) sum += a[i * 4096 + j] * v[j];
        out[i] = sum;
      }
    }),
  transpose: (x) =>
    filling(new Float32Array(x.length), (out) => {
      for (let i = 0; i < 4096; i++) for (let j = 0; j < 4096; j++) out[i * 4096 + j] = x[j * 4096 + i];
    }),
  conv: (x, w) =>
    filling(new Float32Array(x.length), (out) => {
      const plane = new Float64Array(56 * 56);
      for (let image = 0; image < 8; image++) {
        for (let filter = 0; filter < 64; filter++) {
          plane.fill(0);
          for (let tap = 0; tap < 64 * 9; tap++) {
            const weight = w[filter * 64 * 9 + tap];
            const dy = (Math.floor(tap / 3) % 3) - 1;
            const dx = (tap % 3) - 1;
            const start = (image * 64 + Math.floor(tap / 9)) * 56 * 56 + dy * 56 + dx;
            for (let i = Math.max(0, -dy); i < Math.min(56, 56 - dy); i++) {
              const end = i * 56 + Math.min(56, 56 - dx);
              for (let cell = i * 56 + Math.max(0, -dx); cell < end; cell++) plane[cell] += weight * x[start + cell];
            }
          }
          out.set(plane, (image * 64 + filter) * 56 * 56);
        }
      }
    }),
  blur: (x, w) =>
    filling(new Float32Array(2042 ** 2), (out) => {
      for (let i = 0; i < 2042; i++) {
        for (let j = 0; j < 2042; j++) {
          let sum = 0;
          for (let p = 0; p < 7; p++) for (let q = 0; q < 7; q++) sum += x[(i + p) * 2048 + j + q] * w[p * 7 + q];
          out[i * 2042 + j] = sum;
        }
      }
    }),
  cumsum: (x) =>
    filling(new Float32Array(x.length), (out) => {
      for (let i = 0, sum = 0; i < x.length; i++) {
        sum += x[i];
        out[i] = sum;
      }
    }),
  histogram: (x) =>
    filling(new Int32Array(256), (out) => {
      out.fill(0);
      for (let i = 0; i < x.length; i++) out[(x[i] * 256) | 0]++;
    }),
  sort: (x) =>
    filling(new Float32Array(x.length), (out) => {
      out.set(x);
      out.sort();
    }),
  fft2: (x, y) => () => {
    const [re, im] = [new Float64Array(x), new Float64Array(y)];
    transformRows(re, im, 1024);
    transformRows(re, im, 1024);
    return [new Float32Array(re), new Float32Array(im)];
  },
  mandelbrot: () =>
    filling(new Int32Array(MANDELBROT.side ** 2), (out) => {
      const { side, steps, left, top, width } = MANDELBROT;
      for (let cell = 0; cell < out.length; cell++) {
        const cx = ((cell % side) * width) / side + left;
        const cy = (Math.floor(cell / side) * width) / side + top;
        let count = 0;
        for (let x = 0, y = 0; x * x + y * y <= 4 && count < steps; count++) {
          const next = x * x - y * y + cx;
          y = 2 * x * y + cy;
          x = next;
        }
        out[cell] = count;
      }
    }),
  nbody: (x, y, z, mass) =>
    filling(new Float32Array(x.length), (out) => {
      for (let i = 0; i < x.length; i++) {
        let force = 0;
        for (let j = 0; j < x.length; j++) {
          const dx = x[j] - x[i];
          const dy = y[j] - y[i];
          const dz = z[j] - z[i];
          const inverse = 1 / Math.sqrt(dx * dx + dy * dy + dz * dz + SOFTENING);
          force += mass[j] * dx * inverse * inverse * inverse;
        }
        out[i] = force;
      }
    }),
};

export const contender: Contender = async (job, inputs) => ({
  version: `Node ${process.version}`,
  ...(await timed(job, LOOPS[job.workload](...inputs))),
});
