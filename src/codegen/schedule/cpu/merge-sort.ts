/*
 * Merge sort in vectors, for rows that are too long for one network. A network sorts short runs of keys, and each pass
 * then merges the runs in pairs. Work-items share a pair by a binary search for where their results begin (merge path).
 *
 *   sort(x)   →   keys = sort each run of key(x);  until one run is left: keys = merge(keys);  out = value(keys)
 *
 * A step takes the next block of both runs. The lesser of each key and its mirror image in the other block are the next
 * results, as a sequence that rises and then falls, which the last stages of a bitonic network sort.
 */
import { DTYPES, type DType } from '../../../core/dtype.js';
import { acrossLanes } from '../../emit/accumulator.js';
import type { Emitter } from '../../emit/emitter.js';
import { repeat } from '../../emit/points.js';
import type { Builder, Scheduled } from '../../ir/builder.js';
import {
  atLeast,
  type Code,
  call,
  constant,
  convert,
  div,
  lessThan,
  load,
  type Memory,
  max,
  min,
  minus,
  plus,
  ramp,
  registerOf,
  rem,
  select,
  shuffle,
  times,
} from '../../ir/code.js';
import { indexOf, loopVar, positionOf, volumeOf, weighted } from '../../nest/index-expr.js';
import { mapNest, type Nest, type SortNest } from '../../nest/nest.js';
import { Rewrite } from '../../nest/rewrite.js';
import * as terms from '../../nest/term.js';
import type { Target } from '../../target.js';
import { ceilDiv, powerAbove, powerBelow } from '../sizes.js';
import { withStoredValues } from '../sort.js';
import { startKernel } from '../start.js';
import { type Range, rangeOf } from '../tiles.js';
import { cleanVectors } from './bitonic.js';
import { cutInto, itemsFor, takeBlock, threshold } from './blocks.js';
import { type Coding, codingOf, restoreTies } from './sort-coding.js';

type Buffer = terms.Buffer;

/** With fewer lanes, or values so narrow that it takes few passes, radix sort is faster. */
const [FEWEST_LANES, NARROWEST_BYTES] = [8, 4];
/** The vectors that a step gives. */
const BLOCK = 8;
/** A run stays in the first-level cache while it is sorted. */
const RUN_BYTES = 2 ** 14;
/** Rows of up to this many runs are sorted whole. */
const MOST_RUNS_UNMERGED = 2;
const FULL_SHARE = 0.85;
/** Roughly the instructions that a pass takes for each element. */
const ELEMENT_COST = 8;

/** Rows of keys, which the greatest key pads to a whole number of runs. */
interface KeyRows {
  readonly dtype: DType;
  readonly lanes: number;
  readonly rows: number;
  readonly length: number;
}

/** A step may load a whole block from the very end. */
function bufferFor({ dtype, lanes, rows, length }: KeyRows): Buffer {
  return { dtype, length: rows * length + BLOCK * lanes, role: 'result' };
}

/** A network does as well if each core has rows of its own, which fit its cache and need little padding. */
function suitsOneNetwork({ domain, along }: SortNest, keyBytes: number, target: Target): boolean {
  const padded = powerAbove(along.extent);
  const fits = 2 * padded * keyBytes <= target.localBytes;
  return fits && volumeOf(domain) >= target.computeUnits && along.extent >= FULL_SHARE * padded;
}

