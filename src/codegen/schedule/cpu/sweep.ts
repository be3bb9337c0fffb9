/*
 * A reduction down the columns of a wide matrix, which reads the rows as they lie. The totals of a whole row are in local
 * memory, and a few rows at a time are added to them. Each load then walks along one row, which the hardware prefetches.
 *
 *   out[j] = Σr a[r] × b[r, j]   →   for r step 8, j step 16: t[j:16] += a[r] × b[r, j:16] + … + a[r + 7] × b[r + 7, j:16]
 */
import { DTYPES } from '../../../core/dtype.js';
import { Accumulator, neutralOf, type Tuple } from '../../emit/accumulator.js';
import type { Emitter } from '../../emit/emitter.js';
import { endOf } from '../../emit/folds.js';
import { repeat } from '../../emit/points.js';
import { emitStores } from '../../emit/stores.js';
import type { Scheduled } from '../../ir/builder.js';
import { type Code, lessThan, load, minus, plus, registerOf, rem } from '../../ir/code.js';
import { costOf } from '../../nest/cost.js';
import { type LoopVar, strideOf, volumeOf } from '../../nest/index-expr.js';
import type { MapNest } from '../../nest/nest.js';
import { findAll } from '../../nest/term.js';
import type { Target } from '../../target.js';
import { analyseReductions, runStages, type Stage } from '../reductions.js';
import { ceilDiv, roundUp, sum } from '../sizes.js';
import { startKernel, workOf } from '../start.js';
import { type Range, rangeOf } from '../tiles.js';
import { cutInto, forBlock, forPieces, forSpans, itemsFor, takeBlock, threshold } from './blocks.js';
import { straddlesLines } from './lanes.js';

/** More rows side by side would push each other out of the first-level cache. */
const ROWS_AT_ONCE = 8;
/** The totals of this many columns stay there. */
const MOST_COLUMNS = 4096;
/** A shorter row ends before the prefetching has begun. */
const FEWEST_COLUMNS = 512;
/** A smaller matrix stays in a core's own cache, and can be read in any order. */
export const LARGE_MATRIX = 2 ** 19;
/** Heavier work is not bound by memory. */
const MOST_COST = 16;
/** Up to this many results share each element of the matrix. More are better off in a matmul's tile. */
const MOST_SHARING = 4;
/** Fewer rows do not pay for the totals' trips through memory, and more would round badly. */
const [FEWEST_ROWS, MOST_ROWS] = [64, 4096];
/** The totals of a band are stored and added up later, which must be little beside reading it. */
const SHORTEST_BAND = 128;

interface Sweep {
  readonly stage: Stage;
  readonly along: LoopVar;
  /** The short loop variable, if there is one, whose results all read the same matrix. */
  readonly sharing: readonly LoopVar[];
  readonly outer: readonly LoopVar[];
}

function findSweep(nest: MapNest, target: Target): Sweep | undefined {
  const { stages, inner } = analyseReductions(nest);
  const [[stage], along] = [stages, nest.domain.at(-1)];
  if (target.family !== 'cpu' || stages.length !== 1 || inner.length > 0 || !along) return undefined;
  const { over, operator, elements } = stage;
  const isWide = along.extent >= Math.max(target.vectorWidth, threshold(FEWEST_COLUMNS, target));
  if (!isWide || over.length > 1 || !operator.commutative || stage.limit?.free.has(along)) return undefined;
  const loads = findAll('load', elements).filter(({ free }) => free.has(along));
  const matrices = loads.filter(({ index }) => (strideOf(index, over[0]) ?? 0) >= along.extent);
  if (matrices.length === 0 || loads.some(({ index }) => strideOf(index, along) !== 1)) return undefined;

  const others = nest.domain.slice(0, -1);
  const sharing = others.filter((each) => !matrices.some(({ free }) => free.has(each)));
  const outer = others.filter((each) => !sharing.includes(each));
  const totalBytes = volumeOf(sharing) * sum(elements.map(({ dtype }) => DTYPES[registerOf(dtype)].bytes));
  const suits =
    over[0].extent >= threshold(FEWEST_ROWS, target) &&
    volumeOf([...outer, ...over, along]) >= threshold(LARGE_MATRIX, target) &&
    volumeOf(sharing) <= MOST_SHARING &&
    costOf([...elements, ...operator.combined]) <= MOST_COST &&
    2 * MOST_COLUMNS * totalBytes <= target.localBytes;
  return suits ? { stage, along, sharing, outer } : undefined;
}

