import { DTYPES } from '../../../core/dtype.js';
import { foldSerially } from '../../emit/folds.js';
import { emitStores } from '../../emit/stores.js';
import type { Builder, Scheduled } from '../../ir/builder.js';
import type { Counter } from '../../nest/index-expr.js';
import type { MapNest } from '../../nest/nest.js';
import { findAll } from '../../nest/term.js';
import type { Target } from '../../target.js';
import { tuningOf } from '../../tuning.js';
import { analyse, outermostFolds, runStages } from '../reductions.js';
import { powerBelow } from '../sizes.js';
import { startKernel } from '../start.js';
import { atOrigins, cellsNeeded, rangeOf } from '../tiles.js';
import { findStencil, overlaps, type Stencil, stageWindows } from '../windows.js';
import { groupSizeFor, WARP } from './groups.js';
import { forCells, takeTile } from './tiles.js';

const SECTOR_BYTES = 32;
/** Constant memory is cached in a few kilobytes, and a larger filter gains nothing there. */
const LARGEST_CONSTANT = 8192;

/** Filters and pooling: a group computes a tile of the input with its halo once, in local memory. */
export function scheduleStencil(nest: MapNest, target: Target): Scheduled | undefined {
  const { domain } = nest;
  const stencil = findStencil(nest);
  if (
    !stencil ||
    !(stencil.windows.length > 1 || stencil.windows.some(overlaps)) ||
    analyse(nest, () => true).inner.length > 0
  )
    return undefined;
  const groupSize = groupSizeFor(target);
  const sector = SECTOR_BYTES / DTYPES[stencil.sliding[0].dtype].bytes;

  for (let results = Math.max(groupSize, WARP) * tuningOf(target).stencilResults; results >= WARP; results /= 2) {
    const block = blockOf(domain, stencil, results);
    const staging = stageWindows(nest, stencil, { block, sector, spreadBanks: true });
    if (staging.bytes > target.localBytes) continue;

    const { builder, root } = startKernel(nest, target);
    keepFiltersConstant(builder, staging.nest);
    const { groups, ranges } = takeTile(builder, domain, block);
    const at = atOrigins(root, staging, ranges);
    for (const { axes, store } of staging.fills) {
      const sides = axes.map((axis) => ({
        counter: axis.cell,
        length: axis.cell.extent,
        range: { start: builder.index(0), end: cellsNeeded(at, ranges, axis) },
      }));
      forCells(at, sides, groupSize, (here) => emitStores(here, [store]));
    }
    builder.barrier();
    const sides = domain.map((counter, axis) => ({
      counter,
      length: block[axis],
      range: rangeOf(at, ranges, counter),
    }));
    forCells(at, sides, groupSize, (here) => {
      runStages(here, analyse(staging.nest).stages, foldSerially);
      emitStores(here, staging.nest.stores);
    });
    return builder.finish('stencil', groups, groupSize);
  }
  return undefined;
}

/** Rows of whole warps, and then a squat shape across the windows, which has the least halo. */
function blockOf(domain: readonly Counter[], { windows }: Stencil, results: number): number[] {
  const slides = (counter: Counter): boolean => windows.some(({ position }) => position === counter);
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

/** Constant memory is fast where a warp reads one element together. */
function keepFiltersConstant(builder: Builder, nest: MapNest): void {
  const { constantBytes, maxConstantArguments } = builder.target;
  const loads = findAll('load', outermostFolds(nest));
  const varies = loads
    .filter(({ index }) => index.free.has(nest.domain[nest.domain.length - 1]))
    .map(({ buffer }) => buffer);
  // A pooled buffer is larger than its contents, and the limit may hold for all arguments together.
  const largest = Math.min(LARGEST_CONSTANT, constantBytes / 8);
  const filters = new Set(
    loads
      .map(({ buffer }) => buffer)
      .filter(
        (buffer) =>
          buffer.role === 'input' && !varies.includes(buffer) && buffer.length * DTYPES[buffer.dtype].bytes <= largest,
      ),
  );
  for (const buffer of [...filters].slice(0, Math.min(4, maxConstantArguments))) builder.memory(buffer, 'constant');
}
