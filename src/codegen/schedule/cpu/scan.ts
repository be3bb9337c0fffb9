import { Accumulator, combine, neutralOf, type Tuple } from '../../emit/accumulator.js';
import type { Evaluator } from '../../emit/evaluator.js';
import { endOf } from '../../emit/folds.js';
import type { Scheduled } from '../../ir/builder.js';
import { broadcast, laneOf, minus, modulo, shuffle } from '../../ir/code.js';
import { volumeOf } from '../../nest/index-expr.js';
import type { ScanNest } from '../../nest/nest.js';
import type { Target } from '../../target.js';
import { scanSerially, storeRunning, widened } from '../scan.js';
import { startKernel, workOf } from '../start.js';
import { runsAcross } from '../strides.js';
import { cutInto, forBlock, itemsFor, spanOf, takeBlock } from './blocks.js';
import { chooseLanes, lanesAlong } from './lanes.js';

/** Each work-item scans whole rows: side by side in the lanes where they are neighbours, else each within its vectors. */
export function scheduleScan(nest: ScanNest, target: Target): Scheduled {
  const { builder, root } = startKernel(nest, target);
  const { domain, along, elements: terms, stores, limit } = nest;
  const elements = volumeOf(domain) * along.extent;
  const lanes = runsAcross(terms, along, domain.at(-1)) ? 1 : lanesAlong(along, elements, target);
  const vectoring =
    lanes > 1
      ? undefined
      : chooseLanes(domain, domain, { terms, stores, repeats: 1.5, elements, pinned: limit?.free }, target)?.vectoring;
  const { items, ranges } = takeBlock(
    builder,
    cutInto(itemsFor(target, workOf(nest)), domain, (counter) => spanOf(vectoring, counter)),
  );
  forBlock(root, domain, ranges, vectoring, (row) =>
    lanes > 1 ? scanInLanes(row, nest, lanes) : scanSerially(row, nest),
  );
  return builder.finish('scan', items);
}

function scanInLanes(row: Evaluator, nest: ScanNest, lanes: number): void {
  const { builder } = row;
  const { along, operator } = nest;
  const neutral = neutralOf(row, operator, lanes);
  const shifted = (tuple: Tuple, by: number): Tuple =>
    tuple.map((value, member) =>
      builder.let(
        'v',
        shuffle([neutral[member], value], lanes, (lane) => lanes + lane - by),
      ),
    );
  const end = endOf(row, along, nest.limit);
  const whole = builder.share('whole', minus(end, modulo(end, lanes)));
  const total = new Accumulator(row, operator, { lanes: 1, points: 1 });
  builder.for(along.name, 0, whole, lanes, (first) => {
    const here = row.at(along, first, lanes);
    let prefix: Tuple = nest.elements.map((element) => broadcast(here.single(element), lanes));
    for (let by = 1; by < lanes; by *= 2) prefix = combine(here, operator, shifted(prefix, by), prefix);
    storeRunning(
      here,
      nest,
      widened(combine(here, operator, total.tuples[0], nest.exclusive ? shifted(prefix, 1) : prefix)),
    );
    total.merge(
      0,
      prefix.map((value) => builder.let('last', laneOf(value, lanes - 1))),
    );
  });
  scanSerially(row, nest, whole, total);
}
