/*
 * The default cpu skeleton, for elementwise work and reductions. Each work-item takes a large block, strip-mined into
 * vectors.
 *
 *   out[i, j] = x[i, j] - Σr x[i, r]
 *     →   for i in block: s = Σr x[i, r:16];  for j step 16: out[i, j:16] = x[i, j:16] - s
 */
import type { Emitter } from '../../emit/emitter.js';
import { foldSerially } from '../../emit/folds.js';
import { indexValue } from '../../emit/indices.js';
import type { PerPoint } from '../../emit/points.js';
import { emitStores } from '../../emit/stores.js';
import type { Scheduled } from '../../ir/builder.js';
import { equal } from '../../ir/code.js';
import { unionOf, volumeOf } from '../../nest/index-expr.js';
import { type MapNest, storedTerms } from '../../nest/nest.js';
import type { Target } from '../../target.js';
import { analyseReductions, outermostFolds, runStages, type Stage } from '../reductions.js';
import { sum } from '../sizes.js';
import { startKernel, workOf } from '../start.js';
import { type Ranges, rangeOf } from '../tiles.js';
import { cutInto, forBlock, itemsFor, spanOf, takeBlock, type Vectoring } from './blocks.js';
import { coreOf, type Peeled, peelEdges } from './edges.js';
import { chooseFoldLanes, chooseLanes, interleaveScalars } from './lanes.js';
import { emitMaskedWork, findMaskedWork } from './masked.js';
import { prefetch, prefetchRowsBelow, prefetchShortRows } from './prefetch.js';
import { withRealignedLoads } from './realign.js';
import { foldInLanes } from './reduce.js';
import { cacheRow } from './row-cache.js';
import { prefetchStreams, streamedBy } from './streams.js';

/** Which loop variables of a nest go in the lanes of vectors. */
export interface Vectors {
  /** One of the domain's. */
  readonly vectoring: Vectoring | undefined;
  /** Whether the reductions have that one in their lanes too. If not, each takes one of its own. */
  readonly foldsAcross: boolean;
}

const SCALARS: Vectors = { vectoring: undefined, foldsAcross: true };

export function chooseVectors(nest: MapNest, target: Target): Vectors {
  const { domain, stores } = nest;
  const { outer, inner, folds, stages } = analyseReductions(nest);
  const rows = volumeOf(outer);
  const pinned = unionOf(outermostFolds(nest).flatMap(({ index }) => index?.free ?? []));
  if (stages.length > 0) {
    const repeats = sum(stages.map(({ over }) => volumeOf(over))) / stages.length;
    const terms = stages.flatMap(({ elements }) => elements);
    const across = chooseLanes(outer, domain, { terms, stores, repeats, elements: rows * repeats, pinned }, target);
    const along = stages.map((stage) => chooseFoldLanes(stage, rows, target)?.cost ?? Number.POSITIVE_INFINITY);
    if (across && across.cost <= Math.max(...along)) return { vectoring: across.vectoring, foldsAcross: true };
    const together =
      stages.length === 1 &&
      inner.length === 0 &&
      interleaveScalars(outer, { kind: 'rows', reduction: stages[0] }, pinned, target);
    if (together) return { vectoring: together, foldsAcross: false };
  }
  const body = {
    terms: storedTerms(stores),
    stores,
    known: folds,
    elements: volumeOf(domain),
    pinned: new Set([...pinned, ...outer]),
  };
  return { vectoring: chooseLanes(inner, domain, body, target)?.vectoring, foldsAcross: false };
}

/** A block of a nest: the reductions of each row, and then the stores that use them. */
export function runBlock(root: Emitter, nest: MapNest, ranges: Ranges, { vectoring, foldsAcross }: Vectors): void {
  const reductions = analyseReductions(nest);
  const { outer, inner, stages } = reductions;
  const { target } = root.builder;
  const foldLanes = new Map(
    foldsAcross ? [] : stages.map((stage) => [stage, chooseFoldLanes(stage, volumeOf(outer), target)?.vectoring]),
  );
  const last = stages.at(-1);
  const cache = last && foldLanes.get(last) && cacheRow(nest, reductions, last, target);
  const { stores } = cache ?? nest;
  const masked = target.exactFaults ? [] : findMaskedWork(storedTerms(stores), reductions.folds);
  const run = (at: Emitter, stage: Stage): PerPoint[] => {
    const own = foldLanes.get(stage);
    if (!own) return foldSerially(at, stage, (here) => prefetchRowsBelow(here, stage, vectoring));
    return foldInLanes(at, stage, own, (here) => {
      if (stages.length === 1) prefetchShortRows(here, stage, outer.at(-1));
      if (!cache || stage !== last) return;
      // This stage is busy with arithmetic, so memory is free to fetch the next row.
      if (outer.length > 0) prefetch(here, stage.elements, outer[outer.length - 1], 1);
      emitStores(here, [cache.fill]);
    });
  };
  const runRow = (row: Emitter): void => {
    runStages(row, stages, run);
    row.hoist(storedTerms(stores));
    forBlock(row, inner, ranges, vectoring, (at) => {
      if (stages.length === 0) prefetchStreams(at, stores);
      for (const work of masked) emitMaskedWork(at, work);
      emitStores(at, stores);
    });
  };
  withRealignedLoads(root.builder, vectoring, () => forBlock(root, outer, ranges, vectoring, runRow));
}

