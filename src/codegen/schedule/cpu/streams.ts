// Elementwise work on arrays that no cache holds: non-temporal stores, and software prefetching.
import { DTYPES } from '../../../core/dtype.js';
import type { Emitter } from '../../emit/emitter.js';
import { addressesOf } from '../../emit/indices.js';
import { plus } from '../../ir/code.js';
import { costOf } from '../../nest/cost.js';
import { termsIn } from '../../nest/index-expr.js';
import { type Place, type Store, storedTerms } from '../../nest/nest.js';
import { type Buffer, findAll } from '../../nest/term.js';
import type { Target } from '../../target.js';
import { threshold, type Vectoring } from './blocks.js';

const UNCACHED_BYTES = 2 ** 25;
const SHORTEST_STREAMED_ROW = 256;
/** Work of at least this cost asks for the elements this far ahead. Lighter work is only slowed by that. */
const [BUSY_COST, AHEAD] = [16, 1024];
/** What is asked for must still be in the cache a row later. */
const LONGEST_PITCH = 2 ** 14;

function isUncached({ dtype, length }: Buffer, target: Target): boolean {
  return length * DTYPES[dtype].bytes > threshold(UNCACHED_BYTES, target);
}

/** The results to store past the caches. That pays only where every vector is aligned, and they fill whole lines. */
export function streamedBy(stores: readonly Store[], vectoring: Vectoring | undefined, target: Target): Buffer[] {
  if (!target.groupsAreThreads || target.isSerial || !vectoring || vectoring.lanes < target.vectorWidth) return [];
  const { loopVar: along, lanes } = vectoring;
  if (along.extent < threshold(SHORTEST_STREAMED_ROW, target)) return [];
  const isAligned = ({ index: { parts, constant, free } }: Store): boolean =>
    free.has(along) &&
    constant % lanes === 0 &&
    parts.every(({ atom, by }) => (atom === along ? by === 1 : by % lanes === 0));
  return stores
    .filter(isAligned)
    .map(({ buffer }) => buffer)
    .filter((buffer) => DTYPES[buffer.dtype].bytes >= 4 && isUncached(buffer, target));
}

/**
 * With much arithmetic between the loads of new lines, or many loads of old ones, a processor does not look far enough
 * ahead to keep memory busy. Lines to be written are asked for only if none are to be read, since the two compete.
 */
export function prefetchStreams(at: Emitter, stores: readonly Store[]): void {
  const { builder } = at;
  const terms = storedTerms(stores);
  const isFar = ({ buffer, index }: Place): boolean =>
    isUncached(buffer, builder.target) &&
    buffer.role !== 'tile' &&
    !builder.streamed.has(buffer) &&
    at.hasValuesFor(index.free) &&
    termsIn(index).every(({ free }) => at.spreadOf(free).lanes === 1);
  const loads = findAll('load', terms).filter(isFar);
  const places = loads.length > 0 ? loads : stores.filter(isFar);
  const isStencil = new Set(loads.map(({ buffer }) => buffer)).size < loads.length;
  if (places.length === 0 || (!isStencil && costOf(terms) < BUSY_COST)) return;
  const [use, access] = loads.length > 0 ? (['load', 'read'] as const) : (['store', 'write'] as const);
  for (const buffer of new Set(places.map((place) => place.buffer))) {
    const [{ index }, ...others] = places.filter((place) => place.buffer === buffer).toReversed();
    // Of a stencil's loads one is enough, if it looks past the next row, which is already being read.
    const pitches = index.parts.map(({ by }) => Math.abs(by)).filter((by) => by > 1);
    const ahead = builder.size('ahead', AHEAD + (others.length > 0 ? Math.min(LONGEST_PITCH, ...pitches) : 0));
    for (const { start, step } of addressesOf(at, index)) {
      if (step === 1)
        builder.add({ kind: 'prefetch', memory: builder.memory(buffer, access), index: plus(start, ahead), use });
    }
  }
}
