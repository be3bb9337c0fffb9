// Software prefetching, for loads that the hardware does not see coming.
import type { Emitter } from '../../emit/emitter.js';
import type { Reduction } from '../../emit/folds.js';
import { addressesOf, indexValue } from '../../emit/indices.js';
import { min, plus } from '../../ir/code.js';
import { costOf } from '../../nest/cost.js';
import { indexOf, type LoopVar, strideOf, termsIn, volumeOf } from '../../nest/index-expr.js';
import type { Store } from '../../nest/nest.js';
import { findAll, type Term } from '../../nest/term.js';
import { valueNumbering } from '../../nest/value-numbering.js';
import type { Vectoring } from './blocks.js';
import { PAGE_ELEMENTS } from './lanes.js';

const ROWS_AHEAD = 8;
/** A row that is short and an array that is too large for the nearest caches, in elements. */
const [SHORT_ROW, LARGE_ARRAY] = [96, 2 ** 20];
const SHORT_ROWS_AHEAD = 32;
/** Working out where a later row lies may cost this much. */
const CHEAP_ADDRESS = 16;

/** Asks for the vectors that `terms` will load once `along` has taken some more steps. */
export function prefetch(at: Emitter, terms: readonly Term[], along: LoopVar, steps: number): void {
  const { builder } = at;
  if (along.extent <= steps) return;
  const loads = findAll('load', terms);
  const identify = valueNumbering();
  for (const { buffer, index } of new Map(loads.map((load) => [identify(load), load])).values()) {
    const stride = strideOf(index, along);
    if (!stride || buffer.role === 'tile' || termsIn(index).length > 0 || !at.hasValuesFor(index.free)) continue;
    for (const { start, step } of addressesOf(at, index)) {
      if (step !== 1) continue;
      const ahead = plus(start, builder.size('ahead', steps * stride));
      builder.add({ kind: 'prefetch', memory: builder.memory(buffer, 'read'), index: ahead, use: 'load' });
    }
  }
}

/** For a reduction down the columns of a wide matrix. Each step is on a new page, where the hardware starts afresh. */
export function prefetchRowsBelow(at: Emitter, { over, elements }: Reduction, across: Vectoring | undefined): void {
  const [along, ...others] = over;
  if (!across || !along || others.length > 0 || along.extent < 4 * ROWS_AHEAD) return;
  const loads = findAll('load', elements).filter(({ index }) => (strideOf(index, along) ?? 0) >= PAGE_ELEMENTS);
  prefetch(at, loads, along, ROWS_AHEAD);
}

/**
 * For a reduction along short rows, which may be gathered. Combining the lanes of each keeps so much work waiting that the
 * loads of the next start late.
 */
export function prefetchShortRows(at: Emitter, { over, elements }: Reduction, row: LoopVar | undefined): void {
  const { builder } = at;
  if (!row || row.extent < 4 * SHORT_ROWS_AHEAD || volumeOf(over) > SHORT_ROW) return;
  const loads = findAll('load', elements).filter(({ buffer, index }) => {
    const isFar = buffer.length >= LARGE_ARRAY && buffer.role !== 'tile' && index.free.has(row);
    const terms = termsIn(index);
    const isOfRow = terms.every(({ free }) => !over.some((each) => free.has(each)));
    const isCheap = isOfRow && costOf(terms) <= CHEAP_ADDRESS && findAll('fold', terms).length === 0;
    return isFar && isCheap && over.some((each) => strideOf(index, each) === 1) && at.hasValuesFor(index.free);
  });
  if (loads.length === 0) return;
  const [now] = indexValue(at, indexOf(row));
  const later = at.at(
    row,
    builder.let('later', min(plus(now, SHORT_ROWS_AHEAD), builder.size('last', row.extent - 1))),
  );
  for (const { buffer, index } of loads) {
    const [{ start, step }] = addressesOf(later, index);
    if (step === 1)
      builder.add({ kind: 'prefetch', memory: builder.memory(buffer, 'read'), index: start, use: 'load' });
  }
}

/** Asks for the whole vectors that some stores would load and write at `later`, where their places are cheap to find. */
export function prefetchAt(later: Emitter, stores: readonly Store[]): void {
  const { builder } = later;
  const loads = findAll(
    'load',
    stores.map(({ value }) => value),
  );
  for (const [use, places] of [
    ['load', loads],
    ['store', stores],
  ] as const) {
    for (const { buffer, index } of places) {
      const terms = termsIn(index);
      const isCheap = costOf(terms) <= CHEAP_ADDRESS && terms.every(({ free }) => later.spreadOf(free).lanes === 1);
      if (!isCheap || !later.hasValuesFor(index.free) || findAll('fold', terms).length > 0) continue;
      const [{ start, step }] = addressesOf(later, index);
      const memory = builder.memory(buffer, use === 'load' ? 'read' : 'write');
      if (step === 1) builder.add({ kind: 'prefetch', memory, index: start, use });
    }
  }
}