/** A nest with its edges peeled off, if that lets the interior load whole vectors. */
export function peelForVectors(nest: MapNest, target: Target): (Peeled & { readonly vectors: Vectors }) | undefined {
  const peeled = peelEdges(nest);
  const vectors = peeled && chooseVectors(peeled.interior, target);
  const vectoring = vectors?.vectoring;
  if (!peeled || !vectors || vectoring?.loopVar !== peeled.along || vectoring.lanes === 1) return undefined;
  const skew = vectoring.channels?.length ? 0 : peeled.before % vectoring.lanes;
  return { ...peeled, vectors: { ...vectors, vectoring: { ...vectoring, skew } } };
}

/**
 * A block of a nest whose edges are peeled. Most rows lie inside the other axes too, and get a loop that tests for no
 * border: loop unswitching. The ends of each row follow it at once, while it is in the cache.
 */
function runPeeled(root: Emitter, peeled: Peeled, ranges: Ranges, vectors: Vectors): void {
  const [{ builder }, { interior, edges, along }, { vectoring }] = [root, peeled, vectors];
  const ifFirstInRow = (body: () => void): void => {
    builder.comment('The ends of the row, which need a border.');
    builder.if(equal(rangeOf(root, ranges, along).start, 0), body);
  };
  if (!vectoring || analyseReductions(interior).stages.length > 0) {
    runBlock(root, interior, ranges, vectors);
    ifFirstInRow(() => runBlock(root, edges, ranges, SCALARS));
    return;
  }
  const axis = interior.domain.indexOf(along);
  const runRow = (at: Emitter, nest: MapNest, own: Vectors): void =>
    runBlock(at, { ...nest, domain: nest.domain.slice(axis) }, ranges, own);
  const core = coreOf(peeled);
  forBlock(root, interior.domain.slice(0, axis), ranges, undefined, (row) => {
    if (core) {
      const inCore = (): Emitter =>
        core.loopVars.reduce((at, [own, index]) => at.at(own, indexValue(row, index)[0]), row);
      builder.if(
        row.single(core.condition),
        () => runRow(inCore(), core.nest, vectors),
        () => runRow(row, interior, { ...vectors, vectoring: { ...vectoring, points: 1 } }),
      );
    } else runRow(row, interior, vectors);
    ifFirstInRow(() => runRow(row, edges, SCALARS));
  });
}

export function scheduleLoops(whole: MapNest, target: Target): Scheduled {
  const { builder, root } = startKernel(whole, target);
  const peeled = peelForVectors(whole, target);
  const [nest, vectors] = peeled ? [peeled.interior, peeled.vectors] : [whole, chooseVectors(whole, target)];
  const { outer, inner, stages } = analyseReductions(nest);
  // Work-items that share a row each repeat its reductions, so those must be small beside their part of it.
  const shares = Math.max(1, volumeOf(inner) / Math.max(1, sum(stages.map(({ over }) => volumeOf(over)))));
  const wanted = Math.min(itemsFor(target, workOf(nest)), volumeOf(outer) * Math.floor(shares));
  const { items, ranges } = takeBlock(
    builder,
    cutInto(wanted, [...outer, ...inner], (loopVar) => spanOf(vectors.vectoring, loopVar)),
  );
  for (const buffer of streamedBy(nest.stores, vectors.vectoring, target)) builder.streamed.add(buffer);
  if (peeled) runPeeled(root, peeled, ranges, vectors);
  else runBlock(root, nest, ranges, vectors);
  return builder.finish(stages.length > 0 ? 'reduce' : 'map', items);
}
