/*
 * The kernels of a gpu radix pass, 4 bits at a time. A group sorts its chunk in local memory first, so that its stores
 * are mostly coalesced.
 *
 *   count:  atomic_add(bins[digit(x[i])], 1)
 *   move:   rank = the place of x[i] in its sorted chunk;  out[shift[digit(x[i])] + rank] = x[i]
 */
import { endOf } from '../../emit/folds.js';
import { atPosition, indexValue } from '../../emit/indices.js';
import { emitStores } from '../../emit/stores.js';
import { arrayBytes } from '../../ir/builder.js';
import { atomic, type Code, constant, convert, div, load, min, minus, plus, registerOf, times } from '../../ir/code.js';
import { volumeOf } from '../../nest/index-expr.js';
import { sumOperator } from '../../nest/term.js';
import type { Target } from '../../target.js';
import { radixMetrics } from '../metrics.js';
import { powerAbove } from '../sizes.js';
import type { RadixSchedule } from '../sort.js';
import { startKernel } from '../start.js';
import { forCooperative, groupSizeFor, WARP } from './groups.js';
import { Cells, RUN, Team } from './team.js';

const BITS = 4;
const DIGITS = 2 ** BITS;

/** Each work-item sums one run of the tallies, so a cell is skipped after each run to spread them over the banks. */
const talliesFor = (groupSize: number): number => groupSize * (DIGITS + 1);

function largestGroup(target: Target): number {
  return groupSizeFor(
    target,
    (size) =>
      arrayBytes('i32', talliesFor(size)) +
      3 * arrayBytes('i32', size * RUN) +
      arrayBytes('i64', size * RUN) +
      arrayBytes('i32', size) +
      arrayBytes('i64', DIGITS),
  );
}

/** A group takes a chunk of one run for each work-item. */
export const GPU_RADIX: RadixSchedule = {
  bits: BITS,
  chunkLength: (length, _, target) => RUN * Math.min(largestGroup(target), Math.max(WARP, powerAbove(length / RUN))),

  count(pass, target) {
    const { nest, along, digit, digits } = pass;
    const { builder, root } = startKernel(nest, target, radixMetrics(pass, 'count'));
    const groupSize = along.extent / RUN;
    const at = atPosition(root, nest.domain, builder.id('group'));
    const bins = builder.array('bins', 'local', 'i32', DIGITS);
    forCooperative(builder, 'digit', DIGITS, groupSize, (value) => builder.store(bins, value, constant('i32', 0)));
    builder.barrier();
    forCooperative(builder, along.name, endOf(at, along, pass.limit), groupSize, (position) => {
      builder.add({
        kind: 'effect',
        value: atomic('add', bins, at.at(along, position).single(digit), constant('i32', 1)),
      });
    });
    builder.barrier();
    forCooperative(builder, 'digit', DIGITS, groupSize, (value) => {
      builder.store(
        builder.memory(pass.counts, 'write'),
        indexValue(at.at(digits, value), pass.slot)[0],
        convert(load(bins, value), registerOf(pass.counts.dtype)),
      );
    });
    return builder.finish('count', volumeOf(nest.domain), groupSize);
  },

  move(pass, target) {
    const { nest, along, digit, digits } = pass;
    const { builder, root } = startKernel(nest, target, radixMetrics(pass, 'move'));
    const groupSize = along.extent / RUN;
    const team = new Team(builder, groupSize, { rows: volumeOf(nest.domain), members: groupSize });
    const at = atPosition(root, nest.domain, builder.id('group'));
    const [item, end] = [builder.id('local'), endOf(at, along, pass.limit)];
    const local = (hint: string, length: number) => builder.array(hint, 'local', 'i32', length);
    const [tile, order, tallies] = [
      local('tile', along.extent),
      local('order', along.extent),
      local('tallies', talliesFor(groupSize)),
    ];
    const shifts = builder.array('shifts', 'local', builder.indexType, DIGITS);
    const index = (value: Code): Code => convert(value, builder.indexType);
    const spread = (cell: Code): Code => builder.let('tally', plus(cell, div(cell, DIGITS)));
    const tallyOf = (value: Code, owner: Code): Code =>
      spread(builder.let('v', plus(times(index(value), groupSize), owner)));
    const forOwn = (body: (position: Code, tally: Code) => void): void =>
      builder.for('position', times(item, RUN), min(times(plus(item, 1), RUN), end), 1, (position) =>
        body(position, tallyOf(load(tile, position), item)),
      );

    const moved = nest.stores.map(({ value }) => value);
    const elements = new Cells(builder, 'elements', moved, along.extent);
    forCooperative(builder, along.name, end, groupSize, (position) => {
      const here = at.at(along, position);
      builder.store(tile, position, here.single(digit));
      elements.set(
        position,
        moved.map((value) => here.single(value)),
      );
    });
    builder.for('digit', 0, DIGITS, 1, (value) => builder.store(tallies, tallyOf(value, item), constant('i32', 0)));
    builder.barrier();
    builder.comment('Tally the digits of each run. Summed by digit and then by run, they give each run its places.');
    forOwn((_, tally) => builder.store(tallies, tally, plus(load(tallies, tally), 1)));
    builder.barrier();
    const forTallies = (body: (tally: Code) => void): void =>
      builder.for('nth', 0, DIGITS, 1, (nth) => body(builder.let('tally', plus(times(item, DIGITS + 1), nth))));
    const sum = builder.variable('sum', constant('i32', 0));
    forTallies((tally) => builder.assign(sum, plus(sum, load(tallies, tally))));
    const {
      before: [place],
    } = team.scan(at, sumOperator('i32'), new Cells(builder, 'partial', [digit], groupSize), [sum]);
    forTallies((tally) => {
      const count = builder.let('count', load(tallies, tally));
      builder.store(tallies, tally, place);
      builder.assign(place, plus(place, count));
    });
    builder.barrier();
    forCooperative(builder, 'digit', DIGITS, groupSize, (value) => {
      const start = load(builder.memory(pass.starts, 'read'), indexValue(at.at(digits, value), pass.slot)[0]);
      builder.store(shifts, value, minus(index(start), index(load(tallies, tallyOf(value, builder.index(0))))));
    });
    builder.barrier();
    forOwn((position, tally) => {
      const rank = builder.let('rank', load(tallies, tally));
      builder.store(order, rank, convert(position, 'i32'));
      builder.store(tallies, tally, plus(rank, 1));
    });
    builder.barrier();
    builder.comment('In sorted order, neighbours mostly store to neighbouring places.');
    forCooperative(builder, 'rank', end, groupSize, (rank) => {
      const position = builder.let('position', index(load(order, rank)));
      const here = at.at(along, position).at(pass.destination, plus(load(shifts, load(tile, position)), rank));
      for (const [nth, element] of elements.get(position).entries()) here.supply(moved[nth], [[element]]);
      emitStores(here, nest.stores);
    });
    return builder.finish('move', volumeOf(nest.domain), groupSize);
  },
};
