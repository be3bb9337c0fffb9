/*
 * Filters and pooling by overlapped tiling: a group computes a tile of the input once, with its halo, in local memory.
 *
 *   out[i] = Σr x[i + r] × w[r]   →   tile[c] = x[start + c];  barrier;  out[i] = Σr tile[i - start + r] × w[r]
 */
import { DTYPES } from '../../../core/dtype.js';
import type { Emitter } from '../../emit/emitter.js';
import { foldSerially } from '../../emit/folds.js';
import { pick, repeat } from '../../emit/points.js';
import { emitStores } from '../../emit/stores.js';
import type { Scheduled } from '../../ir/builder.js';
import { all, lessThan, min, minus, plus } from '../../ir/code.js';
import { costOf } from '../../nest/cost.js';
import type { LoopVar } from '../../nest/index-expr.js';
import { type MapNest, rootsOf } from '../../nest/nest.js';
import type { Target } from '../../target.js';
import { tuningOf } from '../../tuning.js';
import { metricsOf } from '../metrics.js';
import { analyseReductions, runStages } from '../reductions.js';
import { ceilDiv, clamp, powerBelow } from '../sizes.js';
import { startKernel } from '../start.js';
import { atOrigins, cellsNeeded, rangeOf } from '../tiles.js';
import { findStencil, overlaps, type Stencil, stageWindows } from '../windows.js';
import { placeFilters } from './filters.js';
import { groupSizeFor, WARP } from './groups.js';
import { atCell, cellAt, cellsIn, forCells, type Side, takeTile } from './tiles.js';

const SECTOR_BYTES = 32;
/** The limit on code size when a body is copied for several results. */
const SIDE_BY_SIDE_CODE = 200;

export function scheduleStencil(nest: MapNest, target: Target): Scheduled | undefined {
  const { domain } = nest;
  const stencil = findStencil(nest);
  if (
    !stencil ||
    !(stencil.windows.length > 1 || stencil.windows.some(overlaps)) ||
    analyseReductions(nest, () => true).inner.length > 0
  )
    return undefined;
  const groupSize = groupSizeFor(target);
  const { stencilResults } = tuningOf(target);
  const sector = SECTOR_BYTES / DTYPES[stencil.sliding[0].dtype].bytes;

  for (let results = Math.max(groupSize, WARP) * stencilResults; results >= WARP; results /= 2) {
    const block = blockOf(domain, stencil, results);
    const staging = stageWindows(nest, stencil, { block, sector, spreadBanks: true });
    if (staging.bytes > target.localBytes) continue;

    const { builder, root } = startKernel(nest, target, metricsOf(nest, stencil));
    const filtered = placeFilters(builder, staging.nest, {
      groupSize,
      results,
      room: target.localBytes - staging.bytes,
    });
    const { groups, ranges } = takeTile(builder, domain, block);
    const at = atOrigins(root, staging, ranges);
    for (const { axes, store } of staging.fills) {
      const sides = axes.map((axis) => ({
        loopVar: axis.cell,
        length: axis.cell.extent,
        range: { start: builder.index(0), end: cellsNeeded(at, ranges, axis) },
      }));
      forCells(at, sides, groupSize, (here) => emitStores(here, [store]));
    }
    builder.barrier();
    const sides = domain.map((loopVar, axis) => ({
      loopVar,
      length: block[axis],
      range: rangeOf(at, ranges, loopVar),
    }));
    computeBlock(at, filtered, sides, groupSize, stencilResults);
    return builder.finish('stencil', groups, groupSize);
  }
  return undefined;
}

/** The shape of a block: rows of whole warps, and otherwise as square as possible, which has the least halo. */
function blockOf(domain: readonly LoopVar[], { windows }: Stencil, results: number): number[] {
  const slides = (loopVar: LoopVar): boolean => windows.some(({ position }) => position === loopVar);
  const block: number[] = [];
  let taken = 1;
  for (let axis = domain.length - 1; axis >= 0; axis--) {
    const room = powerBelow(results / taken);
    const row = slides(domain[axis]) && results >= 32 * WARP ? 2 * WARP : WARP;
    const widest = domain.slice(0, axis).some(slides) ? Math.min(room, Math.max(8, powerBelow(row / taken))) : room;
    block[axis] = axis > 0 && domain[axis].extent <= widest / 2 ? domain[axis].extent : widest;
    taken *= block[axis];
  }
  return block;
}

/** Each work-item reduces several cells side by side, so that they share each element of the filter. */
function computeBlock(at: Emitter, nest: MapNest, sides: readonly Side[], groupSize: number, most: number): void {
  const { builder } = at;
  const { stages } = analyseReductions(nest, () => true);
  const code = costOf(rootsOf(nest), { repeats: false });
  const points = clamp(Math.floor(SIDE_BY_SIDE_CODE / code), 1, Math.min(most, ceilDiv(cellsIn(sides), groupSize)));
  builder.for('cell', builder.id('local'), cellsIn(sides), groupSize * points, (first) => {
    const numbers = repeat(points, (point) => builder.share('cell', plus(first, point * groupSize)));
    const cells = numbers.map((number) => cellAt(builder, sides, number));
    const allCells = sides.reduce((inner, { loopVar, length, range }, axis) => {
      const bases = cells.map(({ values }) => builder.share(loopVar.name, min(values[axis], minus(range.end, 1))));
      const coordinates = (length === 1 ? [range.start] : bases).map((base) => ({ base, offset: 0, lanes: 1 }));
      return inner.atEach(loopVar, coordinates);
    }, at);
    const totals = runStages(allCells, stages, foldSerially);
    for (const [point, { values, inRange }] of cells.entries()) {
      builder.if(all(lessThan(numbers[point], cellsIn(sides)), inRange), () => {
        const here = atCell(at, sides, values);
        for (const [fold, members] of totals)
          here.supply(
            fold,
            members.map((member) => [pick(member, point)]),
          );
        emitStores(here, nest.stores);
      });
    }
  });
}
