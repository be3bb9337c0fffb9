/*
 * Index-set splitting: peels the few cells at the ends of a row that need a border, so that the rest loads plain vectors.
 *
 *   for j < n: out[j] = x[clamp(j - 1)]   →   for j < n - 1: out[j + 1] = x[j];  out[0] = x[clamp(-1)]
 */
import { computed, indexOf, type LoopVar, loopVar, shifted, strideOf, volumeOf } from '../../nest/index-expr.js';
import { type MapNest, mapNest, rootsOf } from '../../nest/nest.js';
import { Rewrite } from '../../nest/rewrite.js';
import { apply, findAll, literal, position, select, size, type Term, type TermOf } from '../../nest/term.js';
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

function isNarrow({ before, after }: Margins, { extent }: LoopVar): boolean {
  return before + after <= WIDEST_EDGES * extent;
}

function widest(margins: readonly Margins[]): Margins {
  const most = (side: keyof Margins): number => margins.reduce((so, each) => Math.max(so, each[side]), 0);
  return { before: most('before'), after: most('after') };
}

/** Peels the innermost loop variable that has narrow borders. */
export function peelEdges(nest: MapNest): Peeled | undefined {
  const borders = volumeOf(nest.domain) >= LARGE ? findAll('border', rootsOf(nest)) : [];
  const row = nest.domain.findLast((each) => borders.some(({ index }) => index.free.has(each)));
  if (!row) return undefined;
  // The edges would have to repeat any reduction that they share with the interior.
  const { stages, outer } = analyseReductions(nest);
  if (stages.length > 0 && !outer.includes(row)) return undefined;

  const margins = borders.flatMap((border) => marginsOf(border, row) ?? []);
  const { before, after } = widest(margins.filter((each) => isNarrow(each, row)));
  if (before + after === 0 || !isNarrow({ before, after }, row)) return undefined;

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

/** The interior without its tests for a constant border on the outer axes, and the condition that they all pass. */
export function coreOf({ interior: nest, along: row }: Peeled): { core: MapNest; condition: Term } | undefined {
  if (analyseReductions(nest).stages.length > 0) return undefined;
  const outer = nest.domain.slice(0, nest.domain.indexOf(row));
  const tests = findAll('border', rootsOf(nest)).flatMap((border) => {
    const [along, ...others] = nest.domain.filter((each) => border.index.free.has(each));
    const margins = border.dtype === 'bool' && others.length === 0 && outer.includes(along) && marginsOf(border, along);
    return margins && isNarrow(margins, along) ? { border, along, margins } : [];
  });
  if (tests.length === 0) return undefined;
  const conditions = outer.flatMap((along) => {
    const { before, after } = widest(tests.flatMap((test) => (test.along === along ? test.margins : [])));
    const at = position(indexOf(along), 'i64');
    const bounds = [size(before, 'i64', `first_${along.name}`), size(along.extent - after, 'i64', `end_${along.name}`)];
    return before + after > 0 ? [apply('ge', at, bounds[0]), apply('lt', at, bounds[1])] : [];
  });
  const core = new Rewrite({ terms: tests.map(({ border }) => [border, literal('bool', 1)]) }).nest(nest);
  return { core, condition: conditions.reduce((all, next) => apply('and', all, next)) };
}
