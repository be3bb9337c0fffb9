// Takes a function of one matrix to a public call: over a batch, with its errors, and traced only once.
import { outputsOf } from '../../../core/node.js';
import { type Shape, sizeOf } from '../../../core/shape.js';
import { TraceCache } from '../../../core/trace-cache.js';
import { nodeOf } from '../../arguments/handle.js';
import { outsideScopes } from '../../callbacks/scope.js';
import { where } from '../../functions/combinators.js';
import { type Complaint, onesUnless } from '../../primitives/conditions.js';
import { type Tensor, tensorOf } from '../../tensor/tensor.js';
import { pullbacksNeeded } from '../../transforms/custom-vjp.js';
import { vmap } from '../../transforms/vmap.js';
import { fixed, type Reals, stored } from './matrices.js';

/**
 * How many signatures are remembered. Building an algorithm's graph takes milliseconds, and replaying it microseconds.
 */
const MAX_TRACES = 128;
const traces = new TraceCache('linalg', MAX_TRACES);

/**
 * The results of `build`, as one operation. `name` and the operands' dtype and shapes must determine all that it does.
 */
export function replayed<Results extends Tensor[]>(
  name: string,
  operands: readonly Reals[],
  build: (...operands: Reals[]) => Results,
): Results {
  const inputs = operands.map((operand) => nodeOf(operand, name));
  const { graph, uniforms } = traces.traceOf(`${name} ${pullbacksNeeded()}`, inputs, (nodes) =>
    outsideScopes(() => build(...nodes.map((node): Reals => tensorOf(node)))).map((result) => nodeOf(result, name)),
  );
  return outputsOf({ kind: 'call', graph, inputs, uniforms }).map((node) => tensorOf(node)) as Results;
}

export const batchOf = (matrices: Tensor): Shape => matrices.shape.slice(0, -2);

/** `fn` of each matrix, or of each pair of them. The operands have the same leading axes, which the results get too. */
export function forEachMatrix<Results extends Tensor[]>(
  operands: readonly Reals[],
  fn: (...matrices: Reals[]) => [...Results],
): Results {
  const batch = batchOf(operands[0]);
  const count = sizeOf(batch);
  const leading = count === 1 ? [] : [count];
  const flat = operands.map((operand): Reals => operand.reshape([...leading, ...operand.shape.slice(-2)]));
  const results: Tensor[] = count === 1 ? fn(...flat) : vmap((matrices: Reals[]): Tensor[] => fn(...matrices))(flat);
  return results.map((result): Tensor => result.reshape([...batch, ...result.shape.slice(leading.length)])) as Results;
}

/** The results of each matrix that has failed become an error at the read, or with no complaint NaN. */
export function guarded(results: readonly Reals[], given: Tensor<'bool'>, complaint: Complaint | undefined): Reals[] {
  // Fused with the results, its reduction would cost them their own schedule, such as that of a transpose.
  const fails: Tensor<'bool'> = given.size === 1 ? stored(given.reshape([1])).reshape(given.shape) : given;
  const [{ dtype }] = results;
  const factors: Reals = complaint
    ? tensorOf(onesUnless(nodeOf(fails, complaint.caller), dtype, complaint))
    : fails.map((hasFailed) => where(hasFailed, fixed(dtype, Number.NaN), fixed(dtype, 1)));
  return results.map((result) =>
    result.mul(factors.reshape([...fails.shape, ...new Array<number>(result.rank - fails.rank).fill(1)])),
  );
}
