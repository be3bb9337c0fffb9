/*
 * Each work-item scans whole rows. Rows that are adjacent in memory go side by side in the lanes. Otherwise each vector
 * of a row is scanned by Sklansky's prefix network.
 *
 *   out[i] = x[0] + … + x[i]   →   for i step 16: p = prefix(x[i:16]);  out[i:16] = carry + p;  carry += p[15]
 */
import { Accumulator, combine, neutralOf, type Tuple } from '../../emit/accumulator.js';
import type { Emitter } from '../../emit/emitter.js';
import { endOf } from '../../emit/folds.js';
import type { Scheduled } from '../../ir/builder.js';
import { broadcast, laneOf, minus, rem, shuffle } from '../../ir/code.js';
import { volumeOf } from '../../nest/index-expr.js';
import type { ScanNest } from '../../nest/nest.js';
import type { Target } from '../../target.js';
import { atOnePoint, scanSerially, storeRunning } from '../scan.js';
import { startKernel, workOf } from '../start.js';
import { runsAcross } from '../strides.js';
import { cutInto, forBlock, itemsFor, spanOf, takeBlock } from './blocks.js';
import { chooseLanes, interleaveScalars, lanesAlong } from './lanes.js';

export function scheduleScan(nest: ScanNest, target: Target): Scheduled {
  const { builder, root } = startKernel(nest, target);
  const { domain, along, elements: terms, stores, limit } = nest;
  const elements = volumeOf(domain) * along.extent;
  const lanes = runsAcross(terms, along, domain.at(-1)) ? 1 : lanesAlong(along, elements, target);
  const vectoring =
    lanes > 1
      ? undefined
      : (chooseLanes(domain, domain, { terms, stores, repeats: 1.5, elements, pinned: limit?.free }, target)
          ?.vectoring ?? interleaveScalars(domain, { kind: 'columns', scan: nest }, limit?.free, target));
  const { items, ranges } = takeBlock(
    builder,
    cutInto(itemsFor(target, workOf(nest)), domain, (loopVar) => spanOf(vectoring, loopVar)),
  );
  forBlock(root, domain, ranges, vectoring, (row) =>
    lanes > 1 ? scanInLanes(row, nest, lanes) : scanSerially(row, nest),
  );
  return builder.finish('scan', items);
}

function scanInLanes(row: Emitter, nest: ScanNest, lanes: number): void {
  const { builder } = row;
  const { along, operator } = nest;
  const neutral = neutralOf(row, operator, lanes);
  /** Each lane takes the lane of `tuple` that `source` names, or that of `otherwise` where it gives -1. */
  const moved = (tuple: Tuple, otherwise: Tuple, source: (lane: number) => number): Tuple =>
    tuple.map((value, member) =>
      builder.let(
        'v',
        shuffle([broadcast(otherwise[member], lanes), value], lanes, (lane) => lanes + source(lane)),
      ),
    );
  const end = endOf(row, along, nest.limit);
  const whole = builder.share('whole', minus(end, rem(end, lanes)));
  const total = new Accumulator(row, operator, { lanes: 1, points: 1 });
  builder.for(along.name, 0, whole, lanes, (first) => {
    const here = row.at(along, first, lanes);
    let prefix: Tuple = nest.elements.map((element) => broadcast(here.single(element), lanes));
    // Sklansky's network: the upper half of each run takes in the total of its lower half.
    for (let half = 1; half < lanes; half *= 2) {
      const lower = moved(prefix, neutral, (lane) => (lane & half ? lane - (lane % half) - 1 : -1));
      prefix = combine(here, operator, lower, prefix);
    }
    const running = combine(here, operator, total.tuples[0], prefix);
    storeRunning(
      here,
      nest,
      atOnePoint(nest.exclusive ? moved(running, total.tuples[0], (lane) => lane - 1) : running),
    );
    total.merge(
      0,
      prefix.map((value) => builder.let('last', laneOf(value, lanes - 1))),
    );
  });
  scanSerially(row, nest, whole, total);
}
