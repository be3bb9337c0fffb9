import { combine, neutralOf, type Tuple } from '../../emit/accumulator.js';
import { divideByCount } from '../../emit/division.js';
import type { Emitter } from '../../emit/emitter.js';
import type { Builder } from '../../ir/builder.js';
import { atLeast, type Code, call, equal, lessThan, min, minus, plus, shl, shr, times } from '../../ir/code.js';
import type { Operator } from '../../nest/term.js';
import { ceilDiv, clamp, powerAbove } from '../sizes.js';
import type { Cells } from './cells.js';
import { WARP } from './groups.js';
import { Subgroups, subgroupsReduce, subgroupsScan } from './subgroups.js';

/** How many work-items share a row whose elements are neighbours, if each should take about `each` of them. */
export function membersFor(length: number, each: number, groupSize: number): number {
  return Math.min(groupSize, clamp(powerAbove(length / each), Math.min(WARP, powerAbove(length)), groupSize));
}

/**
 * The work-items of a group that share one row. Their number is an argument, so one program serves every length of
 * row, or two where there are subgroups. Every work-item reaches every barrier: one past the last row takes part, and
 * only does not load or store.
 */
export class Team {
  /** How many members it has, as a number and as the kernel's argument. */
  readonly members: number;
  readonly size: Code;
  readonly member: Code;
  readonly row: Code;
  readonly isLive: Code;
  /** How many groups cover the rows. If more are launched, `share` says which part of its rows this group takes. */
  readonly groups: number;
  readonly share: Code;
  readonly item: Code;
  private readonly rounds: Code;
  /** How far apart in the group its members are. */
  private readonly apart: Code;
  /** Where the device has them and the team is the whole group. */
  private readonly subgroups: Subgroups | undefined;

  /** `members` is a power of two, as `groupSize` is. If `interleaved`, neighbouring work-items are on neighbouring rows. */
  constructor(
    private readonly builder: Builder,
    readonly groupSize: number,
    { rows, members, interleaved = false }: { rows: number; members: number; interleaved?: boolean },
  ) {
    const teams = builder.size('teams', groupSize / members);
    this.groups = ceilDiv(rows, groupSize / members);
    this.members = members;
    this.subgroups =
      builder.target.hasSubgroups && members === groupSize && members > 1 ? new Subgroups(builder) : undefined;
    this.item = this.subgroups?.item ?? builder.id('local');
    this.size = builder.size('members', members);
    this.rounds = builder.size('rounds', Math.log2(members));
    this.apart = interleaved ? teams : builder.index(1);
    const [fast, fastBits] = interleaved ? [teams, minus(Math.log2(groupSize), this.rounds)] : [this.size, this.rounds];
    const [low, high] = [call('and', this.item, minus(fast, 1)), shr(this.item, fastBits)];
    this.member = builder.share('member', interleaved ? high : low);
    const { quotient, remainder } = divideByCount(builder, builder.id('group'), this.groups, 'groups');
    this.share = quotient;
    const row = builder.share('row', plus(times(remainder, teams), interleaved ? low : high));
    const rowCount = builder.size('rows', rows);
    this.isLive = builder.share('live', lessThan(row, rowCount));
    this.row = min(row, minus(rowCount, 1));
  }

  /** Combines the members' tuples, in order where that matters, and gives each member the result. Lanes stay apart. */
  reduce(at: Emitter, operator: Operator, cells: Cells, own: Tuple): Tuple {
    const { builder, item } = this;
    const [{ lanes }] = own;
    if (this.subgroups && lanes === 1 && subgroupsReduce(operator))
      return this.subgroups.reduce(at, operator, cells, own);
    const get = (owner: Code): Tuple => cells.get(times(owner, lanes), lanes);
    const set = (tuple: Tuple): void => cells.set(times(item, lanes), tuple, lanes);
    set(own);
    builder.barrier();
    this.forRounds((distance) => {
      builder.if(equal(call('and', this.member, minus(times(distance, 2), 1)), 0), () =>
        set(combine(at, operator, get(item), get(plus(item, times(distance, this.apart))))),
      );
      builder.barrier();
    });
    return get(minus(item, times(this.member, this.apart)));
  }

  /** For each member, variables with the combination of the tuples of all before it; and that of the whole team. */
  scan(at: Emitter, operator: Operator, cells: Cells, own: Tuple): { before: Tuple; total: Tuple } {
    if (this.subgroups && subgroupsScan(operator)) return this.subgroups.scan(at, operator, cells, own);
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

  private forRounds(body: (distance: Code) => void): void {
    const { builder } = this;
    builder.for('round', 0, this.rounds, 1, (round) => body(builder.let('distance', shl(1, round))));
  }
}
