import type { Evaluator } from '../../emit/evaluator.js';
import { endOf } from '../../emit/folds.js';
import { emitStores } from '../../emit/stores.js';
import { repeat } from '../../emit/wide.js';
import { arrayBytes, type Scheduled } from '../../ir/builder.js';
import {
  all,
  below,
  broadcast,
  type Code,
  call,
  constant,
  laneOf,
  least,
  load,
  type Memory,
  minus,
  modulo,
  over,
  plus,
  registerOf,
  times,
} from '../../ir/code.js';
import { type Counter, strideOf, volumeOf } from '../../nest/index-expr.js';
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
import { groupSizeFor, together } from './groups.js';
import { takeTile } from './tiles.js';

const VECTOR = 4;
const SHALLOWEST = 4;

/** One side of a group's tile of results: `items` work-items, each with `each` results that lie `items` apart. */
interface Side {
  readonly counter: Counter;
  readonly operand: Term;
  readonly items: number;
  readonly each: number;
}

/** Local tiles of both operands, and a tile of sums in each work-item's registers. Convolutions load their windows into them. */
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
    depth = depth > SHALLOWEST ? depth / 2 : 0;
  }

  const { groups, ranges } = takeTile(
    builder,
    [...batch, rows.counter, columns.counter],
    [...batch.map(() => 1), ...sides.map(({ items, each }) => items * each)],
  );
  const at = batch.reduce((inner, counter) => inner.at(counter, rangeOf(root, ranges, counter).start), root);
  const item = builder.id('local');
  const places = [
    builder.share('item_row', over(item, columns.items)),
    builder.share('item_column', modulo(item, columns.items)),
  ];
  const own = sides.map(({ counter }) => rangeOf(at, ranges, counter));
  const zero = constant(registerOf(rows.operand.dtype), 0);
  const sums = repeat(rows.each * columns.each, () => builder.variable('sum', zero));
  const multiply = (elementAt: (side: number, offset: Code) => Code): void => {
    const [a, b] = sides.map(({ items, each }, side) =>
      repeat(each, (nth) => builder.let('ab'[side], elementAt(side, plus(places[side], nth * items)))),
    );
    for (const [nth, sum] of sums.entries())
      builder.assign(sum, call('multiplyAdd', a[Math.floor(nth / columns.each)], b[nth % columns.each], sum));
  };

  // Only a depth that was split keeps a counter of its own before the one that is tiled.
  const along = contraction.depth[contraction.depth.length - 1];
  const sweep = (outer: Evaluator, end: Code): void => {
    if (depth === 0) {
      builder.for(along.name, 0, end, 1, (step) => {
        multiply((side, offset) =>
          outer
            .at(along, step)
            .at(sides[side].counter, least(plus(own[side].start, offset), minus(own[side].end, 1)))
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
          { counter: along, length: depth, range: { start, end } },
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
    const turns = [over(nth, columns.each), modulo(nth, columns.each)];
    const [row, column] = sides.map(({ counter, items }, side) =>
      builder.let(counter.name, plus(plus(own[side].start, places[side]), times(turns[side], items))),
    );
    builder.if(all(below(row, own[0].end), below(column, own[1].end)), () => {
      const here = at.at(rows.counter, row).at(columns.counter, column);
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
  const sideOf = ([counter]: readonly Counter[], operand: Term, items: number): Side => {
    const each = clamp(powerAbove(counter.extent / items), 1, tuningOf(target).registerTile);
    return { counter, operand, items, each };
  };
  return [sideOf(rows, a, groupSize / across), sideOf(columns, b, across)];
}

/** The group loads a tile along whichever counter is contiguous. Cells past the end are 0, and so add nothing. */
function fillTile(
  at: Evaluator,
  { counter, operand, items, each }: Side,
  range: Range,
  depth: { counter: Counter; length: number; range: Range },
  { memory, pitch, groupSize, isWhole }: { memory: Memory; pitch: number; groupSize: number; isWhole: boolean },
): void {
  const { builder } = at;
  const axes = [
    { ...depth, apart: pitch },
    { counter, length: items * each, range, apart: 1 },
  ];
  const [slow, fast] = runsAcross([operand], counter, depth.counter) ? axes.reverse() : axes;
  const lanes =
    fast.length % VECTOR === 0 && (isWhole || fast.counter === counter) && isInVectors(operand, fast.counter)
      ? VECTOR
      : 1;
  const perRow = fast.length / lanes;
  together(builder, 'cell', slow.length * perRow, groupSize, (number) => {
    const [slowCell, fastCell] = [
      builder.let('v', over(number, perRow)),
      builder.let('v', times(modulo(number, perRow), lanes)),
    ];
    const [slowValue, fastValue] = [
      builder.let(slow.counter.name, plus(slow.range.start, slowCell)),
      builder.let(fast.counter.name, plus(fast.range.start, fastCell)),
    ];
    const element = builder.variable('element', broadcast(constant(registerOf(operand.dtype), 0), lanes));
    builder.if(all(below(slowValue, slow.range.end), below(fastValue, fast.range.end)), () => {
      builder.assign(
        element,
        broadcast(at.at(slow.counter, slowValue).at(fast.counter, fastValue, lanes).single(operand), lanes),
      );
    });
    const cell = builder.let('at', plus(times(slowCell, slow.apart), times(fastCell, fast.apart)));
    if (fast.apart === 1) builder.store(memory, cell, element);
    else
      for (let lane = 0; lane < lanes; lane++)
        builder.store(memory, plus(cell, lane * fast.apart), laneOf(element, lane));
  });
}

/** Whether every load that varies along a counter can be a whole vector. */
function isInVectors(operand: Term, along: Counter): boolean {
  const indices = findAll('load', [operand])
    .map(({ index }) => index)
    .filter(({ free }) => free.has(along));
  return along.extent % VECTOR === 0 && indices.every((index) => strideOf(index, along) === 1);
}
