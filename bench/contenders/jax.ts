import { readFileSync } from 'node:fs';
import { defaultDevice, init, jit, lax, nn, numpy as np, scipySpecial } from '@jax-js/jax';
import { WORKLOADS, type WorkloadName } from '../workloads.js';
import { type Contender, timed } from './contender.js';
import { formulasIn } from './formulas.js';

type Value = np.Array;

/** Its calls consume their arguments, unless each is given a reference of its own. */
function borrowing<Args extends unknown[]>(call: (...args: Args) => Value): (...args: Args) => Value {
  return (...args) => call(...(args.map((arg) => (arg as Partial<Value>).ref ?? arg) as Args));
}

/** It has nothing that counts into bins. */
const PROGRAMS: Partial<Record<WorkloadName, (...inputs: Value[]) => Value | Value[]>> = {
  ...formulasIn<Value>({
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
    rsqrt: (x) => np.reciprocal(np.sqrt(x.ref)),
    atMost: (x, limit) => np.lessEqual(x.ref, limit).astype(np.float32),
    constant: (values, shape) => np.array(values as Float32Array<ArrayBuffer>, { shape }),
  }),
  softmax: (x) => nn.softmax(x),
  matvec: np.matmul,
  transpose: (x) => np.transpose(x),
  conv: (x, w) => lax.conv(x, w, [1, 1], 'SAME'),
  blur: (x, w) => lax.conv(x.reshape([1, 1, 2048, 2048]), w.reshape([1, 1, 7, 7]), [1, 1], 'VALID'),
  cumsum: (x) => np.cumsum(x),
  sort: (x) => np.sort(x),
  fft2: (real, imag) => Object.values(np.fft.fft2({ real, imag })),
};

export const contender: Contender = async (job, data) => {
  const program = PROGRAMS[job.workload];
  if (!program) return undefined;
  await init('wasm');
  defaultDevice('wasm');
  const shapes = WORKLOADS[job.workload].inputs;
  const inputs = data.map((values, nth) => np.array(values as Float32Array<ArrayBuffer>, { shape: shapes[nth] }));
  const compiled = jit(program);
  const manifest = new URL('../node_modules/@jax-js/jax/package.json', import.meta.url);
  const run = () =>
    [compiled(...inputs.map((input) => input.ref))].flat().map((result) => result.dataSync() as Float32Array);
  return { version: JSON.parse(readFileSync(manifest, 'utf8')).version, ...(await timed(job, run)) };
};
