/*
 * Refuses a float that is made from the bits of an active one. Integers have no tangents, so its derivative would be 0,
 * though a trick such as the fast inverse square root has a slope. The bits may well serve as keys or indices.
 */
import { isFloat } from '../../core/dtype.js';
import type { Expr } from '../../core/expr.js';
import type { Graph, ValueId } from '../../core/graph.js';
import { anyStep } from '../builders.js';
import { dependentValues, type Transfer } from './dependence.js';
import { activeExprs, passesTangent } from './forward-maps.js';
import { bitsError } from './refusals.js';

const makesFloat = ({ kind, dtype }: Expr): boolean => kind === 'bitcast' && isFloat(dtype);

/** A marked float is active, and a marked integer holds the bits of one. */
function passes(expr: Expr): boolean {
  if (expr.kind === 'bitcast') return true;
  if (expr.kind === 'cast' && isFloat(expr.dtype) !== isFloat(expr.args[0].dtype)) return false;
  return isFloat(expr.dtype)
    ? passesTangent(expr) && expr.kind !== 'read'
    : expr.dtype !== 'bool' && expr.kind !== 'read';
}

const transfer: Transfer = (step, marked, { values }) => {
  if (step.kind === 'map') {
    const reached = activeExprs(step.body, marked, passes);
    if ([...reached].some(makesFloat)) throw bitsError();
    return step.body.results.map((result) => reached.has(result));
  }
  const sources = step.inputs.filter((_, nth) => marked[nth]).map((input) => values[input].dtype);
  const givesPositions = step.kind === 'sort' && step.gives === 'positions';
  return step.outputs.map(
    (output) => !givesPositions && sources.some((dtype) => isFloat(dtype) === isFloat(values[output].dtype)),
  );
};

export function refuseBits(graph: Graph, active: readonly ValueId[]): void {
  if (anyStep(graph, (step) => step.kind === 'map' && step.body.exprs.some(makesFloat)))
    dependentValues(graph, active, transfer);
}
