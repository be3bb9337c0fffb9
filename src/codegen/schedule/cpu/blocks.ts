import type { Emitter } from '../../emit/emitter.js';
import { digitsOf } from '../../emit/indices.js';
import { type Coordinate, repeat } from '../../emit/points.js';
import type { Builder } from '../../ir/builder.js';
import { type Code, equal, lessThan, max, min, minus, type Operand, plus, select, times } from '../../ir/code.js';
import { type LoopVar, volumeOf } from '../../nest/index-expr.js';
import type { Target } from '../../target.js';
import { tuningOf } from '../../tuning.js';
import { ceilDiv, clamp, roundUp } from '../sizes.js';
import { type Range, type Ranges, rangeOf } from '../tiles.js';

const DEFAULT_GRAIN = 2 ** 17;
export const LINE_BYTES = 64;

/**
 * How one loop variable is vectorised: `points` vectors of `lanes` each. `channels` are short loop variables inside it,
 * which are fully unrolled.
 */
export interface Vectoring {
  readonly loopVar: LoopVar;
  readonly lanes: number;
  readonly points: number;
  readonly channels?: readonly LoopVar[];
  /** How many lanes past the start of a whole vector in memory the loop variable's first value lies. */
  readonly skew?: number;
}

export function spanOf(vectoring: Vectoring | undefined, loopVar: LoopVar): number {
  if (vectoring?.channels?.includes(loopVar)) return loopVar.extent;
  return loopVar === vectoring?.loopVar ? vectoring.lanes * vectoring.points : 1;
}

export function itemsFor(target: Target, work: number): number {
  return clamp(
    Math.floor(work / (target.grain ?? DEFAULT_GRAIN)),
    1,
    target.computeUnits * tuningOf(target).itemsPerUnit,
  );
}

/** A size from which some schedule pays. It falls with the grain, so that the fuzzer's small programs get there too. */
export function threshold(size: number, { grain = DEFAULT_GRAIN }: Target): number {
  return size * Math.min(1, grain / DEFAULT_GRAIN);
}

/** A loop variable cut into blocks, each a multiple of `span`. A remainder shorter than a span joins the last block. */
export interface Cut {
  readonly loopVar: LoopVar;
  readonly length: number;
  readonly span: number;
}

function countOf({ loopVar, length, span }: Cut): number {
  return Math.max(1, ceilDiv(loopVar.extent - span + 1, length));
}

export function blocksIn(cuts: readonly Cut[]): number {
  return cuts.reduce((blocks, cut) => blocks * countOf(cut), 1);
}

/** Cuts outer loop variables first, so that each of about `items` blocks is as contiguous as can be. */
export function cutInto(items: number, loopVars: readonly LoopVar[], span: (loopVar: LoopVar) => number): Cut[] {
  let wanted = items;
  return loopVars.map((loopVar) => {
    const cut = { loopVar, length: roundUp(loopVar.extent / Math.ceil(wanted), span(loopVar)), span: span(loopVar) };
    wanted /= countOf(cut);
    return cut;
  });
}

/** Gives each work-item one block. */
export function takeBlock(builder: Builder, cuts: readonly Cut[]): { items: number; ranges: Ranges } {
  if (builder.target.isSerial && blocksIn(cuts) === 1) return { items: 1, ranges: new Map() };
  const sizeOf = (what: string, { loopVar }: Cut, value: number): Code =>
    builder.arguments.size(`${what}_${loopVar.name}`, value, what + loopVar.key);
  const counts = cuts.map((cut) => sizeOf('blocks', cut, countOf(cut)));
  const blocks = digitsOf(builder, builder.id('group'), counts);
  const ranges = cuts.map((cut, axis): [LoopVar, Range] => {
    const { name } = cut.loopVar;
    const [block, length] = [builder.share(`${name}_block`, blocks[axis]), sizeOf('block', cut, cut.length)];
    const start = builder.share(`${name}_start`, times(block, length));
    const end = select(equal(plus(block, 1), counts[axis]), builder.extent(cut.loopVar), plus(start, length));
    return [cut.loopVar, { start, end: builder.share(`${name}_end`, end) }];
  });
  return { items: blocksIn(cuts), ranges: new Map(ranges) };
}

/**
 * Steps through a range at least `span` long. The last step overlaps the one before, so no remainder loop is needed.
 * `body` gets where its step starts, and where the step before it ended. With a `skew`, the second step overlaps the
 * first by that much, so that the later ones do not straddle cache lines.
 */
export function forSpans(
  builder: Builder,
  name: string,
  { start, end }: Range,
  span: number,
  body: (first: Code, next: Code) => void,
  skew = 0,
): void {
  if (span === 1) {
    builder.for(name, start, end, 1, (first) => body(first, first));
    return;
  }
  builder.for(`${name}_next`, minus(start, skew), end, span, (aligned) => {
    const next = skew > 0 ? max(aligned, start) : aligned;
    body(builder.let(name, min(next, minus(end, span))), next);
  });
}

/** Steps through a range in pieces of `length`. A remainder shorter than `span` joins the last piece. */
export function forPieces(
  builder: Builder,
  name: string,
  { start, end }: Range,
  length: Operand,
  span: number,
  body: (piece: Range) => void,
): void {
  builder.for(`${name}_start`, start, minus(end, span - 1), length, (first) => {
    const next = plus(first, length);
    body({ start: first, end: builder.let(`${name}_end`, select(lessThan(minus(end, next), span), end, next)) });
  });
}

/** Nested loops over a block. */
export function forBlock(
  at: Emitter,
  loopVars: readonly LoopVar[],
  ranges: Ranges,
  vectoring: Vectoring | undefined,
  body: (at: Emitter) => void,
): void {
  const [loopVar, ...inner] = loopVars.filter((each) => !vectoring?.channels?.includes(each));
  if (!loopVar) {
    body(at);
    return;
  }
  const own = loopVar === vectoring?.loopVar ? vectoring : undefined;
  const step = (first: Code): void =>
    forBlock(own ? atVectors(at, own, first) : at.at(loopVar, first), inner, ranges, vectoring, body);
  forSpans(at.builder, loopVar.name, rangeOf(at, ranges, loopVar), spanOf(own, loopVar), step, own?.skew);
}

export function atVectors(at: Emitter, { loopVar, lanes, points, channels = [] }: Vectoring, first: Code): Emitter {
  return channels.reduce(
    (inner, channel, nth) => {
      const period = points * volumeOf(channels.slice(0, nth));
      const coordinateAt = (point: number): Coordinate => ({
        base: undefined,
        offset: Math.floor(point / period),
        lanes: 1,
      });
      return inner.atEach(channel, repeat(period * channel.extent, coordinateAt));
    },
    at.at(loopVar, first, lanes, points),
  );
}