/** How many bands to split the rows into, if the nest is to be swept. Cores that take bands read whole rows in order. */
export function bandsToSweep(nest: MapNest, target: Target): number {
  const sweep = findSweep(nest, target);
  if (!sweep) return 1;
  const [{ extent }] = sweep.stage.over;
  const isShared = sweep.sharing.length > 0 && sweep.outer.length === 0 && target.computeUnits > 1;
  const forCores = isShared ? Math.min(2 * target.computeUnits, Math.floor(extent / SHORTEST_BAND)) : 1;
  return Math.max(ceilDiv(extent, MOST_ROWS), forCores);
}

export function scheduleSweep(nest: MapNest, target: Target): Scheduled | undefined {
  const sweep = findSweep(nest, target);
  if (!sweep || sweep.stage.over[0].extent > MOST_ROWS) return undefined;
  const { stage, along, sharing, outer } = sweep;
  const { over, limit, operator, elements } = stage;
  const { builder, root } = startKernel(nest, target);
  const [widest, points] = [target.vectorWidth, volumeOf(sharing)];
  // With more results for each element, the arithmetic needs whole vectors.
  const lanes = points <= 2 && straddlesLines(elements, along, widest) ? widest / 2 : widest;
  const wanted = Math.min(itemsFor(target, workOf(nest)), Math.max(volumeOf(outer), 2 * target.computeUnits));
  const { items, ranges } = takeBlock(
    builder,
    cutInto(wanted, [...outer, along], (each) => (each === along ? lanes : 1)),
  );

  // The last vector overlaps the one before it, and has cells of its own.
  const pitch = MOST_COLUMNS + lanes;
  const arrays = elements.map(({ dtype }) => builder.array('totals', 'local', registerOf(dtype), points * pitch));
  const get = (cell: Code, point: number): Tuple =>
    arrays.map((array) => builder.let('total', load(array, plus(cell, point * pitch), lanes)));
  const set = (cell: Code, point: number, tuple: Tuple): void => {
    for (const [member, array] of arrays.entries()) builder.store(array, plus(cell, point * pitch), tuple[member]);
  };
  const forColumns = (columns: Range, body: (first: Code, cell: Code) => void): void =>
    forSpans(builder, along.name, columns, lanes, (first, next) =>
      body(first, builder.let('cell', minus(next, columns.start))),
    );
  const atResults = (at: Emitter): Emitter =>
    sharing.reduce((inner, each, nth) => {
      const offsetAt = (point: number): number => Math.floor(point / volumeOf(sharing.slice(0, nth))) % each.extent;
      return inner.atEach(
        each,
        repeat(points, (point) => ({ base: undefined, offset: offsetAt(point), lanes: 1 })),
      );
    }, at);

  const addRows = (at: Emitter, columns: Range, row: Code, count: number): void => {
    const rows = repeat(count, (nth) => at.atEach(over[0], [{ base: row, offset: nth, lanes: 1 }]));
    for (const each of rows) each.hoist(elements);
    const addVector = (first: Code, cell: Code): void => {
      const total = new Accumulator(at, operator, { lanes, points });
      for (const each of rows) total.add(each.at(along, first, lanes), elements);
      for (const [point, tuple] of total.tuples.entries()) {
        total.merge(point, get(cell, point));
        set(cell, point, tuple);
      }
    };
    if (count === 1) {
      forColumns(columns, addVector);
      return;
    }
    // The fewer instructions this loop has, the more of its loads are under way at once.
    const length = builder.let('length', minus(columns.end, columns.start));
    const whole = builder.let('whole', minus(length, rem(length, lanes)));
    builder.for('cell', 0, whole, lanes, (cell) => addVector(plus(columns.start, cell), cell), points === 1 ? 2 : 1);
    builder.if(lessThan(whole, length), () => addVector(minus(columns.end, lanes), whole));
  };

  const pieceLength = roundUp(along.extent / ceilDiv(along.extent, MOST_COLUMNS), lanes);
  forBlock(root, outer, ranges, undefined, (band) => {
    const at = atResults(band);
    const end = endOf(at, over[0], limit);
    const whole = builder.let('whole', minus(end, rem(end, ROWS_AT_ONCE)));
    forPieces(builder, 'columns', rangeOf(at, ranges, along), builder.size('piece', pieceLength), lanes, (columns) => {
      forColumns(columns, (_, cell) => repeat(points, (point) => set(cell, point, neutralOf(at, operator, lanes))));
      builder.for('rows', 0, whole, ROWS_AT_ONCE, (row) => addRows(at, columns, row, ROWS_AT_ONCE));
      builder.for('row', whole, end, 1, (row) => addRows(at, columns, row, 1));
      forColumns(columns, (first, cell) => {
        const [here, tuples] = [at.at(along, first, lanes), repeat(points, (point) => get(cell, point))];
        runStages(here, [stage], () => elements.map((_, member) => tuples.map((tuple) => tuple[member])));
        emitStores(here, nest.stores);
      });
    });
  });
  return builder.finish('sweep', items);
}
