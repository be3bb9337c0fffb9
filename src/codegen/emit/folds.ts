import type { Code } from '../ir/code.js';
import { min } from '../ir/code.js';
import { costOf } from '../nest/cost.js';
import { coefficient, type Index, type LoopVar, unionOf, volumeOf } from '../nest/index-expr.js';
import { findAll, type Operator, type Term } from '../nest/term.js';
import { Accumulator } from './accumulator.js';
import type { Emitter } from './emitter.js';
import { indexValue } from './indices.js';
import type { PerPoint } from './points.js';

const MAX_UNROLLED = 16;
const MAX_UNROLLED_CODE = 400;

/** One loop over `over` that combines `elements`: a fold, or several that run together. */
export interface Reduction {
  readonly over: readonly LoopVar[];
  /** Where the first loop variable stops, if that is before its extent. */
  readonly limit?: Index;
  readonly operator: Operator;
  readonly elements: readonly Term[];
}

/** Where a loop variable of a reduction or a scan stops. */
export function endOf(at: Emitter, loopVar: LoopVar, limit: Index | undefined): Code {
  const extent = at.builder.extent(loopVar);
  return limit ? at.builder.share('end', min(extent, indexValue(at, limit)[0])) : extent;
}

export function limitOn({ over, limit }: Reduction, loopVar: LoopVar): Index | undefined {
  return loopVar === over[0] ? limit : undefined;
}

/** A reduction in plain loops, at each of the emitter's points and lanes. */
export function foldSerially(at: Emitter, reduction: Reduction, atStep?: (at: Emitter) => void): PerPoint[] {
  const { over, operator, elements } = reduction;
  at.hoist(elements, over);
  const free = new Set(unionOf(elements.map((element) => element.free)));
  for (const loopVar of over) free.delete(loopVar);
  const spread = at.spreadOf(free);
  const total = new Accumulator(at, operator, spread);
  forReduction(at, reduction, over, total, { copies: spread.points }, (inner, accumulator) => {
    atStep?.(inner);
    accumulator.add(inner, elements);
  });
  return total.members;
}

/** Loops over some of a reduction's loop variables, and unrolls those that are short. */
export function forReduction(
  at: Emitter,
  reduction: Reduction,
  loopVars: readonly LoopVar[],
  total: Accumulator,
  each: { copies: number; chained?: number },
  body: (at: Emitter, accumulator: Accumulator) => void,
): void {
  const [loopVar, ...inner] = loopVars;
  if (!loopVar) {
    body(at, total);
    return;
  }
  const limit = limitOn(reduction, loopVar);
  const code = volumeOf(loopVars) * each.copies * costOf(reduction.elements, { repeats: false });
  if (
    !limit &&
    volumeOf(loopVars) <= MAX_UNROLLED &&
    code <= MAX_UNROLLED_CODE &&
    isInnerAxis(loopVar, reduction.elements)
  ) {
    for (let value = 0; value < loopVar.extent; value++)
      forReduction(at.at(loopVar, value), reduction, inner, total, each, body);
    return;
  }
  const range = {
    from: 0,
    to: endOf(at, loopVar, limit),
    step: 1,
    steps: loopVar.extent,
    chained: volumeOf(inner) * (each.chained ?? 1),
  };
  total.loop(loopVar.name, range, (value, accumulator) =>
    forReduction(at.at(loopVar, value), reduction, inner, accumulator, each, body),
  );
}

/** Only inner axes are unrolled: the size of a leading axis varies between calls, which should share a program. */
function isInnerAxis(loopVar: LoopVar, elements: readonly Term[]): boolean {
  return findAll('load', elements).some(({ index }) => {
    const stride = Math.abs(coefficient(index, loopVar));
    return stride > 0 && index.parts.some(({ atom, by }) => atom !== loopVar && Math.abs(by) >= stride);
  });
}
