/*
 * Filters whose input costs more than a contiguous load, as a padded one does. Each work-item computes the input of its
 * block once, with a halo, into a tile (overlapped tiling).
 *
 *   out[i] = Σr pad(x)[i + r] × w[r]   →   tile[c] = pad(x)[start + c];  out[i] = Σr tile[i - start + r] × w[r]
 */
import { emitStores } from '../../emit/stores.js';
import type { Scheduled } from '../../ir/builder.js';
import { type LoopVar, strideOf, volumeOf } from '../../nest/index-expr.js';
import type { MapNest } from '../../nest/nest.js';
import type { Term } from '../../nest/term.js';
import type { Target } from '../../target.js';
import { metricsOf } from '../metrics.js';
import { analyseReductions } from '../reductions.js';
import { clamp, powerAbove, roundUp } from '../sizes.js';
import { startKernel } from '../start.js';
import { atOrigins, cellsNeeded, type Range } from '../tiles.js';
import { findStencil, overlaps, stageWindows } from '../windows.js';
import { type Cut, forBlock, spanOf, takeBlock } from './blocks.js';
import { coreOf } from './edges.js';
import { LARGE } from './lanes.js';
import { chooseVectors, peelForVectors, runBlock } from './loops.js';

/** Results in a block, and the most of them along a row: with its halo, that stays in the second-level cache. */
const BLOCK_RESULTS = 16384;
const BLOCK_WIDTH = 512;
const NARROWEST_BLOCK = 128;
const MIN_RESULTS = 256;
/** The time that peeled edges may take, as a share of the interior's. */
const MOST_EDGE_TIME = 1 / 4;

export function scheduleStencil(nest: MapNest, target: Target): Scheduled | undefined {
  const { domain } = nest;
  const stencil = volumeOf(domain) >= LARGE ? findStencil(nest) : undefined;
  if (!stencil?.windows.some(overlaps)) return undefined;
  const vectors = chooseVectors(nest, target);
  const { vectoring } = vectors;
  if (!vectoring || (!vectors.foldsAcross && analyseReductions(nest).stages.length > 0)) return undefined;
  const sliding = stencil.sliding.filter((term) => isWorthATile(term, vectoring.loopVar));
  if (sliding.length === 0 || isBetterPeeled(nest, target)) return undefined;

  for (let results = BLOCK_RESULTS; results >= MIN_RESULTS; results /= 2) {
    const cuts = cutBlocks(domain, results, (loopVar) => spanOf(vectoring, loopVar));
    const block = cuts.map(({ length, span }) => length + span - 1);
    const staging = stageWindows(nest, { ...stencil, sliding }, { block, innermost: vectoring.loopVar });
    if (staging.bytes > target.localBytes / 2) continue;

    const { builder, root } = startKernel(nest, target, metricsOf(nest, { ...stencil, sliding }));
    const { items, ranges } = takeBlock(builder, cuts);
    const at = atOrigins(root, staging, ranges);
    for (const { axes, store } of staging.fills) {
      const cells = new Map(
        axes.map((axis): [LoopVar, Range] => [
          axis.cell,
          { start: builder.index(0), end: cellsNeeded(at, ranges, axis) },
        ]),
      );
      const row = { loopVar: axes[axes.length - 1].cell, lanes: vectoring.lanes, points: 1 };
      forBlock(at, [...cells.keys()], cells, row, (here) => emitStores(here, [store]));
    }
    runBlock(at, staging.nest, ranges, vectors);
    return builder.finish('stencil', items);
  }
  return undefined;
}

function isWorthATile(term: Term, along: LoopVar): boolean {
  return term.free.has(along) && (term.kind !== 'load' || strideOf(term.index, along) !== 1);
}

/** Whether only a border makes the input costly, and the cells that need it are few. */
function isBetterPeeled(nest: MapNest, target: Target): boolean {
  const peeled = peelForVectors(nest, target);
  if (!peeled || peeled.share * target.vectorWidth > MOST_EDGE_TIME) return false;
  const stencil = findStencil(coreOf(peeled)?.nest ?? peeled.interior);
  return !!stencil && !stencil.sliding.some((term) => isWorthATile(term, peeled.along));
}

function cutBlocks(domain: readonly LoopVar[], results: number, spanOf: (loopVar: LoopVar) => number): Cut[] {
  let room = results;
  const cuts = domain.toReversed().map((loopVar) => {
    const span = spanOf(loopVar);
    const widest = loopVar === domain[0] ? room : clamp(room, 1, span > 1 ? Math.min(BLOCK_WIDTH, results / 16) : room);
    // A tile's sides are part of the code, so they come in few sizes.
    const wanted =
      span === loopVar.extent ? span : Math.max(powerAbove(loopVar.extent), span > 1 ? NARROWEST_BLOCK : 1);
    const length = roundUp(loopVar === domain[0] ? widest : Math.min(wanted, widest), span);
    room = Math.max(1, Math.floor(room / length));
    return { loopVar, length, span };
  });
  return cuts.reverse();
}
