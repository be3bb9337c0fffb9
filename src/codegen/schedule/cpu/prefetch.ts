// Software prefetching, for loads that the hardware does not see coming.
import type { Emitter } from '../../emit/emitter.js';
import type { Reduction } from '../../emit/folds.js';
import { addressesOf } from '../../emit/indices.js';
import { plus } from '../../ir/code.js';
import { type LoopVar, strideOf, termsIn } from '../../nest/index-expr.js';
import { findAll, type Term } from '../../nest/term.js';
import type { Vectoring } from './blocks.js';
import { PAGE_ELEMENTS } from './lanes.js';

const ROWS_AHEAD = 8;

/** Asks for the vectors that `terms` will load once `along` has taken some more steps. */
export function prefetch(at: Emitter, terms: readonly Term[], along: LoopVar, steps: number): void {
  const { builder } = at;
  if (along.extent <= steps) return;
  for (const { buffer, index } of findAll('load', terms)) {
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
