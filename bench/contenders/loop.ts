import { MANDELBROT, MARKET, type Operation, type Settled, SOFTENING } from '../problem.js';
import { type Contender, type Results, timed } from './contender.js';
import { erf } from './loops/erf.js';
import { spectrogram, transformPlane, transformRows } from './loops/fourier.js';
import { convolve, matmul, multiply, transpose } from './loops/products.js';
import { reduce } from './loops/reduce.js';
import { attention, block } from './loops/transformer.js';

/** Gives the function that computes. Where it would show, results are allocated once, which favours the loops. */
type Loop = (inputs: Float32Array[], problem: Settled) => () => Results;

function filling<Out extends Results[number]>(out: Out, fill: (out: Out) => void): () => Results {
  return () => {
    fill(out);
    return [out];
  };
}

/** What a JS programmer would write. Sums are in doubles, so these also give the results that the rest must match. */
const LOOPS: Record<Operation, Loop> = {
  chain: ([x, y]) =>
    filling(new Float32Array(x.length), (out) => {
      for (let i = 0; i < x.length; i++) out[i] = Math.tanh(2.5 * x[i] + y[i]) * 0.5 + 1;
    }),
  blackscholes: ([x, y, z]) =>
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
  sqdist: ([x, y]) =>
    filling(new Float32Array(1), (out) => {
      let sum = 0;
      for (let i = 0; i < x.length; i++) sum += (x[i] - y[i]) * (x[i] - y[i]);
      out[0] = sum;
    }),
  reduce:
    ([x], problem) =>
    () => [reduce(x, problem)],
  softmax: ([x], { inputs: [[, columns]] }) =>
    filling(new Float32Array(x.length), (out) => {
      for (let row = 0; row < x.length; row += columns) {
        let greatest = -Infinity;
        let sum = 0;
        for (let i = row; i < row + columns; i++) if (x[i] > greatest) greatest = x[i];
        for (let i = row; i < row + columns; i++) {
          out[i] = Math.exp(x[i] - greatest);
          sum += out[i];
        }
        for (let i = row; i < row + columns; i++) out[i] /= sum;
      }
    }),
  matmul:
    ([a, b], problem) =>
    () => [matmul(a, b, problem)],
  dense: ([x, w, bias], { inputs: [[rows, inner], [, columns]] }) =>
    filling(new Float32Array(rows * columns), (out) =>
      multiply(x, w, inner, (row, i) => {
        for (let j = 0; j < columns; j++) out[i * columns + j] = Math.max(row[j] + bias[j], 0);
      }),
    ),
  transpose: ([x], { inputs: [[rows, columns]] }) =>
    filling(new Float32Array(x.length), (out) => transpose(x, rows, columns, out)),
  conv:
    ([x, w], problem) =>
    () => [convolve(x, w, problem)],
  blur: ([x, w], { inputs: [[height, width], [tall, wide]] }) => {
    const [rows, columns] = [height - tall + 1, width - wide + 1];
    return filling(new Float32Array(rows * columns), (out) => {
      for (let i = 0; i < rows; i++) {
        for (let j = 0; j < columns; j++) {
          let sum = 0;
          for (let p = 0; p < tall; p++)
            for (let q = 0; q < wide; q++) sum += x[(i + p) * width + j + q] * w[p * wide + q];
          out[i * columns + j] = sum;
        }
      }
    });
  },
  cumsum: ([x]) =>
    filling(new Float32Array(x.length), (out) => {
      for (let i = 0, sum = 0; i < x.length; i++) {
        sum += x[i];
        out[i] = sum;
      }
    }),
  histogram: ([x]) =>
    filling(new Int32Array(256), (out) => {
      out.fill(0);
      for (let i = 0; i < x.length; i++) out[(x[i] * 256) | 0]++;
    }),
  sort: ([x], { inputs: [shape] }) =>
    filling(new Float32Array(x.length), (out) => {
      const length = shape[shape.length - 1];
      out.set(x);
      for (let row = 0; row < x.length; row += length) out.subarray(row, row + length).sort();
    }),
  fft:
    ([x, y], { inputs: [shape] }) =>
    () => {
      const [re, im] = [new Float64Array(x), new Float64Array(y)];
      transformRows(re, im, shape[shape.length - 1]);
      return [new Float32Array(re), new Float32Array(im)];
    },
  fft2:
    ([x, y], { inputs: [[, columns]] }) =>
    () =>
      transformPlane(x, y, columns),
  mandelbrot: (_, { side }) =>
    filling(new Int32Array(side ** 2), (out) => {
      const { steps, left, top, width } = MANDELBROT;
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
  nbody: ([x, y, z, mass]) =>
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
  attention: (inputs, problem) => () => [attention(inputs, problem)],
  block: (inputs, problem) => () => [block(inputs, problem)],
  cdist: ([a, b], { inputs: [[rows, depth], [columns]] }) =>
    filling(new Float32Array(rows * columns), (out) => {
      for (let i = 0; i < rows; i++) {
        for (let j = 0; j < columns; j++) {
          let sum = 0;
          for (let p = 0; p < depth; p++) {
            const difference = a[i * depth + p] - b[j * depth + p];
            sum += difference * difference;
          }
          out[i * columns + j] = Math.sqrt(sum);
        }
      }
    }),
  stft:
    ([x], { frame, stride }) =>
    () => [spectrogram(x, frame, stride)],
};

export const loopFor = (problem: Settled, inputs: Float32Array[]): (() => Results) =>
  LOOPS[problem.operation](inputs, problem);

export const contender: Contender = async (job, inputs) => ({
  version: `Node ${process.version}`,
  ...(await timed(job, loopFor(job.workload, inputs))),
});
