import type { Evaluator } from '../../emit/evaluator.js';
import { digitsOf } from '../../emit/indices.js';
import { type Coordinate, repeat } from '../../emit/wide.js';
import type { Builder } from '../../ir/builder.js';
import { below, type Code, equal, least, minus, type Operand, plus, select, times } from '../../ir/code.js';
import { type Counter, volumeOf } from '../../nest/index-expr.js';
import type { Target } from '../../target.js';
import { tuningOf } from '../../tuning.js';
import { ceilDiv, clamp, roundUp } from '../sizes.js';
import { type Range, type Ranges, rangeOf } from '../tiles.js';

/** Scalar instructions that are worth a work-item of their own. */
const GRAIN = 2 ** 17;

/** How one counter is spread over vectors: `points` of `lanes` each, for every value of `channels`, which are short and follow it. */
export interface Vectoring {
  readonly counter: Counter;
  readonly lanes: number;
  readonly points: number;
  readonly channels?: readonly Counter[];
}

export function spanOf(vectoring: Vectoring | undefined, counter: Counter): number {
  if (vectoring?.channels?.includes(counter)) return counter.extent;
  return counter === vectoring?.counter ? vectoring.lanes * vectoring.points : 1;
}

export function itemsFor(target: Target, work: number): number {
  return clamp(Math.floor(work / GRAIN), 1, target.computeUnits * tuningOf(target).itemsPerUnit);
}

/** A counter cut into blocks, each a multiple of `span`. The last also takes what is left that is less than a span. */
export interface Cut {
  readonly counter: Counter;
  readonly length: number;
  readonly span: number;
}

function countOf({ counter, length, span }: Cut): number {
  return Math.max(1, ceilDiv(counter.extent - span + 1, length));
}

/** Cuts outer counters first, so that each of about `items` blocks is as contiguous as can be. */
export function cutInto(items: number, counters: readonly Counter[], span: (counter: Counter) => number): Cut[] {
  let wanted = items;
  return counters.map((counter) => {
    const cut = { counter, length: roundUp(counter.extent / Math.ceil(wanted), span(counter)), span: span(counter) };
    wanted /= countOf(cut);
    return cut;
  });
}

/** Gives each work-item one block. */
export function takeBlock(builder: Builder, cuts: readonly Cut[]): { items: number; ranges: Ranges } {
  const sizeOf = (what: string, { counter }: Cut, value: number): Code =>
    builder.arguments.size(`${what}_${counter.name}`, value, what + counter.key);
  const counts = cuts.map((cut) => sizeOf('blocks', cut, countOf(cut)));
  const blocks = digitsOf(builder, builder.id('group'), counts);
  const ranges = cuts.map((cut, axis): [Counter, Range] => {
    const { name } = cut.counter;
    const [block, length] = [builder.share(`${name}_block`, blocks[axis]), sizeOf('block', cut, cut.length)];
    const start = builder.share(`${name}_start`, times(block, length));
    const end = select(equal(plus(block, 1), counts[axis]), builder.extent(cut.counter), plus(start, length));
    return [cut.counter, { start, end: builder.share(`${name}_end`, end) }];
  });
  return { items: cuts.reduce((items, cut) => items * countOf(cut), 1), ranges: new Map(ranges) };
}

/** Steps through a range that is at least `span` long. The last step is pulled back over the one before, so there is no tail. */
export function forSpans(
  builder: Builder,
  name: string,
  { start, end }: Range,
  span: number,
  body: (first: Code) => void,
): void {
  if (span === 1) builder.for(name, start, end, 1, body);
  else builder.for(`${name}_next`, start, end, span, (next) => body(builder.let(name, least(next, minus(end, span)))));
}

/** Steps through a range in pieces of `length`. The last also takes what is left that is less than `span`. */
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
    body({ start: first, end: builder.let(`${name}_end`, select(below(minus(end, next), span), end, next)) });
  });
}

/** Nested loops over a block. */
export function forBlock(
  at: Evaluator,
  counters: readonly Counter[],
  ranges: Ranges,
  vectoring: Vectoring | undefined,
  body: (at: Evaluator) => void,
): void {
  const [counter, ...inner] = counters.filter((each) => !vectoring?.channels?.includes(each));
  if (!counter) {
    body(at);
    return;
  }
  forSpans(at.builder, counter.name, rangeOf(at, ranges, counter), spanOf(vectoring, counter), (first) => {
    forBlock(
      counter === vectoring?.counter ? atVectors(at, vectoring, first) : at.at(counter, first),
      inner,
      ranges,
      vectoring,
      body,
    );
  });
}

function atVectors(at: Evaluator, { counter, lanes, points, channels = [] }: Vectoring, first: Code): Evaluator {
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
    at.at(counter, first, lanes, points),
  );
}