export function sortByMerging(given: SortNest, target: Target): (Nest | Scheduled)[] | undefined {
  const { nest, storing } = withStoredValues(given);
  const { domain, along, stores } = nest;
  const coding = DTYPES[stores[0].value.dtype].bytes >= NARROWEST_BYTES ? codingOf(nest) : undefined;
  if (!coding) return undefined;
  const { dtype } = coding.key;
  const { bytes } = DTYPES[dtype];
  const lanes = (target.vectorWidth * 4) / bytes;
  const runLength = Math.max(BLOCK * lanes, powerBelow(threshold(RUN_BYTES, target) / bytes));
  const canMerge = lanes >= FEWEST_LANES && target.localBytes >= 2 * RUN_BYTES;
  if (!canMerge || along.extent <= MOST_RUNS_UNMERGED * runLength || suitsOneNetwork(nest, bytes, target))
    return undefined;

  const [run, within] = [loopVar('run', ceilDiv(along.extent, runLength)), loopVar('i', runLength)];
  const shape = { dtype, lanes, rows: volumeOf(domain), length: run.extent * runLength };
  const place = positionOf([run, within]);
  const isReal = terms.apply('lt', terms.position(place, 'i64'), terms.size(along.extent, 'i64', 'length'));
  const key = new Rewrite({ loopVars: [[along, { index: place, loopVars: [] }]], widens: true }).term(coding.key);
  const value = terms.select(isReal, key, terms.apply('not', terms.literal(dtype, 0)));
  let keys = bufferFor(shape);
  const runs = mapNest(
    nest.labels,
    [...domain, run],
    [{ buffer: keys, index: positionOf([...domain, run, within]), value }],
  );
  const pieces: (Nest | Scheduled)[] = [
    ...storing,
    { ...runs, kind: 'sort', along: within, descending: false, gives: 'values' },
  ];

  for (let sorted = runLength; sorted < shape.length; sorted *= 2) {
    const [from, to] = [keys, bufferFor(shape)];
    pieces.push(scheduleMerge(shape, { from, to, sorted }, target));
    keys = to;
  }
  const inOrder = terms.load(keys, weighted([positionOf(domain), indexOf(along)], [shape.length, 1]));
  const result = new Rewrite({ terms: [[coding.sorted, inOrder]] }).term(coding.result);
  return [
    ...pieces,
    mapNest(['sorted'], [...domain, along], [{ ...stores[0], value: result }]),
    ...mending(nest, coding, target),
  ];
}

/** Finds the rows with values that their keys do not give back, and restores those. */
function mending(nest: SortNest, coding: Coding, target: Target): (Nest | Scheduled)[] {
  if (!coding.isLost) return [];
  const { domain, along } = nest;
  const flags: Buffer = { dtype: 'bool', length: volumeOf(domain), role: 'result' };
  const [left, right] = [terms.state('bool'), terms.state('bool')];
  const either = {
    left: [left],
    right: [right],
    combined: [terms.apply('or', left, right)],
    neutral: [terms.literal('bool', 0)],
    commutative: true,
  };
  const [value] = terms.fold([along], either, [coding.isLost]);
  const { builder, root } = startKernel(nest, target, { flops: 0, bytes: flags.length });
  const row = builder.id('group');
  builder.if(load(builder.memory(flags, 'read'), row), () => restoreTies(root, nest, coding, row));
  return [
    mapNest(['ties'], domain, [{ buffer: flags, index: positionOf(domain), value }]),
    builder.finish('ties', flags.length),
  ];
}

/** One pass, over runs of which `sorted` keys are in order. */
interface Pass {
  readonly from: Buffer;
  readonly to: Buffer;
  readonly sorted: number;
}

