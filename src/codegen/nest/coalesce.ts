/*
 * Loop coalescing. Chooses the loop variables that make a nest's indices simplest: it splits one that a reshape
 * divides, and merges neighbours that every index uses only through their row-major position. Schedules can then read
 * their tiling from the strides.
 *
 *   for i < 4, j < 8: out[8i + j] = x[8i + j]   →   for i < 32: out[i] = x[i]
 *   for i < 32: out[i] = x[i / 8]               →   for i < 4, j < 8: out[8i + j] = x[i]
 */
import { coefficient, fixed, type Index, indexOf, type LoopVar, loopVar, positionOf } from './index-expr.js';
import { type Nest, rootsOf, sumsOf } from './nest.js';
import { Rewrite } from './rewrite.js';
import { findAll } from './term.js';

export function coalesce<N extends Nest>(nest: N): N {
  let current = nest;
  for (const improve of [splitOne, mergeOne]) {
    for (let rewrite = improve(current); rewrite; rewrite = improve(current)) current = rewrite.nest(current);
  }
  return current;
}

/** The runs of nested loop variables that may be regrouped. */
function runsOf(nest: Nest): (readonly LoopVar[])[] {
  const folds = findAll('fold', rootsOf(nest));
  return [nest.domain, ...folds.map(({ over, index }) => (index ? over.slice(1) : over))];
}

function splitOne(nest: Nest): Rewrite | undefined {
  const movable = new Set(runsOf(nest).flat());
  for (const { atom: division } of sumsOf(nest).flatMap(({ parts }) => parts)) {
    if (!('of' in division)) continue;
    for (const { atom, by } of division.of.parts) {
      const period = division.divisor / Math.abs(by);
      if (atom.kind !== 'loopVar' || !movable.has(atom) || !Number.isInteger(period)) continue;
      if (period >= atom.extent || atom.extent % period !== 0) continue;
      const loopVars = [loopVar(atom.name, atom.extent / period), loopVar(atom.name, period)];
      return new Rewrite({ loopVars: [[atom, { index: positionOf(loopVars), loopVars }]] });
    }
  }
  return undefined;
}

/** Whether each sum sees `outer` and `inner` only through their row-major position. */
export function walkedAsOne(sums: readonly Index[], outer: LoopVar, inner: LoopVar): boolean {
  return sums.every((sum) => coefficient(sum, outer) === coefficient(sum, inner) * inner.extent);
}

function mergeOne(nest: Nest): Rewrite | undefined {
  const sums = sumsOf(nest);
  for (const run of runsOf(nest)) {
    for (let i = run.length - 1; i > 0; i--) {
      const [outer, inner] = [run[i - 1], run[i]];
      if (!walkedAsOne(sums, outer, inner)) continue;
      const merged = loopVar(outer.name, outer.extent * inner.extent);
      return new Rewrite({
        loopVars: [
          [outer, { index: fixed(0), loopVars: [] }],
          [inner, { index: indexOf(merged), loopVars: [merged] }],
        ],
      });
    }
  }
  return undefined;
}
