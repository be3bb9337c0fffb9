import type { ElementwiseOp } from '../../core/elementwise.js';
import { volumeOf } from './index-expr.js';
import { childrenOf, type Term } from './term.js';

export const ROUTINE_COST = 12;
const DIVISION_COST = 4;
/** The trip count of a while loop is unknown, so costs assume this one. */
export const ASSUMED_ITERATIONS = 32;

const OPERATION_COSTS: Record<ElementwiseOp, number> = {
  add: 1,
  sub: 1,
  mul: 1,
  neg: 1,
  abs: 1,
  sign: 1,
  square: 1,
  minimum: 1,
  maximum: 1,
  clamp: 1,
  floor: 1,
  ceil: 1,
  round: 1,
  trunc: 1,
  isNaN: 1,
  isFinite: 1,
  eq: 1,
  ne: 1,
  lt: 1,
  le: 1,
  gt: 1,
  ge: 1,
  and: 1,
  or: 1,
  xor: 1,
  not: 1,
  shl: 1,
  shr: 1,

  div: DIVISION_COST,
  reciprocal: DIVISION_COST,
  sqrt: DIVISION_COST,
  rsqrt: DIVISION_COST,
  floorDiv: DIVISION_COST,
  mod: DIVISION_COST,
  truncDiv: DIVISION_COST,
  rem: DIVISION_COST,

  pow: ROUTINE_COST,
  exp: ROUTINE_COST,
  expm1: ROUTINE_COST,
  log: ROUTINE_COST,
  log2: ROUTINE_COST,
  log10: ROUTINE_COST,
  log1p: ROUTINE_COST,
  sin: ROUTINE_COST,
  cos: ROUTINE_COST,
  tan: ROUTINE_COST,
  asin: ROUTINE_COST,
  acos: ROUTINE_COST,
  atan: ROUTINE_COST,
  atan2: ROUTINE_COST,
  sinh: ROUTINE_COST,
  cosh: ROUTINE_COST,
  tanh: ROUTINE_COST,
  asinh: ROUTINE_COST,
  acosh: ROUTINE_COST,
  atanh: ROUTINE_COST,
  erf: ROUTINE_COST,
  sigmoid: ROUTINE_COST,
  hypot: ROUTINE_COST,
};

/** Roughly how many instructions an operation takes. */
export function operationCost(op: ElementwiseOp): number {
  return OPERATION_COSTS[op];
}

/**
 * Roughly how many instructions `roots` take at one point, leaving out the terms in `known`. With `repeats` off, a loop
 * counts once, which gives the size of the code.
 */
export function costOf(
  roots: readonly Term[],
  { repeats = true, known = [] }: { repeats?: boolean; known?: readonly Term[] } = {},
): number {
  const seen = new Set(known);
  const visit = (terms: readonly Term[]): number => {
    let cost = 0;
    for (const pending = [...terms]; pending.length > 0; ) {
      const term = pending.pop();
      if (!term || seen.has(term)) continue;
      seen.add(term);
      if (term.kind === 'fold') {
        cost += (repeats ? volumeOf(term.over) : 1) * (visit(term.args) + costOf(term.operator.combined));
      } else if (term.kind === 'loop') cost += (repeats ? ASSUMED_ITERATIONS : 1) * visit(term.args);
      else {
        cost +=
          term.kind === 'apply'
            ? operationCost(term.op)
            : term.kind === 'load' || (term.args.length > 0 && term.kind !== 'border')
              ? 1
              : 0;
        pending.push(...childrenOf(term));
      }
    }
    return cost;
  };
  return visit(roots);
}
