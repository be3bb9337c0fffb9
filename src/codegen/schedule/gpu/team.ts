import { Accumulator, combine, neutralOf, type Tuple } from '../../emit/accumulator.js';
import type { Emitter } from '../../emit/emitter.js';
import type { Builder } from '../../ir/builder.js';
import {
  all,
  atLeast,
  type Code,
  call,
  div,
  equal,
  lessThan,
  load,
  type Memory,
  min,
  minus,
  plus,
  registerOf,
  rem,
  shl,
  times,
} from '../../ir/code.js';
import type { Operator, Term } from '../../nest/term.js';
import { ceilDiv, clamp, powerAbove } from '../sizes.js';
import { WARP } from './groups.js';

/** Neighbouring elements that a member takes in order. It is odd, so that members' runs start on different banks. */
export const RUN = 7;

/** How many work-items share a row whose elements are neighbours, if each should take about `each` of them. */
export function membersFor(length: number, each: number, groupSize: number): number {
  return Math.min(groupSize, clamp(powerAbove(length / each), Math.min(WARP, powerAbove(length)), groupSize));
}

/** Local arrays that hold a tuple in each cell. */
export class Cells {
  private readonly arrays: Memory[];

  constructor(
    private readonly builder: Builder,
    hint: string,
    terms: readonly Term[],
    length: number,
  ) {
    this.arrays = terms.map(({ dtype }) => builder.array(hint, 'local', registerOf(dtype), length));
  }

  get(cell: Code): Tuple {
    return this.arrays.map((array) => this.builder.let('v', load(array, cell)));
  }

  set(cell: Code, tuple: Tuple): void {
    for (const [member, array] of this.arrays.entries()) this.builder.store(array, cell, tuple[member]);
  }
}

/**
 * The work-items of a group that share one row. Their number is an argument, so one program serves every length of
 * row. Every work-item reaches every barrier: one past the last row takes part, and only does not load or store.
 */
export class Team {
  readonly size: Code;
  readonly member: Code;
  readonly row: Code;
  readonly isLive: Code;
  /** How many groups cover the rows. If more are launched, `share` says which part of its rows this group takes. */
  readonly groups: number;
  readonly share: Code;
  private readonly item: Code;
  private readonly rounds: Code;
  /** How far apart in the group its members are. */
  private readonly apart: Code;

  /** If `interleaved`, neighbouring work-items are on neighbouring rows. */
  constructor(
    private readonly builder: Builder,
    readonly groupSize: number,
    { rows, members, interleaved = false }: { rows: number; members: number; interleaved?: boolean },
  ) {
    const teams = builder.size('teams', groupSize / members);
    this.groups = ceilDiv(rows, groupSize / members);
    this.item = builder.id('local');
    this.size = builder.size('members', members);
    this.rounds = builder.size('rounds', Math.log2(members));
    this.apart = interleaved ? teams : builder.index(1);
    this.member = builder.share('member', interleaved ? div(this.item, teams) : rem(this.item, this.size));
    const [group, groups, rowCount] = [
      builder.id('group'),
      builder.size('row_groups', this.groups),
      builder.size('rows', rows),
    ];
    this.share = div(group, groups);
    const row = builder.share(
      'row',
      plus(times(rem(group, groups), teams), interleaved ? rem(this.item, teams) : div(this.item, this.size)),
    );
    this.isLive = builder.share('live', lessThan(row, rowCount));
    this.row = min(row, minus(rowCount, 1));
  }

  /** Combines the members' tuples in order, in a tree, and gives each member the result. */
  reduce(at: Emitter, operator: Operator, cells: Cells, own: Tuple): Tuple {
    const { builder, item } = this;
    cells.set(item, own);
    builder.barrier();
    this.forRounds((distance) => {
      builder.if(equal(call('and', this.member, minus(times(distance, 2), 1)), 0), () => {
        cells.set(item, combine(at, operator, cells.get(item), cells.get(plus(item, times(distance, this.apart)))));
      });
      builder.barrier();
    });
    return cells.get(minus(item, times(this.member, this.apart)));
  }

  /** For each member, the combination of the tuples of all before it; and that of the whole team. */
  scan(at: Emitter, operator: Operator, cells: Cells, own: Tuple): { before: Tuple; total: Tuple } {
    const { builder, item } = this;
    const behind = (distance: Code): Tuple => {
      const tuple = neutralOf(at, operator).map((value) => builder.variable('behind', value));
      builder.if(atLeast(this.member, distance), () => builder.assignAll(tuple, cells.get(minus(item, distance))));
      return tuple;
    };
    cells.set(item, own);
    builder.barrier();
    this.forRounds((distance) => {
      const combined = combine(at, operator, behind(distance), cells.get(item));
      builder.barrier();
      cells.set(item, combined);
      builder.barrier();
    });
    return { before: behind(builder.index(1)), total: cells.get(plus(minus(item, this.member), minus(this.size, 1))) };
  }

  /**
   * Steps through a row in tiles of one run for each member. All rows of a group take `longest` steps.
   *
   * No barrier is needed between steps, given that `body` is `loadRuns` and then `reduce` or `scan`. The partials are
   * next written after the barrier in `loadRuns`. The tile is next written by `forCoalesced`, which gives a work-item
   * the same cells in every step, so after its last barrier `body` may touch the tile only through `forCoalesced`.
   */
  forTiles(longest: Code, body: (start: Code) => void): void {
    this.builder.for('tile_start', 0, longest, this.builder.share('tile_length', times(this.size, RUN)), body);
  }

  /** Visits a tile with neighbours on neighbouring elements. `otherwise` gets the cells past the end of the row. */
  forCoalesced(
    start: Code,
    end: Code,
    body: (position: Code, cell: Code) => void,
    otherwise?: (cell: Code) => void,
  ): void {
    const { builder } = this;
    builder.for('turn', 0, RUN, 1, (turn) => {
      const offset = builder.let('offset_in_tile', plus(times(turn, this.size), this.member));
      const [position, cell] = [
        builder.let('position', plus(start, offset)),
        builder.let('cell', plus(times(minus(this.item, this.member), RUN), offset)),
      ];
      builder.if(
        all(this.isLive, lessThan(position, end)),
        () => body(position, cell),
        () => otherwise?.(cell),
      );
    });
  }

  /** Visits a member's own run of a tile, in order. */
  forRun(body: (cell: Code) => void): void {
    this.builder.for('turn', 0, RUN, 1, (turn) => body(this.builder.let('cell', plus(times(this.item, RUN), turn))));
  }

  /** Loads a tile coalesced, and gives each member the combination of its own run. */
  loadRuns(
    at: Emitter,
    operator: Operator,
    tile: Cells,
    start: Code,
    end: Code,
    elementAt: (position: Code) => Tuple,
  ): Tuple {
    this.forCoalesced(
      start,
      end,
      (position, cell) => tile.set(cell, elementAt(position)),
      (cell) => tile.set(cell, neutralOf(at, operator)),
    );
    this.builder.barrier();
    const run = new Accumulator(at, operator, { lanes: 1, points: 1 });
    this.forRun((cell) => run.merge(0, tile.get(cell)));
    return run.tuples[0];
  }

  private forRounds(body: (distance: Code) => void): void {
    const { builder } = this;
    builder.for('round', 0, this.rounds, 1, (round) => body(builder.let('distance', shl(1, round))));
  }
}
