/*
 * A stable sort of one tile's digits in local memory, by two rounds of counting sort. Each work-item has tallies of its
 * own, so there are no atomics; a round takes half of the digit, so that the tallies are few.
 *
 *   tally[d, item] = how many of the item's run have d;  exclusive scan(tally);  sorted[tally[d, item]++] = entry
 */
import type { Emitter } from '../../emit/emitter.js';
import { arrayBytes } from '../../ir/builder.js';
import {
  type Code,
  call,
  constant,
  convert,
  equal,
  load,
  type Memory,
  max,
  min,
  minus,
  pair,
  plus,
  shl,
  shr,
  times,
} from '../../ir/code.js';
import { sumOperator } from '../../nest/term.js';
import { Cells } from './cells.js';
import { RUN } from './runs.js';
import type { Team } from './team.js';

const ROUND_BITS = 3;
const BINS = 2 ** ROUND_BITS;
/** An even number of rounds leaves the entries in the half of their array where they began. */
export const DIGIT_BITS = 2 * ROUND_BITS;
const WARP_BITS = 5;

/** A cell is skipped after each warp's worth of tallies, so that work-items that each sum a run of them differ in bank. */
const talliesFor = (groupSize: number): number => groupSize * BINS + ((groupSize * BINS) >> WARP_BITS);

export function tileSortBytes(groupSize: number): number {
  return (
    arrayBytes('i32', 2 * groupSize * RUN) + arrayBytes('i32', talliesFor(groupSize)) + arrayBytes('i32', groupSize)
  );
}

const lowBits = (value: Code, bits: number): Code => call('and', ...pair(value, 2 ** bits - 1));

export class TileSort {
  /** Two tiles, between which the rounds move entries. An entry is a cell's number, above its digit. */
  private readonly entries: Memory;
  private readonly tallies: Memory;

  /** The team is the whole group. */
  constructor(
    private readonly at: Emitter,
    private readonly team: Team,
  ) {
    this.entries = at.builder.array('entries', 'local', 'i32', 2 * team.groupSize * RUN);
    this.tallies = at.builder.array('tallies', 'local', 'i32', talliesFor(team.groupSize));
  }

  set(cell: Code, digit: Code): void {
    this.at.builder.store(this.entries, cell, plus(shl(convert(cell, 'i32'), DIGIT_BITS), digit));
  }

  /** Sorts the first `count` cells. It needs a barrier before it, and ends with one. */
  run(count: Code): void {
    const { builder } = this.at;
    const length = this.team.groupSize * RUN;
    builder.for('round', 0, 2, 1, (round) => {
      const from = builder.let('from', times(round, length));
      this.countingSort(count, convert(times(round, ROUND_BITS), 'i32'), from, minus(length, from));
    });
  }

  /** The digit with this rank, and the cell that it came from. */
  get(rank: Code): { digit: Code; cell: Code } {
    const { builder } = this.at;
    const entry = builder.let('entry', load(this.entries, rank));
    return {
      digit: builder.let('digit', lowBits(entry, DIGIT_BITS)),
      cell: convert(shr(entry, DIGIT_BITS), builder.indexType),
    };
  }

  /** Whether no lower rank has the same digit. */
  isFirst(rank: Code): Code {
    return call('or', equal(rank, 0), this.differ(rank, max(minus(rank, 1), 0)));
  }

  /** Whether no higher rank has. */
  isLast(rank: Code, count: Code): Code {
    const last = minus(count, 1);
    return call('or', equal(rank, last), this.differ(rank, min(plus(rank, 1), last)));
  }

  private differ(...ranks: [Code, Code]): Code {
    return call('ne', ...ranks.map((rank) => lowBits(load(this.entries, rank), DIGIT_BITS)));
  }

  private countingSort(count: Code, shift: Code, from: Code, to: Code): void {
    const { at, team, entries, tallies } = this;
    const { builder } = at;
    const { item, groupSize } = team;
    const padded = (number: Code): Code => {
      const cell = builder.let('v', number);
      return builder.let('tally', plus(cell, shr(cell, WARP_BITS)));
    };
    const tallyOf = (bin: Code): Code => padded(plus(times(convert(bin, builder.indexType), groupSize), item));
    const forOwn = (body: (entry: Code, tally: Code) => void): void =>
      builder.for('cell', times(item, RUN), min(times(plus(item, 1), RUN), count), 1, (cell) => {
        const entry = builder.let('entry', load(entries, plus(from, cell)));
        body(entry, tallyOf(lowBits(shr(entry, shift), ROUND_BITS)));
      });
    const forRunOfTallies = (body: (tally: Code) => void): void =>
      builder.for('nth', 0, BINS, 1, (nth) => body(padded(plus(times(item, BINS), nth))));

    builder.comment('Tally the bins of each run. Summed by bin and then by run, they give each run its places.');
    builder.for('bin', 0, BINS, 1, (bin) => builder.store(tallies, tallyOf(bin), constant('i32', 0)));
    forOwn((_, tally) => builder.store(tallies, tally, plus(load(tallies, tally), 1)));
    builder.barrier();

    const sum = builder.variable('sum', constant('i32', 0));
    forRunOfTallies((tally) => builder.assign(sum, plus(sum, load(tallies, tally))));
    const operator = sumOperator('i32');
    const [place] = team.scan(at, operator, new Cells(builder, 'partial', operator.neutral, groupSize), [sum]).before;
    forRunOfTallies((tally) => {
      const tallied = builder.let('tallied', load(tallies, tally));
      builder.store(tallies, tally, place);
      builder.assign(place, plus(place, tallied));
    });
    builder.barrier();

    forOwn((entry, tally) => {
      const rank = builder.let('rank', load(tallies, tally));
      builder.store(entries, plus(to, convert(rank, builder.indexType)), entry);
      builder.store(tallies, tally, plus(rank, 1));
    });
    builder.barrier();
  }
}
