import type { Code } from '../ir/code.js';
import { least } from '../ir/code.js';
import { costOf } from '../nest/cost.js';
import { type Counter, coefficient, type Index, unionOf, volumeOf } from '../nest/index-expr.js';
import { findAll, type Operator, type Term } from '../nest/term.js';
import { Accumulator } from './accumulator.js';
import type { Evaluator } from './evaluator.js';
import { indexValue } from './indices.js';
import type { Wide } from './wide.js';

const MOST_UNROLLED = 16;
const MOST_UNROLLED_CODE = 400;

/** One loop over `over` that combines `elements`: a fold, or several that run together. */
export interface Reduction {
  readonly over: readonly Counter[];
  /** Where the first counter stops, if that is before its extent. */
  readonly limit?: Index;
  readonly operator: Operator;
  readonly elements: readonly Term[];
}

/** Where a counter of a reduction or a scan stops. */
export function endOf(at: Evaluator, counter: Counter, limit: Index | undefined): Code {
  const extent = at.builder.extent(counter);
  return limit ? at.builder.share('end', least(extent, indexValue(at, limit)[0])) : extent;
}

export function limitOn({ over, limit }: Reduction, counter: Counter): Index | undefined {
  return counter === over[0] ? limit : undefined;
}

/** A reduction in plain loops, at each of the evaluator's points and lanes. */
export function foldSerially(at: Evaluator, reduction: Reduction): Wide[] {
  const { over, operator, elements } = reduction;
  at.hoist(elements, over);
  const free = new Set(unionOf(elements.map((element) => element.free)));
  for (const counter of over) free.delete(counter);
  const spread = at.spreadOf(free);
  const total = new Accumulator(at, operator, spread);
  walk(at, reduction, over, total, { copies: spread.points }, (inner, accumulator) => accumulator.add(inner, elements));
  return total.members;
}

/** Loops over some of a reduction's counters, and unrolls those that are short. */
export function walk(
  at: Evaluator,
  reduction: Reduction,
  counters: readonly Counter[],
  total: Accumulator,
  each: { copies: number; chained?: number },
  body: (at: Evaluator, accumulator: Accumulator) => void,
): void {
  const [counter, ...inner] = counters;
  if (!counter) {
    body(at, total);
    return;
  }
  const limit = limitOn(reduction, counter);
  const code = volumeOf(counters) * each.copies * costOf(reduction.elements, { repeats: false });
  if (
    !limit &&
    volumeOf(counters) <= MOST_UNROLLED &&
    code <= MOST_UNROLLED_CODE &&
    isInnerAxis(counter, reduction.elements)
  ) {
    for (let value = 0; value < counter.extent; value++)
      walk(at.at(counter, value), reduction, inner, total, each, body);
    return;
  }
  const range = {
    from: 0,
    to: endOf(at, counter, limit),
    step: 1,
    steps: counter.extent,
    chained: volumeOf(inner) * (each.chained ?? 1),
  };
  total.loop(counter.name, range, (value, accumulator) =>
    walk(at.at(counter, value), reduction, inner, accumulator, each, body),
  );
}

/** The size of a leading axis varies from call to call, so no code may be shaped by it. */
function isInnerAxis(counter: Counter, elements: readonly Term[]): boolean {
  return findAll('load', elements).some(({ index }) => {
    const stride = Math.abs(coefficient(index, counter));
    return stride > 0 && index.parts.some(({ atom, by }) => atom !== counter && Math.abs(by) >= stride);
  });
}
