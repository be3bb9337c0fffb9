/*
 * Index-set splitting: peels the few cells at the ends of a row that need a border, so that the rest loads plain vectors.
 *
 *   for j < n: out[j] = x[clamp(j - 1)]   →   for j < n - 1: out[j + 1] = x[j];  out[0] = x[clamp(-1)]
 */
import { computed, indexOf, type LoopVar, loopVar, shifted, strideOf, volumeOf } from '../../nest/index-expr.js';
import { type MapNest, mapNest, rootsOf } from '../../nest/nest.js';
import { Rewrite } from '../../nest/rewrite.js';
import { apply, findAll, position, select, size, type TermOf } from '../../nest/term.js';
import { analyseReductions } from '../reductions.js';
import { LARGE } from './lanes.js';

/** The edges run in scalars, so they may be at most this share of a row. */
const WIDEST_EDGES = 1 / 8;

/** Two nests that together do the work of one. */
export interface Peeled {
  readonly interior: MapNest;
  readonly edges: MapNest;
  /** The loop variable of the interior that was cut short, and the share of it that went to the edges. */
  readonly along: LoopVar;
  readonly share: number;
}

/** How many values at the start and at the end of a loop variable need a border. */
interface Margins {
  readonly before: number;
  readonly after: number;
}

function marginsOf({ index, extent }: TermOf<'border'>, along: LoopVar): Margins | undefined {
  const stride = strideOf(index, along);
  if (!stride) return undefined;
  const [below, above] = [-index.min, index.max - (extent - 1)].map((by) =>
    Math.max(0, Math.ceil(by / Math.abs(stride))),
  );
  return stride > 0 ? { before: below, after: above } : { before: above, after: below };
}

/** Peels the innermost loop variable that has narrow borders. */
export function peelEdges(nest: MapNest): Peeled | undefined {
  const borders = volumeOf(nest.domain) >= LARGE ? findAll('border', rootsOf(nest)) : [];
  const row = nest.domain.findLast((each) => borders.some(({ index }) => index.free.has(each)));
  if (!row) return undefined;
  // The edges would have to repeat any reduction that they share with the interior.
  const { stages, outer } = analyseReductions(nest);
  if (stages.length > 0 && !outer.includes(row)) return undefined;

  const isNarrow = ({ before, after }: Margins): boolean => before + after <= WIDEST_EDGES * row.extent;
  const narrow = borders.flatMap((border) => marginsOf(border, row) ?? []).filter(isNarrow);
  const before = narrow.reduce((widest, each) => Math.max(widest, each.before), 0);
  const after = narrow.reduce((widest, each) => Math.max(widest, each.after), 0);
  if (before + after === 0 || !isNarrow({ before, after })) return undefined;

  const [along, edge] = [loopVar(row.name, row.extent - before - after), loopVar('edge', before + after)];
  const nth = position(indexOf(edge), 'i64');
  const skipping = position(shifted(indexOf(edge), along.extent), 'i64');
  const cell = select(apply('lt', nth, size(before, 'i64', 'margin')), nth, skipping);
  const [interior, edges] = [
    { index: shifted(indexOf(along), before), loopVars: [along] },
    { index: computed(cell, row.extent - 1), loopVars: [edge] },
  ].map((replacement) => {
    const { labels, domain, stores } = new Rewrite({ loopVars: [[row, replacement]] }).nest(nest);
    return mapNest(labels, domain, stores);
  });
  return { interior, edges, along, share: edge.extent / row.extent };
}
