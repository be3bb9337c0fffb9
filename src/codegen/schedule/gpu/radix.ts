/*
 * The kernels of a gpu radix pass, 6 bits at a time. There are only as many chunks as fill the device, so one group can
 * scan all their counts. A group moves its chunk a tile at a time, and sorts each tile in local memory first, so that its
 * stores are mostly coalesced. With more bits, too few elements of a tile would share a digit for that.
 *
 *   count:  atomic_add(bins[digit(x[i])], 1)
 *   move:   rank = the place of x[i] in its sorted tile;  out[shift[digit(x[i])] + rank] = x[i]
 */
import { endOf } from '../../emit/folds.js';
import { atPosition, indexValue } from '../../emit/indices.js';
import { emitStores } from '../../emit/stores.js';
import { arrayBytes } from '../../ir/builder.js';
import { atomic, type Code, constant, convert, load, min, minus, plus, registerOf } from '../../ir/code.js';
import { volumeOf } from '../../nest/index-expr.js';
import type { Target } from '../../target.js';
import { tuningOf } from '../../tuning.js';
import { radixMetrics } from '../metrics.js';
import { ceilDiv, powerAbove } from '../sizes.js';
import type { RadixPass, RadixSchedule } from '../sort.js';
import { startKernel } from '../start.js';
import { Cells } from './cells.js';
import { bytesOf, forCooperative, groupSizeFor, WARP } from './groups.js';
import { RUN } from './runs.js';
import { scheduleScan } from './scan.js';
import { Team } from './team.js';
import { DIGIT_BITS, TileSort, tileSortBytes } from './tile-sort.js';

const DIGITS = 2 ** DIGIT_BITS;

/** The largest group that rows of `length` can keep busy. */
function largestGroup(length: number, target: Target): number {
  return Math.min(groupSizeFor(target), Math.max(WARP, powerAbove(length / RUN)));
}

/** The same, if local memory allows. */
function groupFor({ nest, destination }: RadixPass, target: Target): number {
  const moved = nest.stores.map(({ value }) => value);
  const bytesFor = (size: number): number =>
    tileSortBytes(size) + bytesOf(moved, size * RUN) + 2 * arrayBytes('i64', DIGITS);
  return Math.min(groupSizeFor(target, bytesFor), largestGroup(destination.extent, target));
}

export const GPU_RADIX: RadixSchedule = {
  bits: DIGIT_BITS,

  chunkLength(length, rows, target) {
    const tile = RUN * largestGroup(length, target);
    const chunks = ceilDiv(target.computeUnits * tuningOf(target).groupsPerUnit, rows);
    return tile * ceilDiv(length, tile * chunks);
  },

  count(pass, target) {
    const { nest, along, digit, digits } = pass;
    const { builder, root } = startKernel(nest, target, radixMetrics(pass, 'count'));
    const groupSize = groupFor(pass, target);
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

  scan: scheduleScan,

  move(pass, target) {
    const { nest, along, digit, digits } = pass;
    const { builder, root } = startKernel(nest, target, radixMetrics(pass, 'move'));
    const groupSize = groupFor(pass, target);
    const length = groupSize * RUN;
    const at = atPosition(root, nest.domain, builder.id('group'));
    const end = endOf(at, along, pass.limit);
    const sort = new TileSort(at, new Team(builder, groupSize, { rows: volumeOf(nest.domain), members: groupSize }));
    const moved = nest.stores.map(({ value }) => value);
    const elements = new Cells(builder, 'elements', moved, length);
    // For each digit: where its next element goes, and that less the rank of its first element in this tile.
    const [places, shifts] = ['places', 'shifts'].map((hint) =>
      builder.array(hint, 'local', builder.indexType, DIGITS),
    );

    forCooperative(builder, 'digit', DIGITS, groupSize, (value) => {
      const start = load(builder.memory(pass.starts, 'read'), indexValue(at.at(digits, value), pass.slot)[0]);
      builder.store(places, value, convert(start, builder.indexType));
    });
    builder.for('tile_start', 0, end, length, (start) => {
      const count = builder.let('count', min(minus(end, start), length));
      const forTile = (name: string, body: (cell: Code) => void): void => {
        forCooperative(builder, name, count, groupSize, body);
        builder.barrier();
      };
      forTile('cell', (cell) => {
        const here = at.at(along, plus(start, cell));
        sort.set(cell, here.single(digit));
        elements.set(
          cell,
          moved.map((value) => here.single(value)),
        );
      });
      sort.run(count);
      forTile('rank', (rank) => {
        const { digit: own } = sort.get(rank);
        builder.if(sort.isFirst(rank), () => builder.store(shifts, own, minus(load(places, own), rank)));
      });
      builder.comment('In sorted order, neighbours mostly store to neighbouring places.');
      forTile('rank', (rank) => {
        const { digit: own, cell } = sort.get(rank);
        const place = builder.let('place', plus(load(shifts, own), rank));
        const here = at.at(along, plus(start, cell)).at(pass.destination, place);
        for (const [nth, element] of elements.get(cell).entries()) here.supply(moved[nth], [[element]]);
        emitStores(here, nest.stores);
        builder.if(sort.isLast(rank, count), () => builder.store(places, own, plus(place, 1)));
      });
    });
    return builder.finish('move', volumeOf(nest.domain), groupSize);
  },
};
