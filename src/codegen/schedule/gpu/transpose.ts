/*
 * Elementwise work whose loads and stores are contiguous along different axes. The loads go through a local tile,
 * padded against bank conflicts, so that both are coalesced.
 *
 *   out[i, j] = f(x[j, i])   →   tile[i, j] = x[j, i], along i;  barrier;  out[i, j] = f(tile[i, j]), along j
 */
import { emitStores } from '../../emit/stores.js';
import type { Scheduled } from '../../ir/builder.js';
import { type Code, load, plus, registerOf, times } from '../../ir/code.js';
import type { LoopVar } from '../../nest/index-expr.js';
import { type MapNest, storedTerms } from '../../nest/nest.js';
import type { Target } from '../../target.js';
import { tuningOf } from '../../tuning.js';
import { powerBelow } from '../sizes.js';
import { startKernel } from '../start.js';
import { findTransposedLoads } from '../strides.js';
import { rangeOf } from '../tiles.js';
import { bytesOf, groupSizeFor, WARP } from './groups.js';
import { forCells, type Side, takeTile } from './tiles.js';

const SMALLEST_SIDE = 8;

export function scheduleTranspose(nest: MapNest, target: Target): Scheduled | undefined {
  const { domain, stores } = nest;
  const along = domain.at(-1);
  const transposed = along && findTransposedLoads(storedTerms(stores), along, domain, 1);
  if (!along || !transposed) return undefined;
  const { across, loads } = transposed;
  const { transposeTile, tilePadding } = tuningOf(target);

  for (let side = transposeTile; side >= SMALLEST_SIDE; side /= 2) {
    // Where one axis is thin, as the channels of a pixel are, the tile takes all of it and more of the other.
    const isThin = ({ extent }: LoopVar): boolean => extent <= side / 2;
    const lengthOf = (own: LoopVar, other: LoopVar): number =>
      isThin(own) ? own.extent : isThin(other) ? powerBelow((side * side) / other.extent) : side;
    const [height, width] = [lengthOf(across, along), lengthOf(along, across)];
    // A warp that writes down a column of `height` cells must move on by that many banks, or by an odd number.
    const pitch = isThin(along)
      ? width | tilePadding
      : width + tilePadding * (isThin(across) ? Math.ceil(WARP / height) : 1);
    if (bytesOf(loads, height * pitch) > target.localBytes) continue;

    const { builder, root } = startKernel(nest, target);
    const groupSize = groupSizeFor(target);
    const { groups, ranges } = takeTile(
      builder,
      domain,
      domain.map((loopVar) => (loopVar === along ? width : loopVar === across ? height : 1)),
    );
    const at = domain.reduce((inner, loopVar) => inner.at(loopVar, rangeOf(root, ranges, loopVar).start), root);
    const rows: Side = { loopVar: across, length: height, range: rangeOf(root, ranges, across) };
    const columns: Side = { loopVar: along, length: width, range: rangeOf(root, ranges, along) };
    const tiles = loads.map(({ dtype }) => builder.array('tile', 'local', registerOf(dtype), height * pitch));
    const cellAt = (row: Code, column: Code): Code => plus(times(row, pitch), column);

    forCells(at, [columns, rows], groupSize, (here, [column, row]) => {
      for (const [i, term] of loads.entries()) builder.store(tiles[i], cellAt(row, column), here.single(term));
    });
    builder.barrier();
    forCells(at, [rows, columns], groupSize, (here, [row, column]) => {
      for (const [i, term] of loads.entries())
        here.supply(term, [[builder.let('v', load(tiles[i], cellAt(row, column)))]]);
      emitStores(here, stores);
    });
    return builder.finish('transpose', groups, groupSize);
  }
  return undefined;
}
