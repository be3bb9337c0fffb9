import { readFileSync } from 'node:fs';
import { defaultDevice, init, jit, lax, nn, numpy as np, scipySpecial } from '@jax-js/jax';
import { type Operation, placesOf, type Settled } from '../problem.js';
import { type Contender, timed } from './contender.js';
import { type Algebra, formulasIn } from './formulas.js';

type Value = np.Array;

/** Its calls consume their arguments, unless each is given a reference of its own. */
function borrowing<Args extends unknown[]>(call: (...args: Args) => Value): (...args: Args) => Value {
  return (...args) => call(...(args.map((arg) => (arg as Partial<Value>).ref ?? arg) as Args));
}

const ALGEBRA: Algebra<Value> = {
  add: borrowing(np.add),
  sub: borrowing(np.subtract),
  mul: borrowing(np.multiply),
  div: borrowing(np.divide),
  tanh: borrowing(np.tanh),
  erf: borrowing(scipySpecial.erf),
  log: borrowing(np.log),
  exp: borrowing(np.exp),
  sqrt: borrowing(np.sqrt),
  relu: borrowing(nn.relu),
  matmul: borrowing(np.matmul),
  reshape: borrowing(np.reshape),
  sum: borrowing(np.sum),
  mean: borrowing(np.mean),
  max: borrowing(np.max),
  softmax: borrowing(nn.softmax),
  transpose: borrowing(np.transpose),
  rsqrt: (x) => np.reciprocal(np.sqrt(x.ref)),
  atMost: (x, limit) => np.lessEqual(x.ref, limit).astype(np.float32),
  constant: (values, shape) => np.array(values as Float32Array<ArrayBuffer>, { shape }),
};

/** It has nothing that counts into bins. */
function programsFor(problem: Settled): Partial<Record<Operation, (...inputs: Value[]) => Value | Value[]>> {
  const { stride, padding, groups, frame } = problem;
  const margin: [number, number] = [padding, padding];
  const asImage = (x: Value): Value => x.reshape([1, 1, ...x.shape]);
  return {
    ...formulasIn(ALGEBRA, problem),
    conv: (x, w) => lax.convGeneralDilated(x, w, [stride, stride], [margin, margin], { featureGroupCount: groups }),
    blur: (x, w) => lax.conv(asImage(x), asImage(w), [1, 1], 'VALID'),
    cumsum: (x) => np.cumsum(x),
    sort: (x) => np.sort(x),
    fft: (real, imag) => Object.values(np.fft.fft({ real, imag })),
    fft2: (real, imag) => Object.values(np.fft.fft2({ real, imag })),
    stft(x) {
      const starts = np
        .arange(placesOf(x.size, frame, stride))
        .mul(stride)
        .reshape([-1, 1]);
      const { real, imag } = np.fft.rfft(np.take(x, starts.add(np.arange(frame))));
      return np.hypot(real, imag);
    },
  };
}

export const contender: Contender = async (job, data) => {
  const program = programsFor(job.workload)[job.workload.operation];
  if (!program) return undefined;
  await init('wasm');
  defaultDevice('wasm');
  const shapes = job.workload.inputs;
  const inputs = data.map((values, nth) => np.array(values as Float32Array<ArrayBuffer>, { shape: [...shapes[nth]] }));
  const compiled = jit(program);
  const manifest = new URL('../node_modules/@jax-js/jax/package.json', import.meta.url);
  const run = () =>
    [compiled(...inputs.map((input) => input.ref))].flat().map((result) => result.dataSync() as Float32Array);
  return { version: JSON.parse(readFileSync(manifest, 'utf8')).version, ...(await timed(job, run)) };
};
