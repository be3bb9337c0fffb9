/*
 * Matmul by block and register tiling: local tiles of both operands, and a tile of sums in each work-item's registers.
 * A convolution loads its windows into the tiles (implicit GEMM).
 *
 *   out[i, j] = Σr a[i, r] × b[r, j]
 *     →   for each piece of r: fill tile_a and tile_b;  barrier;  sums += tile_a[r, i] × tile_b[r, j];  barrier
 */
import type { Emitter } from '../../emit/emitter.js';
import { endOf } from '../../emit/folds.js';
import { repeat } from '../../emit/points.js';
import { emitStores } from '../../emit/stores.js';
import { arrayBytes, type Scheduled } from '../../ir/builder.js';
import {
  all,
  broadcast,
  type Code,
  call,
  constant,
  div,
  laneOf,
  lessThan,
  load,
  type Memory,
  min,
  minus,
  plus,
  registerOf,
  rem,
  times,
} from '../../ir/code.js';
import { type LoopVar, strideOf, volumeOf } from '../../nest/index-expr.js';
import type { MapNest } from '../../nest/nest.js';
import { joining } from '../../nest/rewrite.js';
import { findAll, type Term } from '../../nest/term.js';
import type { Target } from '../../target.js';
import { tuningOf } from '../../tuning.js';
import { type Contraction, findContraction } from '../contraction.js';
import { clamp, powerAbove, powerBelow } from '../sizes.js';
import { startKernel } from '../start.js';
import { runsAcross } from '../strides.js';
import { type Range, rangeOf } from '../tiles.js';
import { forCooperative, groupSizeFor } from './groups.js';
import { takeTile } from './tiles.js';

const VECTOR = 4;
const MIN_DEPTH = 4;

/** One side of a group's tile of results: `items` work-items, each with `each` results that lie `items` apart. */
interface Side {
  readonly loopVar: LoopVar;
  readonly operand: Term;
  readonly items: number;
  readonly each: number;
}

export function scheduleMatmul(original: MapNest, target: Target): Scheduled | undefined {
  const found = findContraction(original);
  if (!found) return undefined;
  const run = [found.rows, found.columns, found.limit ? found.depth.slice(1) : found.depth].find(
    ({ length }) => length > 1,
  );
  if (run) return scheduleMatmul(joining(run).rewrite.nest(original), target);

  const [nest, contraction] = [original, found];
  const { batch, limit, fold } = contraction;
  const { builder, root, tuning } = startKernel(nest, target);
  const sides = sidesOf(contraction, target);
  const [rows, columns] = sides;
  const groupSize = rows.items * columns.items;
  const pitchOf = ({ items, each }: Side): number => items * each + tuning.tilePadding;
  let depth = tuning.tileDepth;
  while (
    arrayBytes(rows.operand.dtype, depth * pitchOf(rows)) + arrayBytes(rows.operand.dtype, depth * pitchOf(columns)) >
    target.localBytes
  ) {
    depth = depth > MIN_DEPTH ? depth / 2 : 0;
  }

  const { groups, ranges } = takeTile(
    builder,
    [...batch, rows.loopVar, columns.loopVar],
    [...batch.map(() => 1), ...sides.map(({ items, each }) => items * each)],
  );
  const at = batch.reduce((inner, loopVar) => inner.at(loopVar, rangeOf(root, ranges, loopVar).start), root);
  const item = builder.id('local');
  const places = [
    builder.share('item_row', div(item, columns.items)),
    builder.share('item_column', rem(item, columns.items)),
  ];
  const own = sides.map(({ loopVar }) => rangeOf(at, ranges, loopVar));
  const zero = constant(registerOf(rows.operand.dtype), 0);
  const sums = repeat(rows.each * columns.each, () => builder.variable('sum', zero));
  const multiply = (elementAt: (side: number, offset: Code) => Code): void => {
    const [a, b] = sides.map(({ items, each }, side) =>
      repeat(each, (nth) => builder.let('ab'[side], elementAt(side, plus(places[side], nth * items)))),
    );
    for (const [nth, sum] of sums.entries())
      builder.assign(sum, call('multiplyAdd', a[Math.floor(nth / columns.each)], b[nth % columns.each], sum));
  };

  // Only a depth that was split keeps a loop variable of its own before the one that is tiled.
  const along = contraction.depth[contraction.depth.length - 1];
  const sweep = (outer: Emitter, end: Code): void => {
    if (depth === 0) {
      builder.for(along.name, 0, end, 1, (step) => {
        multiply((side, offset) =>
          outer
            .at(along, step)
            .at(sides[side].loopVar, min(plus(own[side].start, offset), minus(own[side].end, 1)))
            .single(sides[side].operand),
        );
      });
      return;
    }
    const tiles = sides.map((side, nth) =>
      builder.array(`tile_${'ab'[nth]}`, 'local', side.operand.dtype, depth * pitchOf(side)),
    );
    builder.for('depth_start', 0, end, depth, (start) => {
      for (const [nth, side] of sides.entries()) {
        fillTile(
          outer,
          side,
          own[nth],
          { loopVar: along, length: depth, range: { start, end } },
          { memory: tiles[nth], pitch: pitchOf(side), groupSize, isWhole: !limit },
        );
      }
      builder.barrier();
      builder.for('step', 0, depth, 1, (step) =>
        multiply((side, offset) => load(tiles[side], plus(times(step, pitchOf(sides[side])), offset))),
      );
      builder.barrier();
    });
  };
  const [first] = contraction.depth;
  if (first === along) sweep(at, endOf(at, along, limit));
  else
    builder.for(first.name, 0, endOf(at, first, limit), 1, (value) =>
      sweep(at.at(first, value), builder.extent(along)),
    );

  const results = builder.array('results', 'private', rows.operand.dtype, sums.length);
  for (const [nth, sum] of sums.entries()) builder.store(results, builder.index(nth), sum);
  builder.for('result', 0, sums.length, 1, (nth) => {
    const turns = [div(nth, columns.each), rem(nth, columns.each)];
    const [row, column] = sides.map(({ loopVar, items }, side) =>
      builder.let(loopVar.name, plus(plus(own[side].start, places[side]), times(turns[side], items))),
    );
    builder.if(all(lessThan(row, own[0].end), lessThan(column, own[1].end)), () => {
      const here = at.at(rows.loopVar, row).at(columns.loopVar, column);
      here.supply(fold, [[builder.let('sum', load(results, nth))]]);
      emitStores(here, nest.stores);
    });
  });
  return builder.finish('matmul', groups, groupSize);
}

