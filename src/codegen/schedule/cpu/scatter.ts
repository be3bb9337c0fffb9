/*
 * Writes into an array in place. One work-item takes all the writes in order, unless any order gives the same result.
 * Where each index names a row, that is written in vectors.
 *
 *   for i, j: if (ok[i]) out[at[i], j] = x[i, j]   →   for i: if (ok[i]) for j step 16: out[at[i], j:16] = x[i, j:16]
 */
import { combine } from '../../emit/accumulator.js';
import type { Emitter } from '../../emit/emitter.js';
import { indexValue } from '../../emit/indices.js';
import { emitStores } from '../../emit/stores.js';
import type { Scheduled } from '../../ir/builder.js';
import { load } from '../../ir/code.js';
import { termsIn, volumeOf } from '../../nest/index-expr.js';
import { isOrderFree, rowOf, type ScatterNest } from '../../nest/nest.js';
import type { Target } from '../../target.js';
import { startKernel, workOf } from '../start.js';
import { rangeOf } from '../tiles.js';
import { cutInto, forBlock, itemsFor, takeBlock } from './blocks.js';
import { lanesAlong } from './lanes.js';
import { forSequential } from './sequential.js';

export function scheduleScatter(nest: ScatterNest, target: Target): Scheduled {
  const { domain, guard, stores, combine: operator } = nest;
  const [{ buffer, index, value }] = stores;
  const { builder, root } = startKernel(nest, target);
  const [last, isCpu] = [domain.at(-1), target.family === 'cpu'];
  const lanes = last && isCpu ? lanesAlong(last, volumeOf(domain), target) : 1;
  const wanted = isCpu && isOrderFree(nest) ? itemsFor(target, workOf(nest)) : 1;
  const { items, ranges } = takeBlock(
    builder,
    cutInto(wanted, domain, (each) => (each === last ? lanes : 1)),
  );
  const write = (at: Emitter): void => {
    if (!operator) {
      emitStores(at, stores);
      return;
    }
    const [memory, cell] = [builder.memory(buffer, 'write'), builder.let('cell', indexValue(at, index)[0])];
    const held = builder.variable('held', load(memory, cell));
    builder.store(memory, cell, combine(at, operator, [held], [at.single(value)])[0]);
  };

  forBlock(root, domain.slice(0, -1), ranges, undefined, (outer) => {
    const guarded = (at: Emitter, body: (at: Emitter) => void): void => builder.if(at.single(guard), () => body(at));
    if (!last) guarded(outer, write);
    else if (rowOf(nest) && !operator) {
      outer.hoist(termsIn(index));
      guarded(outer, (at) => forBlock(at, [last], ranges, { loopVar: last, lanes, points: 1 }, write));
    } else {
      const ahead = [guard, ...termsIn(index), value];
      forSequential(outer, last, rangeOf(outer, ranges, last), lanes, ahead, (at) => guarded(at, write));
    }
  });
  return builder.finish('scatter', items);
}
