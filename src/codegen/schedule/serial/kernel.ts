/*
 * A whole sequence of kernels, with its loops, as one kernel. Each was scheduled for a single work-item, and becomes a
 * function. So a loop of small steps pays for no launches, and the rows of a `vmap` each run their loops by themselves,
 * as under Futhark's sequentialisation.
 *
 *   loop { a; b }   →   kernel { for step: { a(now, temp); b(temp, next); swap now, next } }
 */
import type { Scheduled } from '../../ir/builder.js';
import { type Code, lessThan, times } from '../../ir/code.js';
import { loopVar } from '../../nest/index-expr.js';
import type { RowBlocks } from '../../nest/program.js';
import type { Buffer } from '../../nest/term.js';
import type { Loop } from '../../sequence.js';
import type { Target } from '../../target.js';
import { tuningOf } from '../../tuning.js';
import { cutInto, forSpans, takeBlock } from '../cpu/blocks.js';
import { globalId, groupSizeFor, WARP } from '../gpu/groups.js';
import { ceilDiv } from '../sizes.js';
import { type Kernels, SequenceEmitter } from './sequence-emitter.js';

/** The private memory that a function may use for tiles, on a CPU. */
const TILE_BYTES = 2 ** 16;

/** What the functions of such a kernel are scheduled for: one work-item, with no local memory. */
export function oneWorkItem(target: Target): Target {
  const isCpu = target.family === 'cpu';
  return {
    ...target,
    family: 'cpu',
    isSerial: true,
    computeUnits: 1,
    vectorWidth: isCpu ? target.vectorWidth : 4,
    localBytes: isCpu ? Math.min(target.localBytes, TILE_BYTES) : 0,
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

/** Each work-item runs `body` for its own blocks of rows. */
export function scheduleRows(
  { rows, blockRows, windows, shared }: RowBlocks,
  body: Kernels,
  target: Target,
  mayFail: boolean,
): Scheduled {
  const isCpu = target.family === 'cpu';
  // The last block of a work-item overlaps the one before it, so no two work-items write one row.
  const row = loopVar('row', rows);
  const cuts = cutInto(target.computeUnits * tuningOf(target).itemsPerUnit, [row], () => blockRows);
  const items = isCpu ? ceilDiv(rows, cuts[0].length) : rows;
  const reach = Math.max(...[...windows.values()].map(({ length }) => length));
  const kernel = new SequenceEmitter(body, [...windows.keys(), ...shared], {
    target,
    mayFail,
    items,
    repeats: rows / blockRows,
    reach,
  });
  const { builder } = kernel;
  const runFrom = (item: Code, first: Code): void => {
    kernel.declarePointers(item, (buffer) => {
      const whole = windows.get(buffer);
      const offset = whole ? times(first, builder.size('row_length', whole.length / rows)) : builder.index(0);
      return { whole: whole ?? buffer, offset };
    });
    kernel.emit();
  };

  if (isCpu) {
    const { items: groups, ranges } = takeBlock(builder, cuts);
    for (const range of ranges.values())
      forSpans(builder, 'row', range, blockRows, (first) => runFrom(builder.id('group'), first));
    return builder.finish('rows', groups);
  }
  const groupSize = Math.min(groupSizeFor(target), 2 * WARP);
  const id = globalId(builder, groupSize);
  builder.if(lessThan(id, builder.size('rows', rows)), () => runFrom(id, id));
  return builder.finish('rows', ceilDiv(rows, groupSize), groupSize);
}
