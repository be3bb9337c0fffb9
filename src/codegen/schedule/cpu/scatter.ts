/*
 * Writes into an array in place. One work-item takes all the writes in order, unless any order gives the same result.
 * Where each index names a row, that is written in vectors. Otherwise vectors only compute the writes. Rows that are
 * combined with their cells are shared out by where they go: each work-item owns a stretch of the array.
 *
 *   for i, j: if (ok[i]) out[at[i], j] = x[i, j]   →   for i: if (ok[i]) for j step 16: out[at[i], j:16] = x[i, j:16]
 */
import { combine } from '../../emit/accumulator.js';
import type { Emitter } from '../../emit/emitter.js';
import { atPosition, indexValue } from '../../emit/indices.js';
import { pick } from '../../emit/points.js';
import { emitStores } from '../../emit/stores.js';
import type { Scheduled } from '../../ir/builder.js';
import {
  all,
  any,
  broadcast,
  type Code,
  call,
  convert,
  equal,
  laneOf,
  lessThan,
  load,
  min,
  minus,
  plus,
  ramp,
  registerOf,
  select,
} from '../../ir/code.js';
import { loopVar, strideOf, termsIn, volumeOf } from '../../nest/index-expr.js';
import { isOrderFree, rowOf, type ScatterNest, storedTerms, wholeRowOf } from '../../nest/nest.js';
import type { Operator } from '../../nest/term.js';
import type { Target } from '../../target.js';
import { startKernel, workOf } from '../start.js';
import { type Range, rangeOf } from '../tiles.js';
import {
  atVectors,
  cutInto,
  forBlock,
  forPieces,
  forSpans,
  itemsFor,
  spanOf,
  takeBlock,
  threshold,
  type Vectoring,
} from './blocks.js';
import { lanesAlong, takesChannels } from './lanes.js';
import { prefetchAt } from './prefetch.js';

const BATCH = 256;
/** Rows are asked for this far ahead, in an array of this many elements. In a smaller one that only costs time. */
const [ROWS_AHEAD, FAR_ARRAY] = [8, 2 ** 22];

function write(at: Emitter, { stores, combine: operator }: ScatterNest): void {
  if (!operator) {
    emitStores(at, stores);
    return;
  }
  const { builder } = at;
  const [{ buffer, index, value }] = stores;
  const [memory, cell] = [builder.memory(buffer, 'write'), builder.let('cell', indexValue(at, index)[0])];
  const held = builder.variable('held', load(memory, cell));
  builder.store(memory, cell, combine(at, operator, [held], [at.single(value)])[0]);
}

function writeIfGuarded(at: Emitter, nest: ScatterNest): void {
  at.builder.if(at.single(nest.guard), () => write(at, nest));
}

/** The lanes go along the last loop variable, or along the one before it if the last is short. */
function vectoringOf(nest: ScatterNest, target: Target): Vectoring | undefined {
  const { domain, guard, stores } = nest;
  const [before, last] = [domain.at(-2), domain.at(-1)];
  if (!last || target.family !== 'cpu') return undefined;
  const hasChannels = before && !rowOf(nest) && takesChannels([last], [guard, ...storedTerms(stores)]);
  const choices = [...(hasChannels ? [{ loopVar: before, channels: [last] }] : []), { loopVar: last }];
  return choices
    .map((choice) => ({ ...choice, lanes: lanesAlong(choice.loopVar, volumeOf(domain), target), points: 1 }))
    .find(({ lanes }) => lanes > 1);
}

/** Writes to neighbouring cells are one store. Those that the last vector repeats are done again in their order. */
function writeIfConsecutive(
  at: Emitter,
  { guard, stores: [store] }: ScatterNest,
  lanes: number,
  otherwise: () => void,
): void {
  const { builder } = at;
  const cells = builder.let('cells', broadcast(indexValue(at, store.index)[0], lanes));
  const first = builder.let('cell', laneOf(cells, 0));
  const isInRun = all(at.single(guard), equal(cells, plus(first, ramp(builder.indexType, lanes))));
  builder.if(any(call('not', isInRun)), otherwise, () =>
    builder.store(builder.memory(store.buffer, 'write'), first, broadcast(at.single(store.value), lanes)),
  );
}

/** Computes a vector of writes at a time, and then does them in order. A vector with none to do is passed over. */
function writeLaneByLane(at: Emitter, nest: ScatterNest, range: Range, vectoring: Vectoring): void {
  const { builder } = at;
  const { loopVar, lanes, channels: [channel] = [] } = vectoring;
  const count = channel?.extent ?? 1;
  const terms = [...new Set([nest.guard, ...storedTerms(nest.stores)])].filter(({ free }) =>
    [loopVar, ...(channel ? [channel] : [])].some((each) => free.has(each)),
  );
  const arrays = terms.map(({ dtype }) => builder.array('ahead', 'private', registerOf(dtype), count * lanes));
  const writeOne = (here: Emitter, place: Code): void => {
    for (const [nth, term] of terms.entries()) here.supply(term, [[builder.let('v', load(arrays[nth], place))]]);
    writeIfGuarded(here, nest);
  };
  forSpans(builder, loopVar.name, range, lanes, (first, next) => {
    const vectors = atVectors(at, vectoring, first);
    const guards = vectors.value(nest.guard);
    builder.if(any(guards.reduce((a, b) => call('or', a, b))), () => {
      for (const [nth, term] of terms.entries()) {
        const values = vectors.value(term);
        for (let point = 0; point < count; point++) {
          builder.store(arrays[nth], builder.index(point * lanes), broadcast(pick(values, point), lanes));
        }
      }
      const inTurn = (): void =>
        builder.for('lane', minus(next, first), lanes, 1, (lane) => {
          const row = at.at(loopVar, plus(first, lane));
          for (let point = 0; point < count; point++) {
            writeOne(channel ? row.at(channel, point) : row, plus(lane, point * lanes));
          }
        });
      if (channel || nest.combine) inTurn();
      else writeIfConsecutive(vectors, nest, lanes, inTurn);
    });
  });
}

