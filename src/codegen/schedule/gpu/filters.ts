import { arrayBytes, type Builder } from '../../ir/builder.js';
import { load as loadCode } from '../../ir/code.js';
import type { MapNest } from '../../nest/nest.js';
import { Rewrite } from '../../nest/rewrite.js';
import { type Buffer, findAll, load, type Term } from '../../nest/term.js';
import { tuningOf } from '../../tuning.js';
import { outermostFolds } from '../reductions.js';
import { forCooperative } from './groups.js';

/** Constant memory is cached in a few kilobytes, and a larger filter gains nothing there. */
const LARGEST_CONSTANT = 8192;
const MAX_FILTERS = 4;

interface Block {
  readonly groupSize: number;
  readonly results: number;
  /** The bytes of local memory that are left. */
  readonly room: number;
}

/**
 * Puts small inputs in constant memory if a whole warp reads the same element of them. A group may also copy them to
 * local memory before its next barrier, and the nest that this returns then reads them there.
 */
export function placeFilters(builder: Builder, nest: MapNest, { groupSize, results, room }: Block): MapNest {
  const { target } = builder;
  const loads = findAll('load', outermostFolds(nest));
  const along = nest.domain[nest.domain.length - 1];
  const unfit = loads.filter(({ index, guarded }) => guarded || index.free.has(along)).map(({ buffer }) => buffer);
  // A pooled buffer is larger than its contents, and the limit may hold for all arguments together.
  const largest = Math.min(LARGEST_CONSTANT, target.constantBytes / 8);
  const filters = [...new Set(loads.map(({ buffer }) => buffer))]
    .filter((buffer) => buffer.role === 'input' && !unfit.includes(buffer))
    .filter(({ dtype, length }) => arrayBytes(dtype, length) <= largest)
    .slice(0, Math.min(MAX_FILTERS, target.maxConstantArguments));

  const copies = filters.flatMap((filter): [Term, Term][] => {
    const { dtype, length } = filter;
    const constant = builder.memory(filter, 'constant');
    const fits = length <= results && arrayBytes(dtype, length) * filters.length <= room;
    if (!tuningOf(target).filtersInLocal || !fits) return [];
    const tile: Buffer = { dtype, length, role: 'tile' };
    const local = builder.memory(tile, 'write');
    forCooperative(builder, 'tap', length, groupSize, (tap) => builder.store(local, tap, loadCode(constant, tap)));
    return loads.filter(({ buffer }) => buffer === filter).map((term) => [term, load(tile, term.index, false)]);
  });
  return new Rewrite({ terms: copies }).nest(nest);
}
