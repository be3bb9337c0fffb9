import '@tensorflow/tfjs-backend-wasm';
import * as tf from '@tensorflow/tfjs-core';
import type { Operation, Settled } from '../problem.js';
import { type Contender, timed } from './contender.js';
import { type Algebra, formulasIn } from './formulas.js';

const ALGEBRA: Algebra<tf.Tensor> = {
  ...tf,
  // It multiplies only matrices.
  matmul: (a, b) => tf.matMul(a.rank === 1 ? tf.expandDims(a, 0) : a, b.rank === 1 ? tf.expandDims(b, 1) : b),
  atMost: (x, limit) => tf.cast(tf.lessEqual(x, limit), 'float32'),
  constant: tf.tensor,
  step(state, next) {
    const following = tf.tidy(() => next(...state));
    tf.dispose(state);
    return following;
  },
};

/** Its Wasm back end has no FFT. */
const programsFor = (problem: Settled): Partial<Record<Operation, (...inputs: tf.Tensor[]) => tf.Tensor>> => ({
  ...formulasIn(ALGEBRA, problem),
  dense: (a, b, bias) => tf.fused.matMul({ a, b, bias, activation: 'relu' }),
  conv: (x, w) => tf.conv2d(x as tf.Tensor4D, w as tf.Tensor4D, problem.stride, problem.padding),
  blur: (x, w) =>
    tf.depthwiseConv2d(
      tf.expandDims<tf.Tensor3D>(x, 2),
      tf.expandDims<tf.Tensor4D>(tf.expandDims(w, 2), 3),
      1,
      'valid',
    ),
  cumsum: (x) => tf.cumsum(x),
  histogram: (x) => tf.bincount(tf.cast(tf.mul(x, 256), 'int32') as tf.Tensor1D, tf.tensor1d([]), 256),
  sort: (x) => tf.reverse(tf.topk(x, x.shape.at(-1)).values, -1),
});

export const contender: Contender = async (job, data) => {
  const program = programsFor(job.workload)[job.workload.operation];
  if (!program) return undefined;
  await tf.setBackend('wasm');
  // It convolves with the channels last, so the data is put in that order, and back, outside the time.
  const isConv = job.workload.operation === 'conv';
  const inputs = data
    .map((values, nth) => tf.tensor(values, [...job.workload.inputs[nth]]))
    .map((input, nth) => (isConv ? tf.transpose(input, nth === 0 ? [0, 2, 3, 1] : [2, 3, 1, 0]) : input));
  let shape: number[] = [];
  const { timing, results } = await timed(job, () => {
    const result = tf.tidy(() => program(...inputs));
    const values = result.dataSync<'float32'>();
    shape = result.shape;
    result.dispose();
    return [values];
  });
  if (isConv) results[0] = tf.transpose(tf.tensor(results[0], shape), [0, 3, 1, 2]).dataSync<'float32'>();
  return { version: tf.version_core, timing, results };
};