/** Combines a row with its cells, in vectors. The last overlaps the one before it, and leaves those lanes as they are. */
function combineRow(
  at: Emitter,
  nest: ScatterNest,
  operator: Operator,
  range: Range,
  vectoring: Vectoring,
  later?: Emitter,
): void {
  const { builder } = at;
  const { loopVar, lanes } = vectoring;
  const [{ buffer, index, value }] = nest.stores;
  const memory = builder.memory(buffer, 'write');
  const step = (first: Code, next: Code): void => {
    const cell = builder.let('cell', indexValue(at.at(loopVar, first), index)[0]);
    if (later) prefetchAt(atVectors(later, vectoring, first), nest.stores);
    const held = builder.variable('held', load(memory, cell, lanes));
    const [combined] = combine(at, operator, [held], [broadcast(atVectors(at, vectoring, first).single(value), lanes)]);
    const isDone = lessThan(ramp(builder.indexType, lanes), minus(next, first));
    builder.store(memory, cell, loopVar.extent % lanes === 0 ? combined : select(isDone, held, combined));
  };
  if (loopVar.extent % lanes === 0)
    builder.for(loopVar.name, range.start, range.end, lanes, (first) => step(first, first));
  else forSpans(builder, loopVar.name, range, lanes, step);
}

/**
 * Visits the rows that go to a stretch of `cells`. They are first listed, a batch at a time and with no branch, since one
 * that is mispredicted for every other row would keep the loads of the next from starting.
 */
function forOwnRows(
  root: Emitter,
  { domain, guard, stores: [{ index }] }: ScatterNest,
  cells: Range,
  body: (at: Emitter, later: Emitter) => void,
): void {
  const { builder } = root;
  const [places, row] = [domain.slice(0, -1), domain[domain.length - 1]];
  const listed = builder.array('own', 'private', builder.indexType, BATCH);
  const whole = { start: builder.index(0), end: builder.size('places', volumeOf(places)) };
  forPieces(builder, 'batch', whole, BATCH, 1, ({ start, end }) => {
    const count = builder.variable('count', builder.index(0));
    builder.for('place', start, end, 1, (place) => {
      const at = atPosition(root, places, place);
      const cell = builder.let('cell', indexValue(at.at(row, 0), index)[0]);
      const isOwn = [at.single(guard), call('not', lessThan(cell, cells.start)), lessThan(cell, cells.end)].reduce(
        (a, b) => call('and', a, b),
      );
      builder.store(listed, count, place);
      builder.assign(count, plus(count, convert(isOwn, builder.indexType)));
    });
    const atListed = (nth: Code): Emitter => atPosition(root, places, builder.let('place', load(listed, nth)));
    builder.for('nth', 0, count, 1, (nth) =>
      body(atListed(nth), atListed(min(plus(nth, ROWS_AHEAD), minus(count, 1)))),
    );
  });
}

/** Rows that are combined with their cells, on several cores. Each goes through all the indices. */
function scheduleByOwners(
  nest: ScatterNest,
  operator: Operator,
  vectoring: Vectoring,
  owners: number,
  target: Target,
): Scheduled {
  const { builder, root } = startKernel(nest, target);
  const [{ buffer, index }] = nest.stores;
  const cells = loopVar('cell', buffer.length);
  const { items, ranges } = takeBlock(
    builder,
    cutInto(owners, [cells], () => vectoring.loopVar.extent),
  );
  forOwnRows(root, nest, rangeOf(root, ranges, cells), (at, later) => {
    at.hoist(termsIn(index));
    combineRow(
      at,
      nest,
      operator,
      rangeOf(at, ranges, vectoring.loopVar),
      vectoring,
      buffer.length >= threshold(FAR_ARRAY, target) ? later : undefined,
    );
  });
  return builder.finish('scatter', items);
}

export function scheduleScatter(nest: ScatterNest, target: Target): Scheduled {
  const { domain, guard, stores, combine: operator } = nest;
  const vectoring = vectoringOf(nest, target);
  const wanted = target.family === 'cpu' ? itemsFor(target, workOf(nest)) : 1;
  const isFree = isOrderFree(nest) || nest.unique;
  const owners = Math.min(wanted, target.computeUnits);
  if (!isFree && operator && vectoring && owners > 1 && domain.length > 1 && wholeRowOf(nest))
    return scheduleByOwners(nest, operator, vectoring, owners, target);

  const { builder, root } = startKernel(nest, target);
  const { items, ranges } = takeBlock(
    builder,
    cutInto(isFree ? wanted : 1, domain, (each) => spanOf(vectoring, each)),
  );
  const outer = vectoring ? domain.slice(0, domain.indexOf(vectoring.loopVar)) : domain;
  forBlock(root, outer, ranges, undefined, (at) => {
    if (!vectoring) return writeIfGuarded(at, nest);
    const range = rangeOf(at, ranges, vectoring.loopVar);
    const row = rowOf(nest);
    if (!row || (operator && strideOf(stores[0].index, row) !== 1)) return writeLaneByLane(at, nest, range, vectoring);
    at.hoist(termsIn(stores[0].index));
    builder.if(at.single(guard), () =>
      operator
        ? combineRow(at, nest, operator, range, vectoring)
        : forBlock(at, [vectoring.loopVar], ranges, vectoring, (here) => write(here, nest)),
    );
  });
  return builder.finish('scatter', items);
}
