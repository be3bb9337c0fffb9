/*
 * Index-set splitting: peels the few cells at the ends of a row that need a border, so that the rest loads plain vectors.
 *
 *   for j < n: out[j] = x[clamp(j - 1)]   →   for j < n - 1: out[j + 1] = x[j];  out[0] = x[clamp(-1)]
 */
import {
  computed,
  type Index,
  indexOf,
  type LoopVar,
  loopVar,
  shifted,
  strideOf,
  volumeOf,
} from '../../nest/index-expr.js';
import { type MapNest, mapNest, rootsOf } from '../../nest/nest.js';
import { Rewrite } from '../../nest/rewrite.js';
import { apply, findAll, position, select, size, type Term, type TermOf } from '../../nest/term.js';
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
  /** How many of its values went to the edges from the start. */
  readonly before: number;
}

/** How many values at the start and at the end of a loop variable need a border. */
interface Margins {
  readonly before: number;
  readonly after: number;
}

/**
 * The narrow margins, if there are any, between which a border has one answer: always inside, or for the test of a strip
 * along the rim, never.
 */
function marginsOf({ index, extent, dtype }: TermOf<'border'>, along: LoopVar): Margins | undefined {
  const stride = strideOf(index, along);
  if (!stride) return undefined;
  const margins = (...distances: number[]): Margins => {
    const [low, high] = distances.map((by) => Math.max(0, Math.ceil(by / Math.abs(stride))));
    return stride > 0 ? { before: low, after: high } : { before: high, after: low };
  };
  const strips = dtype === 'bool' ? [margins(extent - index.min, 0), margins(0, index.max + 1)] : [];
  return [margins(-index.min, index.max - (extent - 1)), ...strips].find((each) => isNarrow(each, along));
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

  const { before, after } = widest(borders.flatMap((border) => marginsOf(border, row) ?? []));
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
  return { interior, edges, along, before, share: edge.extent / row.extent };
}

/** The part of the interior that needs no border on the outer axes either. */
export interface Core {
  readonly nest: MapNest;
  /** Whether a row of the interior is in it. */
  readonly condition: Term;
  /** Its own loop variables, in terms of the interior's. */
  readonly loopVars: readonly (readonly [LoopVar, Index])[];
}

/** A border that is only index arithmetic moves out of the row's loop anyway, so only constant ones call for a core. */
export function coreOf({ interior, along: row }: Peeled): Core | undefined {
  if (analyseReductions(interior).stages.length > 0) return undefined;
  const borders = findAll('border', rootsOf(interior));
  const cuts = interior.domain.slice(0, interior.domain.indexOf(row)).flatMap((along) => {
    const own = borders.filter((border) => marginsOf(border, along));
    const { before, after } = widest(own.flatMap((border) => marginsOf(border, along) ?? []));
    const inner = loopVar(along.name, along.extent - before - after);
    return own.some(({ dtype }) => dtype === 'bool') && before + after > 0 ? { along, inner, before } : [];
  });
  if (cuts.length === 0) return undefined;
  const conditions = cuts.flatMap(({ along, inner, before }) => {
    const at = position(indexOf(along), 'i64');
    const end = size(before + inner.extent, 'i64', `end_${along.name}`);
    return [apply('ge', at, size(before, 'i64', `first_${along.name}`)), apply('lt', at, end)];
  });
  const rewrite = new Rewrite({
    loopVars: cuts.map(({ along, inner, before }) => [
      along,
      { index: shifted(indexOf(inner), before), loopVars: [inner] },
    ]),
  });
  return {
    nest: rewrite.nest(interior),
    condition: conditions.reduce((all, next) => apply('and', all, next)),
    loopVars: cuts.map(({ along, inner, before }) => [inner, shifted(indexOf(along), -before)]),
  };
}
