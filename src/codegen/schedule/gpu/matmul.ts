/*
 * Matmul by block and register tiling: local tiles of both operands, and a tile of sums in each work-item's registers.
 * The loop over tiles is software-pipelined. A convolution loads its windows into the tiles (implicit GEMM).
 *
 *   out[i, j] = Σr a[i, r] × b[r, j]
 *     →   for each piece of r: fetch the next tiles;  sums += tile_a[r, i] × tile_b[r, j:4];  barrier;
 *                              store the next tiles;  barrier
 */
import type { Emitter } from '../../emit/emitter.js';
import { atPosition } from '../../emit/indices.js';
import { repeat } from '../../emit/points.js';
import { emitStores } from '../../emit/stores.js';
import type { Builder, Scheduled } from '../../ir/builder.js';
import {
  broadcast,
  type Code,
  call,
  constant,
  div,
  laneOf,
  lessThan,
  min,
  minus,
  plus,
  registerOf,
  rem,
  shuffle,
} from '../../ir/code.js';
import { loopVar, volumeOf } from '../../nest/index-expr.js';
import type { MapNest } from '../../nest/nest.js';
import type { Target } from '../../target.js';
import { type Contraction, findContraction } from '../contraction.js';
import { startKernel } from '../start.js';
import { type Range, rangeOf } from '../tiles.js';
import { StagedOperand } from './matmul-staging.js';
import { chooseTiling, lengthOf, offsetOf, type Side } from './matmul-tiling.js';
import { takeTile } from './tiles.js';
import { endOfWalk, useVectors } from './vectors.js';

/** A side as one work-item sees it: its group's range, and its own place among the side's work-items. */
interface OwnSide extends Side {
  readonly range: Range;
  readonly place: Code;
}

/** A work-item's sums, by row and then by fragment, or the other way round. */
type Sums = readonly (readonly Code[])[];

export function scheduleMatmul(nest: MapNest, target: Target): Scheduled | undefined {
  const contraction = findContraction(nest);
  if (!contraction) return undefined;
  const { batch, fold } = contraction;
  const tiling = chooseTiling(nest, contraction, target);
  const { builder, root } = startKernel(nest, target);
  useVectors(builder, tiling.stored);

  const sides = [tiling.rows, tiling.columns];
  const axes = sides.map(({ loopVars }, nth) => loopVar(['row', 'column'][nth], volumeOf(loopVars)));
  const { groups, ranges } = takeTile(builder, [...batch, ...axes], [...batch.map(() => 1), ...sides.map(lengthOf)]);
  const at = batch.reduce((inner, each) => inner.at(each, rangeOf(root, ranges, each).start), root);
  const [rows, columns] = sides.map((side, nth) => ({
    ...side,
    range: rangeOf(at, ranges, axes[nth]),
    place: builder.share(`item_${axes[nth].name}`, [div, rem][nth](builder.id('local'), tiling.columns.items)),
  }));

  const zero = broadcast(constant(registerOf(rows.operand.dtype), 0), columns.lanes);
  const sums = repeat(rows.each, () => repeat(columns.each / columns.lanes, () => builder.variable('sum', zero)));
  if (tiling.depth > 0) sumThroughTiles(at, contraction, [rows, columns], sums, tiling.depth);
  else sumDirectly(at, contraction, [rows, columns], sums);

  const results = sums.map((row) =>
    columns.run === columns.lanes ? row : lanesOf(row).map((sum) => builder.variable('sum', sum)),
  );
  const byColumn = results[0].map((_, column) => results.map((row) => row[column]));
  forResults(at, columns, byColumn, columns.run, (atColumn, column) => {
    const byRow = column.map((sum) => [sum]);
    forResults(atColumn, rows, byRow, 1, (here, [sum]) => {
      here.supply(fold, [[builder.let('result', sum)]]);
      emitStores(here, nest.stores);
    });
  });
  return builder.finish('matmul', groups, rows.items * columns.items);
}

