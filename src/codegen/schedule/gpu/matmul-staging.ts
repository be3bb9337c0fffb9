/*
 * Moves one operand of a matmul to its local tile by way of registers, so that the loads of the next tile are under
 * way while this one is multiplied.
 *
 * The work-items form a grid over the tile, with neighbours along whichever axis is contiguous. Each keeps its places
 * in the grid, so its positions along the side are worked out once, and those along the depth are stepped.
 */
import type { Emitter } from '../../emit/emitter.js';
import { atPosition, atValues } from '../../emit/indices.js';
import { repeat } from '../../emit/points.js';
import {
  all,
  broadcast,
  type Code,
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
import { walkedAsOne } from '../../nest/coalesce.js';
import { type LoopVar, volumeOf, weighted } from '../../nest/index-expr.js';
import { sumsOfTerms } from '../../nest/nest.js';
import { joining } from '../../nest/rewrite.js';
import type { Term } from '../../nest/term.js';
import type { Contraction } from '../contraction.js';
import { ceilDiv } from '../sizes.js';
import { runsAcross } from '../strides.js';
import type { Range } from '../tiles.js';
import { Counter } from './counter.js';
import { groupSizeFor, WARP } from './groups.js';
import { cellOf, lengthOf, pitchOf, type Side } from './matmul-tiling.js';
import { inAnyVectors, SCALARS, useVectors, type Walk, widestLanes } from './vectors.js';

const MAX_LANES = 4;

/** Where a work-item's elements start along one axis of the tile, and how many neighbours each has there. */
interface Places {
  readonly offsets: readonly Code[];
  readonly lanes: number;
}

/** The next tile's elements that a work-item holds: for each place along the depth, one for each along the side. */
export type Fetched = readonly (readonly Code[])[];

export class StagedOperand {
  private readonly tile: Memory;
  private readonly pitch: number;
  private readonly operand: Term;
  private readonly depthVars: readonly LoopVar[];
  private readonly alongSide: Places;
  private readonly alongDepth: Places;
  /** A small tile leaves some work-items with nothing to load. */
  private readonly conditions: readonly Code[];
  private readonly atSide: readonly Emitter[];
  private readonly counters: readonly Counter[];

  constructor(
    private readonly at: Emitter,
    name: string,
    private readonly side: Side,
    range: Range,
    contraction: Contraction,
    depth: number,
  ) {
    const { builder } = at;
    const depthWalk = depthWalkOf(side.operand, contraction);
    [this.operand] = depthWalk.terms;
    this.depthVars = depthWalk.over;
    this.pitch = pitchOf(side, builder.target);
    this.tile = { ...builder.array(name, 'local', side.operand.dtype, depth * this.pitch), isAligned: true };

    const isDepthFast = runsAcross([this.operand], side.loopVars.at(-1), this.depthVars.at(-1));
    const walk = isDepthFast ? depthWalk : { over: side.loopVars, terms: [this.operand] };
    const [fastLength, slowLength] = isDepthFast ? [depth, lengthOf(side)] : [lengthOf(side), depth];
    // Even a vector that is not aligned, as a convolution's shifted windows are not, saves work on addresses and borders.
    const found = inAnyVectors(walk, Math.min(MAX_LANES, widestLanes(walk), fastLength));
    const vectors = found && !found.hasTail ? found : SCALARS;
    useVectors(builder, vectors);

    const [groupSize, item] = [groupSizeFor(builder.target), builder.id('local')];
    const across = Math.min(fastLength / vectors.lanes, groupSize, Math.max(WARP, groupSize / slowLength));
    const placesOf = (place: Code, items: number, length: number, lanes: number): Places => {
      const first = builder.share('place', times(place, lanes));
      return { offsets: repeat(ceilDiv(length, items * lanes), (nth) => plus(first, nth * items * lanes)), lanes };
    };
    const fast = placesOf(rem(item, across), across, fastLength, vectors.lanes);
    const slow = placesOf(div(item, across), groupSize / across, slowLength, 1);
    [this.alongDepth, this.alongSide] = isDepthFast ? [fast, slow] : [slow, fast];
    this.conditions = across * slowLength < groupSize ? [lessThan(item, across * slowLength)] : [];

    // Past the end of the side it loads the last element again, for results that are never stored.
    const { offsets, lanes } = this.alongSide;
    this.atSide = offsets.map((offset) =>
      atPosition(at, side.loopVars, min(plus(range.start, offset), minus(range.end, lanes)), lanes),
    );
    const stepped = this.depthVars.length > 1 ? this.alongDepth.offsets : [];
    this.counters = stepped.map((offset) => new Counter(builder, this.depthVars, offset, depth));
  }

  /** Loads the tile that starts at `start`, once for each tile in turn. Elements past `end` are 0, and add nothing. */
  fetch(start: Code, end: Code): Fetched {
    const { builder } = this.at;
    const { operand, alongDepth } = this;
    const lanes = alongDepth.lanes * this.alongSide.lanes;
    const zero = broadcast(constant(registerOf(operand.dtype), 0), lanes);
    return alongDepth.offsets.map((offset, nth) => {
      const position = builder.share('depth', plus(start, offset));
      const values = this.counters.at(nth)?.next() ?? [position];
      const elements = this.atSide.map(() => builder.variable('next', zero));
      builder.if(all(...this.conditions, lessThan(position, end)), () => {
        for (const [place, at] of this.atSide.entries()) {
          const element = atValues(at, this.depthVars, values, alongDepth.lanes).single(operand);
          builder.assign(elements[place], broadcast(element, lanes));
        }
      });
      return elements;
    });
  }

  /** Puts what was fetched in the tile, where each step of the depth has a row. */
  store(fetched: Fetched): void {
    const { builder } = this.at;
    const { side, alongDepth, alongSide } = this;
    const put = (step: Code, offset: Code, value: Code): void =>
      builder.store(this.tile, plus(times(step, this.pitch), cellOf(side, offset)), value);
    builder.if(all(...this.conditions), () => {
      for (const [row, step] of alongDepth.offsets.entries()) {
        for (const [column, offset] of alongSide.offsets.entries()) {
          const value = fetched[row][column];
          if (alongDepth.lanes === 1 && side.run === side.lanes && side.lanes >= value.lanes) put(step, offset, value);
          else {
            for (let lane = 0; lane < value.lanes; lane++)
              put(plus(step, lane % alongDepth.lanes), plus(offset, lane % alongSide.lanes), laneOf(value, lane));
          }
        }
      }
    });
  }

  /** The fragment that starts at `cell` in one step of the tile. */
  fragment(step: Code, cell: Code): Code {
    return load(this.tile, plus(times(step, this.pitch), cell), this.side.lanes);
  }
}

/** An operand that sees the depth only through its row-major position, as a filter does, gets one loop variable for it. */
function depthWalkOf(operand: Term, { depth, limit }: Contraction): Walk {
  const sums = sumsOfTerms([operand]);
  if (!depth.slice(1).every((inner, axis) => walkedAsOne(sums, depth[axis], inner)))
    return { over: depth, limit, terms: [operand] };
  const { joined, rewrite } = joining(depth);
  const inner = volumeOf(depth.slice(1));
  return { over: [joined], limit: limit && weighted([limit], [inner]), terms: [rewrite.term(operand)] };
}
