import '@tensorflow/tfjs-backend-wasm';
import * as tf from '@tensorflow/tfjs-core';
import { WORKLOADS, type WorkloadName } from '../workloads.js';
import { type Contender, timed } from './contender.js';
import { formulasIn } from './formulas.js';

/** Its Wasm back end has no FFT. */
const PROGRAMS: Partial<Record<WorkloadName, (...inputs: tf.Tensor[]) => tf.Tensor>> = {
  ...formulasIn<tf.Tensor>({
    ...tf,
    matmul: tf.matMul,
    atMost: (x, limit) => tf.cast(tf.lessEqual(x, limit), 'float32'),
    constant: tf.tensor,
    step(state, next) {
      const following = tf.tidy(() => next(...state));
      tf.dispose(state);
      return following;
    },
  }),
  dense: (a, b, bias) => tf.fused.matMul({ a, b, bias, activation: 'relu' }),
  softmax: (x) => tf.softmax(x),
  transpose: (x) => tf.transpose(x),
  conv: (x, w) => tf.conv2d(x as tf.Tensor4D, w as tf.Tensor4D, 1, 'same'),
  blur: (x, w) =>
    tf.depthwiseConv2d(tf.reshape<tf.Rank.R3>(x, [2048, 2048, 1]), tf.reshape<tf.Rank.R4>(w, [7, 7, 1, 1]), 1, 'valid'),
  cumsum: (x) => tf.cumsum(x),
  histogram: (x) => tf.bincount(tf.cast(tf.mul(x, 256), 'int32') as tf.Tensor1D, tf.tensor1d([]), 256),
  sort: (x) => tf.reverse(tf.topk(x, x.size).values),
};

export const contender: Contender = async (job, data) => {
  const program = PROGRAMS[job.workload];
  if (!program) return undefined;
  await tf.setBackend('wasm');
  // It convolves with the channels last, so the data is put in that order, and back, outside the time.
  const isConv = job.workload === 'conv';
  const inputs = data
    .map((values, nth) => tf.tensor(values, WORKLOADS[job.workload].inputs[nth]))
    .map((input, nth) => (isConv ? tf.transpose(input, nth === 0 ? [0, 2, 3, 1] : [2, 3, 1, 0]) : input));
  const { timing, results } = await timed(job, () => {
    const result = tf.tidy(() => program(...inputs));
    const values = result.dataSync<'float32'>();
    result.dispose();
    return [values];
  });
  if (isConv) results[0] = tf.transpose(tf.tensor(results[0], [8, 56, 56, 64]), [0, 3, 1, 2]).dataSync<'float32'>();
  return { version: tf.version_core, timing, results };
};