function lanesOf(fragments: readonly Code[]): Code[] {
  return fragments.flatMap((fragment) => repeat(fragment.lanes, (lane) => laneOf(fragment, lane)));
}

function positionOf(side: OwnSide, nth: Code): Code {
  return plus(side.range.start, offsetOf(side, side.place, nth, side.run));
}

/** One step of the depth. `fragmentAt` gives the fragment of a side that starts at a work-item's `nth` result. */
function addOuterProduct(
  builder: Builder,
  sides: readonly Side[],
  sums: Sums,
  fragmentAt: (side: number, nth: number) => Code,
): void {
  const [a, b] = sides.map(({ each, lanes }, side) =>
    repeat(each / lanes, (nth) => builder.let('ab'[side], fragmentAt(side, nth * lanes))),
  );
  for (const [row, factor] of lanesOf(a).entries()) {
    for (const [nth, sum] of sums[row].entries()) builder.assign(sum, call('multiplyAdd', factor, b[nth], sum));
  }
}

function sumThroughTiles(
  at: Emitter,
  contraction: Contraction,
  sides: readonly OwnSide[],
  sums: Sums,
  depth: number,
): void {
  const { builder } = at;
  const end = endOfWalk(at, contraction.depth, contraction.limit);
  const operands = sides.map(
    (side, nth) => new StagedOperand(at, `tile_${'ab'[nth]}`, side, side.range, contraction, depth),
  );
  builder.comment('Each turn fetches one tile, and multiplies the one before it while those loads are under way.');
  builder.for('depth_start', 0, plus(end, depth), depth, (start) => {
    const fetched = operands.map((operand) => operand.fetch(start, end));
    builder.if(lessThan(0, start), () =>
      builder.for('step', 0, depth, 1, (step) =>
        addOuterProduct(builder, sides, sums, (nth, result) => {
          const side = sides[nth];
          return operands[nth].fragment(step, offsetOf(side, side.place, builder.index(result), side.lanes));
        }),
      ),
    );
    builder.barrier();
    for (const [nth, operand] of operands.entries()) operand.store(fetched[nth]);
    builder.barrier();
  });
}

/** With no local tiles, the cache shares the operands between work-items. */
function sumDirectly(at: Emitter, { depth, limit }: Contraction, sides: readonly OwnSide[], sums: Sums): void {
  const { builder } = at;
  const atResults = sides.map((side) =>
    repeat(side.each, (nth) =>
      atPosition(at, side.loopVars, min(positionOf(side, builder.index(nth)), minus(side.range.end, 1))),
    ),
  );
  builder.for('step', 0, endOfWalk(at, depth, limit), 1, (step) =>
    addOuterProduct(builder, sides, sums, (side, first) => {
      const { lanes, operand } = sides[side];
      const elements = repeat(lanes, (lane) => atPosition(atResults[side][first + lane], depth, step).single(operand));
      return lanes === 1 ? elements[0] : shuffle(elements, lanes, (lane) => lane);
    }),
  );
}

/**
 * A loop over a work-item's results along one side, `lanes` at a time, so that the epilogue is emitted only once.
 * Indexing the sums would put them in memory. So they queue: each step takes the first, and moves the others up.
 */
function forResults(
  at: Emitter,
  side: OwnSide,
  queue: Sums,
  lanes: number,
  body: (at: Emitter, sums: readonly Code[]) => void,
): void {
  const { builder } = at;
  const step = (nth: Code): void => {
    const position = builder.share('position', positionOf(side, nth));
    builder.if(lessThan(position, side.range.end), () =>
      body(atPosition(at, side.loopVars, position, lanes), queue[0]),
    );
    for (const [ahead, sums] of queue.slice(1).entries()) {
      for (const [member, sum] of sums.entries()) builder.assign(queue[ahead][member], sum);
    }
  };
  if (queue.length === 1) step(builder.index(0));
  else builder.for('nth', 0, side.each, lanes, step);
}
