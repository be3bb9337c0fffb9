import type { ElementwiseOp } from '../../core/elementwise.js';
import { volumeOf } from './index-expr.js';
import { childrenOf, type Term } from './term.js';

export const ROUTINE_COST = 12;
const DIVISION_COST = 4;
/** Nothing says how long a while loop runs. */
export const ASSUMED_ITERATIONS = 32;

const DIVISIONS = new Set<ElementwiseOp>(['div', 'reciprocal', 'sqrt', 'rsqrt', 'floorDiv', 'mod', 'truncDiv', 'rem']);
const ROUTINES = /^(exp|log|a?(sin|cos|tan)|erf|sigmoid|hypot|pow)/;

/** Roughly how many instructions an operation takes. */
export function operationCost(op: ElementwiseOp): number {
  return ROUTINES.test(op) ? ROUTINE_COST : DIVISIONS.has(op) ? DIVISION_COST : 1;
}

/** Roughly how many instructions `roots` take at one point, given those in `known`. Without `repeats`, their code size. */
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
        cost += term.kind === 'apply' ? operationCost(term.op) : term.kind === 'load' || term.args.length > 0 ? 1 : 0;
        pending.push(...childrenOf(term));
      }
    }
    return cost;
  };
  return visit(roots);
}