function scheduleMerge(shape: KeyRows, { from, to, sorted }: Pass, target: Target): Scheduled {
  const [row, place] = [loopVar('row', shape.rows), loopVar('place', shape.length)];
  const index = positionOf([row, place]);
  const moving = mapNest(['keys'], [row, place], [{ buffer: to, index, value: terms.load(from, index) }]);
  const { builder, root } = startKernel(moving, target);
  const span = BLOCK * shape.lanes;
  const cuts = cutInto(itemsFor(target, ELEMENT_COST * to.length), [row, place], (each) => (each === place ? span : 1));
  const { items, ranges } = takeBlock(builder, cuts);
  const [rows, places] = [row, place].map((each) => rangeOf(root, ranges, each));
  const [length, half] = [builder.extent(place), builder.arguments.size('sorted', sorted, 'sorted')];
  const [source, results] = [builder.memory(from, 'read'), builder.memory(to, 'write')];
  const whole = builder.let('pair_length', times(half, 2));
  builder.for('row', rows.start, rows.end, 1, (nth) => {
    const inRow = (hint: string, at: Code): Code => builder.let(hint, plus(times(nth, length), min(at, length)));
    builder.for('pair', minus(places.start, rem(places.start, whole)), places.end, whole, (pair) => {
      const [start, middle, end] = [
        inRow('start', pair),
        inRow('middle', plus(pair, half)),
        inRow('end', plus(pair, whole)),
      ];
      const own = {
        start: inRow('own_start', max(pair, places.start)),
        end: inRow('own_end', min(plus(pair, whole), places.end)),
      };
      mergePair(root, shape.lanes, {
        source,
        results,
        runs: [
          { start, end: middle },
          { start: middle, end },
        ],
        own,
      });
    });
  });
  return builder.finish('merge', items);
}

/** Two runs that follow each other, and the stretch of their results that is wanted. */
interface RunPair {
  readonly source: Memory;
  readonly results: Memory;
  readonly runs: readonly [Range, Range];
  readonly own: Range;
}

/** Where the keys of each run begin that are not among the results before `own`. */
function searchPath(builder: Builder, { source, runs: [first, second], own }: RunPair): Code[] {
  const partnerOf = (place: Code): Code => plus(second.start, minus(own.start, place));
  const low = builder.variable('low', max(first.start, minus(own.start, minus(second.end, second.start))));
  const high = builder.variable('high', min(first.end, own.start));
  builder.forever((leaveIf) => {
    leaveIf(atLeast(low, high));
    const tried = builder.let('tried', plus(low, div(minus(high, low), 2)));
    const isTaken = builder.let('is_taken', lessThan(load(source, tried), load(source, minus(partnerOf(tried), 1))));
    builder.assignAll([low, high], [select(isTaken, plus(tried, 1), low), select(isTaken, high, tried)]);
  });
  return [builder.variable('a', low), builder.variable('b', partnerOf(low))];
}

function mergePair(at: Emitter, lanes: number, pair: RunPair): void {
  const { builder } = at;
  const { source, results, runs, own } = pair;
  const [span, greatest] = [BLOCK * lanes, call('not', constant(registerOf(source.dtype), 0))];
  const heads = searchPath(builder, pair);
  builder.for('place', own.start, own.end, span, (place) => {
    const [first, second] = heads.map((head, side) => {
      const left = builder.let('left', convert(min(minus(runs[side].end, head), span), 'i32'));
      return repeat(BLOCK, (nth) => {
        const isInRun = lessThan(plus(ramp('i32', lanes), nth * lanes), left);
        return builder.let('key', select(isInRun, load(source, plus(head, nth * lanes), lanes), greatest));
      });
    });
    const mirrored = second.toReversed().map((vector) =>
      builder.let(
        'key',
        shuffle([vector], lanes, (lane) => lanes - 1 - lane),
      ),
    );
    const counts = first.map((vector, nth) => convert(lessThan(vector, mirrored[nth]), 'i32')).reduce(plus);
    const [count] = acrossLanes(at, terms.sumOperator('i32'), [builder.let('counts', counts)]);
    const taken = builder.let('taken', convert(count, builder.indexType));
    // The second run wins ties, and so may pass its end once only the greatest key is left.
    builder.assignAll(heads, [plus(heads[0], taken), min(plus(heads[1], minus(span, taken)), runs[1].end)]);
    const least = first.map((vector, nth) => builder.let('low', call('minimum', vector, mirrored[nth])));
    for (const [nth, vector] of cleanVectors(builder, least).entries())
      builder.store(results, plus(place, nth * lanes), vector);
  });
}
