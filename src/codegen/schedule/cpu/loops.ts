/*
 * The default cpu skeleton, for elementwise work and reductions. Each work-item takes a large block, strip-mined into
 * vectors.
 *
 *   out[i, j] = x[i, j] - Σr x[i, r]
 *     →   for i in block: s = Σr x[i, r:16];  for j step 16: out[i, j:16] = x[i, j:16] - s
 */
import type { Emitter } from '../../emit/emitter.js';
import { foldSerially } from '../../emit/folds.js';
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
import { foldInLanes } from './reduce.js';
import { cacheRow } from './row-cache.js';

/** Which loop variables of a nest go in the lanes of vectors. */
export interface Vectors {
  /** One of the domain's. */
  readonly vectoring: Vectoring | undefined;
  /** Whether the reductions have that one in their lanes too. If not, each takes one of its own. */
  readonly foldsAcross: boolean;
}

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
  forBlock(root, outer, ranges, vectoring, (row) => {
    runStages(row, stages, run);
    row.hoist(storedTerms(stores));
    forBlock(row, inner, ranges, vectoring, (at) => {
      for (const work of masked) emitMaskedWork(at, work);
      emitStores(at, stores);
    });
  });
}

/** A nest with its edges peeled off, if that lets the interior load whole vectors. */
export function peelForVectors(nest: MapNest, target: Target): (Peeled & { readonly vectors: Vectors }) | undefined {
  const peeled = peelEdges(nest);
  const vectors = peeled && chooseVectors(peeled.interior, target);
  const vectoring = vectors?.vectoring;
  return peeled && vectors && vectoring?.loopVar === peeled.along && vectoring.lanes > 1
    ? { ...peeled, vectors }
    : undefined;
}

/** Most rows lie inside the other axes too, and get a loop that tests for no border: loop unswitching. */
function runInterior(root: Emitter, peeled: Peeled, ranges: Ranges, vectors: Vectors): void {
  const [{ interior, along }, { vectoring }] = [peeled, vectors];
  const axis = interior.domain.indexOf(along);
  const [outer, domain] = [interior.domain.slice(0, axis), interior.domain.slice(axis)];
  const unswitched = coreOf(peeled);
  if (!unswitched || !vectoring) {
    runBlock(root, interior, ranges, vectors);
    return;
  }
  const runRow = (at: Emitter, { stores }: MapNest, points: number): void =>
    forBlock(at, domain, ranges, { ...vectoring, points }, (here) => emitStores(here, stores));
  forBlock(root, outer, ranges, undefined, (row) =>
    root.builder.if(
      row.single(unswitched.condition),
      () => runRow(row, unswitched.core, vectoring.points),
      () => runRow(row, interior, 1),
    ),
  );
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
  if (!peeled) runBlock(root, nest, ranges, vectors);
  else {
    runInterior(root, peeled, ranges, vectors);
    builder.comment('The ends of the rows, which need a border.');
    builder.if(equal(rangeOf(root, ranges, peeled.along).start, 0), () =>
      runBlock(root, peeled.edges, ranges, { vectoring: undefined, foldsAcross: true }),
    );
  }
  return builder.finish(stages.length > 0 ? 'reduce' : 'map', items);
}