/** A square of work-items, unless one side of the result is too short to keep it busy. */
function sidesOf({ rows, columns, a, b }: Contraction, target: Target): Side[] {
  const groupSize = groupSizeFor(target);
  const square = powerBelow(Math.sqrt(2 * groupSize));
  const across = Math.min(square, powerAbove(volumeOf(columns)));
  const sideOf = ([loopVar]: readonly LoopVar[], operand: Term, items: number): Side => {
    const each = clamp(powerAbove(loopVar.extent / items), 1, tuningOf(target).registerTile);
    return { loopVar, operand, items, each };
  };
  return [sideOf(rows, a, groupSize / across), sideOf(columns, b, across)];
}

/** The group loads a tile along whichever loop variable is contiguous. Cells past the end are 0, and so add nothing. */
function fillTile(
  at: Emitter,
  { loopVar, operand, items, each }: Side,
  range: Range,
  depth: { loopVar: LoopVar; length: number; range: Range },
  { memory, pitch, groupSize, isWhole }: { memory: Memory; pitch: number; groupSize: number; isWhole: boolean },
): void {
  const { builder } = at;
  const axes = [
    { ...depth, apart: pitch },
    { loopVar, length: items * each, range, apart: 1 },
  ];
  const [slow, fast] = runsAcross([operand], loopVar, depth.loopVar) ? axes.reverse() : axes;
  const lanes =
    fast.length % VECTOR === 0 && (isWhole || fast.loopVar === loopVar) && isInVectors(operand, fast.loopVar)
      ? VECTOR
      : 1;
  const perRow = fast.length / lanes;
  forCooperative(builder, 'cell', slow.length * perRow, groupSize, (number) => {
    const [slowCell, fastCell] = [
      builder.let('v', div(number, perRow)),
      builder.let('v', times(rem(number, perRow), lanes)),
    ];
    const [slowValue, fastValue] = [
      builder.let(slow.loopVar.name, plus(slow.range.start, slowCell)),
      builder.let(fast.loopVar.name, plus(fast.range.start, fastCell)),
    ];
    const element = builder.variable('element', broadcast(constant(registerOf(operand.dtype), 0), lanes));
    builder.if(all(lessThan(slowValue, slow.range.end), lessThan(fastValue, fast.range.end)), () => {
      builder.assign(
        element,
        broadcast(at.at(slow.loopVar, slowValue).at(fast.loopVar, fastValue, lanes).single(operand), lanes),
      );
    });
    const cell = builder.let('at', plus(times(slowCell, slow.apart), times(fastCell, fast.apart)));
    if (fast.apart === 1) builder.store(memory, cell, element);
    else
      for (let lane = 0; lane < lanes; lane++)
        builder.store(memory, plus(cell, lane * fast.apart), laneOf(element, lane));
  });
}

/** Whether every load that varies along a loop variable can be a whole vector. */
function isInVectors(operand: Term, along: LoopVar): boolean {
  const indices = findAll('load', [operand])
    .map(({ index }) => index)
    .filter(({ free }) => free.has(along));
  return along.extent % VECTOR === 0 && indices.every((index) => strideOf(index, along) === 1);
}
