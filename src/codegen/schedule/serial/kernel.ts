/*
 * A whole sequence of kernels, with its loops, as one kernel. Each was scheduled for a single work-item, and becomes a
 * function. So a loop of small steps pays for no launches, and the rows of a `vmap` each run their loops by themselves,
 * as under Futhark's sequentialisation.
 *
 *   loop { a; b }   →   kernel { for step: { a(now, temp); b(temp, next); swap now, next } }
 */
import { indexDTypeFor } from '../../../core/expr.js';
import { sizeOf } from '../../../core/shape.js';
import { allocate, usesOf } from '../../allocate.js';
import type { Scheduled } from '../../ir/builder.js';
import { type Code, convert, lessThan, plus, times } from '../../ir/code.js';
import { loopVar, volumeOf } from '../../nest/index-expr.js';
import type { RowBlocks } from '../../nest/program.js';
import type { Buffer } from '../../nest/term.js';
import { type Loop, loopsOf } from '../../sequence.js';
import type { Target } from '../../target.js';
import { tuningOf } from '../../tuning.js';
import { blocksIn, cutInto, forSpans, takeBlock } from '../cpu/blocks.js';
import { globalId, groupSizeFor, WARP } from '../gpu/groups.js';
import { ceilDiv, clamp, sum } from '../sizes.js';
import { type Kernels, SequenceEmitter } from './sequence-emitter.js';

const SCRATCH_BYTES_PER_UNIT = 2 ** 19;

/** What the functions of such a kernel are scheduled for: one work-item, which on a GPU has no local memory. */
export function oneWorkItem(target: Target): Target {
  const isCpu = target.family === 'cpu';
  return {
    ...target,
    family: 'cpu',
    isSerial: true,
    computeUnits: 1,
    vectorWidth: isCpu ? target.vectorWidth : 4,
    localBytes: isCpu ? target.localBytes : 0,
    tuning: { ...target.tuning, itemsPerUnit: 1 },
  };
}

/** One work-item runs a whole loop. */
export function scheduleSerialLoop(loop: Loop<Scheduled, Buffer>, target: Target, mayFail: boolean): Scheduled {
  const kernel = new SequenceEmitter([loop], loop.outer, { target, mayFail });
  kernel.declarePointers();
  kernel.emit();
  return kernel.builder.finish('loop', 1);
}

/** Each work-item has scratch memory of its own, which starts cold. So where that is large and rows take equal time, few do. */
function itemsForRows(body: Kernels, outer: readonly Buffer[], target: Target): number {
  const scratchBytes = sum(
    allocate(usesOf(body), outer, []).buffers.map(({ role, bytes }) => (role === 'scratch' ? bytes : 0)),
  );
  const { itemsPerUnit } = tuningOf(target);
  const affordable = loopsOf(body).length > 0 ? itemsPerUnit : Math.floor(SCRATCH_BYTES_PER_UNIT / scratchBytes);
  return target.computeUnits * clamp(affordable, 2, itemsPerUnit);
}

/** Each work-item runs `body` for its own blocks of rows. */
export function scheduleRows(
  { axes, windows, shared }: RowBlocks,
  body: Kernels,
  target: Target,
  mayFail: boolean,
): Scheduled {
  const isCpu = target.family === 'cpu';
  const outer = [...windows.keys(), ...shared];
  // The last block of a work-item overlaps the one before it, so no two work-items write one row.
  const loopVars = axes.map(({ extent }) => loopVar('row', extent));
  const cuts = cutInto(itemsForRows(body, outer, target), loopVars, (each) => axes[loopVars.indexOf(each)].block);
  const rows = volumeOf(loopVars);
  const kernel = new SequenceEmitter(body, outer, {
    target,
    mayFail,
    items: isCpu ? blocksIn(cuts) : rows,
    repeats: rows / sizeOf(axes.map(({ block }) => block)),
    reach: Math.max(0, ...[...windows.values()].map(({ whole }) => whole.length)),
  });
  const { builder } = kernel;
  const runFrom = (item: Code, firsts: readonly Code[]): void => {
    for (const [axis, { slot, extent }] of axes.entries())
      if (slot !== undefined) kernel.provide(slot, convert(firsts[axis], indexDTypeFor(extent)));
    kernel.declarePointers(item, (buffer) => {
      const { whole, strides } = windows.get(buffer) ?? { whole: buffer, strides: [] };
      const moves = strides.flatMap((stride, axis) =>
        stride > 0 ? times(firsts[axis], builder.size('row_length', stride)) : [],
      );
      return { whole, offset: moves.reduce((a, b) => plus(a, b), builder.index(0)) };
    });
    kernel.emit();
  };

  if (isCpu) {
    const { items, ranges } = takeBlock(builder, cuts);
    const descend = (firsts: readonly Code[]): void => {
      const range = ranges.get(loopVars[firsts.length]);
      if (range) forSpans(builder, 'row', range, axes[firsts.length].block, (first) => descend([...firsts, first]));
      else runFrom(builder.id('group'), firsts);
    };
    descend([]);
    return builder.finish('rows', items);
  }
  const groupSize = Math.min(groupSizeFor(target), 2 * WARP);
  const id = globalId(builder, groupSize);
  builder.if(lessThan(id, builder.size('rows', rows)), () => runFrom(id, [id]));
  return builder.finish('rows', ceilDiv(rows, groupSize), groupSize);
}
