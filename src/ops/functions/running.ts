import { KenazError } from '../../core/errors.js';
import * as runtime from '../../runtime/index.js';
import { describe } from '../arguments/checks.js';
import { isDisposed, nodeOf } from '../arguments/handle.js';
import { tensorsIn } from '../arguments/trees.js';
import type { Tensor } from '../tensor/tensor.js';

/** Evaluates the tensors together, compiling and waiting off the JS thread. The results stay on their devices. */
export async function compute(...tensors: Tensor[]): Promise<void> {
  await runtime.compute(tensors.map((tensor) => nodeOf(tensor, 'compute')));
}

/** Evaluates the tensors together, and blocks until they are done. The results stay on their devices. */
export function computeSync(...tensors: Tensor[]): void {
  runtime.computeSync(tensors.map((tensor) => nodeOf(tensor, 'computeSync')));
}

/** The kernels and memory that computing the tensors together would take. Runs nothing, and prints as a table. */
export function explain(...tensors: Tensor[]): runtime.Explanation {
  return runtime.explain(tensors.map((tensor) => nodeOf(tensor, 'explain')));
}

/** Times each kernel that is asked for while `work` runs. Any tensors that it returns are computed as part of it. */
export async function profile(work: () => unknown): Promise<runtime.Profile> {
  if (typeof work !== 'function') {
    throw new KenazError('VALUE', `profile: ${describe(work)} is not a function. Give one, as in () => a.matmul(b).`);
  }
  return runtime.profile(async () => {
    const returned = tensorsIn(await work()).filter((tensor) => !isDisposed(tensor));
    await runtime.compute(returned.map((tensor) => nodeOf(tensor, 'profile')));
  });
}
