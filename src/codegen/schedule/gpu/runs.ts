/*
 * A local tile that turns coalesced accesses into ordered ones. Neighbouring members of a team load and store
 * neighbouring vectors of it, and in between each takes a run of neighbouring elements in order.
 *
 *   loaded by members 0 1 2 0 1 2 0 1 2   →   combined by members 0 0 0 1 1 1 2 2 2
 */
import { Accumulator, acrossLanes, combine, neutralOf, type Tuple } from '../../emit/accumulator.js';
import type { Emitter } from '../../emit/emitter.js';
import type { Reduction } from '../../emit/folds.js';
import { atPosition } from '../../emit/indices.js';
import { all, broadcast, type Code, laneOf, lessThan, minus, plus, shuffle, times } from '../../ir/code.js';
import { Cells } from './cells.js';
import type { Team } from './team.js';
import { forVector, useVectors, type Vectors } from './vectors.js';

/** The length of a run in scalars, and in vectors. Both are odd, so that members' runs start on different banks. */
export const RUN = 7;
const RUN_OF_VECTORS = 3;
/** The most lanes for a vector that also takes local memory. */
export const TILE_LANES = 4;

/** The elements in one member's run. */
export function runOf({ lanes }: Vectors): number {
  return lanes === 1 ? RUN : RUN_OF_VECTORS * lanes;
}

export class RunTile {
  private readonly cells: Cells;
  private readonly run: number;

  constructor(
    private readonly at: Emitter,
    private readonly team: Team,
    private readonly reduction: Omit<Reduction, 'limit'>,
    private readonly vectors: Vectors,
  ) {
    useVectors(at.builder, vectors);
    this.run = runOf(vectors);
    this.cells = new Cells(at.builder, 'tile', reduction.elements, team.groupSize * this.run);
  }

  /**
   * Steps through a row in tiles of one run for each member. All rows of a group take `longest` steps.
   *
   * No barrier is needed between steps, given that `body` is `load` and then the team's `reduce` or `scan`. The partials
   * are next written after the barrier in `load`. The tile is next written by `load`, which gives a work-item the cells
   * that `forCoalesced` does, so after its last barrier `body` may touch the tile only through `forCoalesced`.
   */
  forTiles(longest: Code, body: (start: Code) => void): void {
    const { builder } = this.at;
    builder.for('tile_start', 0, longest, builder.share('tile_length', times(this.team.size, this.run)), body);
  }

  /** Loads a tile, neutral past `end`, and gives each member the combination of its own run. */
  load(start: Code, end: Code): Tuple {
    const { at, cells, vectors } = this;
    const { operator, elements } = this.reduction;
    this.forVectors(start, (position, cell) => {
      const clear = (): void => cells.set(cell, neutralOf(at, operator), vectors.lanes);
      const fill = (): void =>
        this.inRange(position, cell, end, (here, own, lanes) => {
          const tuple = elements.map((element) => here.single(element));
          cells.set(own, tuple, lanes);
        });
      // A vector that the end cuts short is filled only in part.
      if (vectors.hasTail) clear();
      at.builder.if(this.isLive(position, end), fill, vectors.hasTail ? undefined : clear);
    });
    at.builder.barrier();
    const total = new Accumulator(at, operator, { lanes: 1, points: 1 });
    this.forRun((vector) => total.merge(0, acrossLanes(at, operator, vector)));
    return total.tuples[0];
  }

  /** Replaces a member's own run by its scan, on top of the variables `before`, which it moves past the run. */
  scanRun(before: Tuple, exclusive: boolean): void {
    const { at, cells } = this;
    const { operator } = this.reduction;
    const { lanes } = this.vectors;
    this.forRun((vector, cell) => {
      let prefix = vector;
      for (let by = 1; by < lanes; by *= 2)
        prefix = combine(at, operator, this.shifted(prefix, by, neutralOf(at, operator)), prefix);
      const running = combine(at, operator, before, prefix);
      cells.set(cell, exclusive ? this.shifted(running, 1, before) : running, lanes);
      at.builder.assignAll(
        before,
        running.map((value) => laneOf(value, lanes - 1)),
      );
    });
  }

  /** Visits what the tile holds before `end`, with neighbours on neighbouring vectors. */
  forCoalesced(start: Code, end: Code, body: (at: Emitter, tuple: Tuple) => void): void {
    this.forVectors(start, (position, cell) =>
      this.at.builder.if(this.isLive(position, end), () =>
        this.inRange(position, cell, end, (here, own, lanes) => body(here, this.cells.get(own, lanes))),
      ),
    );
  }

  /** Moves each lane `by` lanes up, and fills in from the scalars `fill`. */
  private shifted(tuple: Tuple, by: number, fill: Tuple): Tuple {
    const { lanes } = this.vectors;
    if (lanes === 1) return fill;
    return tuple.map((value, member) =>
      this.at.builder.let(
        'v',
        shuffle([broadcast(fill[member], lanes), value], lanes, (lane) => lanes + lane - by),
      ),
    );
  }

  private isLive(position: Code, end: Code): Code {
    return all(this.team.isLive, lessThan(position, end));
  }

  private forVectors(start: Code, body: (position: Code, cell: Code) => void): void {
    const { builder } = this.at;
    const { item, member, size } = this.team;
    const { lanes } = this.vectors;
    builder.for('turn', 0, this.run / lanes, 1, (turn) => {
      const offset = builder.let('offset_in_tile', times(plus(times(turn, size), member), lanes));
      const position = builder.let('position', plus(start, offset));
      body(position, builder.let('cell', plus(times(minus(item, member), this.run), offset)));
    });
  }

  /** Visits the part of a vector that lies before `end`. */
  private inRange(first: Code, cell: Code, end: Code, body: (at: Emitter, cell: Code, lanes: number) => void): void {
    forVector(this.at.builder, this.vectors, first, end, (position, lanes) => {
      const own = position === first ? cell : plus(cell, minus(position, first));
      body(atPosition(this.at, this.reduction.over, position, lanes), own, lanes);
    });
  }

  /** Visits a member's own run in order, a vector at a time. */
  private forRun(body: (vector: Tuple, cell: Code) => void): void {
    const { builder } = this.at;
    const { lanes } = this.vectors;
    builder.for('turn', 0, this.run, lanes, (turn) => {
      const cell = builder.let('cell', plus(times(this.team.item, this.run), turn));
      body(this.cells.get(cell, lanes), cell);
    });
  }
}
