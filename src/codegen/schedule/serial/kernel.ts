/*
 * A whole sequence of kernels, with its loops, as one kernel. Each was scheduled for a single work-item, and becomes a
 * function. So a loop of small steps pays for no launches, and the rows of a `vmap` each run their loops by themselves,
 * as under Futhark's sequentialisation.
 *
 *   loop { a; b }   →   kernel { for step: { a(now, temp); b(temp, next); swap now, next } }
 */
import { allocate, slotOf, type Used, usesOf } from '../../allocate.js';
import { ARRAY_ALIGNMENT, Builder, type Scheduled } from '../../ir/builder.js';
import {
  atomic,
  type Code,
  call,
  constant,
  convert,
  equal,
  lessThan,
  load,
  type Memory,
  plus,
  times,
} from '../../ir/code.js';
import { asFunction } from '../../ir/outline.js';
import { loopVar } from '../../nest/index-expr.js';
import type { RowBlocks } from '../../nest/program.js';
import type { Buffer } from '../../nest/term.js';
import { isLoop, type Loop, leavesOf, loopsOf, type Sequence } from '../../sequence.js';
import type { Target } from '../../target.js';
import { tuningOf } from '../../tuning.js';
import { cutInto, forSpans, takeBlock } from '../cpu/blocks.js';
import { globalId, groupSizeFor, WARP } from '../gpu/groups.js';
import { ceilDiv, roundUp, sum } from '../sizes.js';
import { NARROW_INDEX_LIMIT } from '../start.js';

type Kernels = Sequence<Scheduled, Buffer>;

/** A loop looks for a failed check once in this many steps, since after one it might never end. */
const STEPS_BETWEEN_CHECKS = 256;
/** The private memory that a function may use for tiles, on a CPU. */
const TILE_BYTES = 2 ** 16;
const MOST_NAMES = 3;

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
  const kernel = new SerialKernel([loop], loop.outer, { target, mayFail, items: 1, repeats: 1, reach: 0 });
  kernel.run(kernel.builder.index(0), (buffer) => ({ whole: buffer, offset: kernel.builder.index(0) }));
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
  const kernel = new SerialKernel(body, [...windows.keys(), ...shared], {
    target,
    mayFail,
    items,
    repeats: rows / blockRows,
    reach,
  });
  const { builder } = kernel;
  const runFrom = (item: Code, first: Code): void =>
    kernel.run(item, (buffer) => {
      const whole = windows.get(buffer);
      const offset = whole ? times(first, builder.size('row_length', whole.length / rows)) : builder.index(0);
      return { whole: whole ?? buffer, offset };
    });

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

interface Setting {
  readonly target: Target;
  readonly mayFail: boolean;
  /** How many work-items need scratch memory, how often the sequence runs in all, and the largest offset in a buffer. */
  readonly items: number;
  readonly repeats: number;
  readonly reach: number;
}

class SerialKernel {
  readonly builder: Builder;
  private readonly slots: ReturnType<typeof allocate>;
  /** Where each array that the sequence keeps to itself starts in a work-item's scratch memory, and where that ends. */
  private readonly offsets: number[] = [0];
  private readonly written = new Set<Used>();
  private readonly pointers = new Map<Used, Memory>();
  private readonly counters = new Map<number, Code>();

  constructor(
    private readonly sequence: Kernels,
    private readonly outer: readonly Buffer[],
    private readonly setting: Setting,
  ) {
    const { target, items, repeats, reach } = setting;
    const kernels = leavesOf(sequence);
    this.slots = allocate(usesOf(sequence), outer, []);
    const alignment = target.family === 'cpu' ? ARRAY_ALIGNMENT : 8;
    for (const { role, bytes } of this.slots.buffers) {
      this.offsets.push(this.offsets[this.offsets.length - 1] + (role === 'scratch' ? roundUp(bytes, alignment) : 0));
    }
    for (const argument of kernels.flatMap((kernel) => kernel.arguments)) {
      if (argument.kind === 'buffer' && argument.written) this.written.add(argument.buffer);
    }
    for (const loop of loopsOf(sequence)) for (const buffer of loop.swaps.flat()) this.written.add(buffer);

    const isWide = kernels.some((kernel) =>
      kernel.arguments.some((each) => each.kind === 'size' && each.dtype === 'i64'),
    );
    const indexType = isWide || Math.max(reach, items * this.scratchBytes) >= NARROW_INDEX_LIMIT ? 'i64' : 'i32';
    const names = [...new Set(kernels.map(({ code }) => code.name.split('_')[0]))].slice(0, MOST_NAMES);
    const [bytes, flops] = (['bytes', 'flops'] as const).map(
      (what) => repeats * sum(kernels.map((kernel) => kernel[what])),
    );
    this.builder = new Builder(target, indexType, names.join('_'), { bytes, flops });
  }

  private get scratchBytes(): number {
    return this.offsets[this.offsets.length - 1];
  }

  /** Emits the sequence for a work-item. `locate` says where each of the outer buffers lies. */
  run(item: Code, locate: (buffer: Buffer) => { whole: Buffer; offset: Code }): void {
    const { builder, slots, scratchBytes } = this;
    const scratch: Buffer = { dtype: 'u8', length: this.setting.items * scratchBytes, role: 'result' };
    for (const buffer of new Set(usesOf(this.sequence).flat())) {
      if (buffer === 'failure') this.pointers.set(buffer, builder.arguments.buffer(buffer, 'write'));
      else if (this.outer.includes(buffer)) {
        const [{ whole, offset }, isWritten] = [locate(buffer), this.written.has(buffer)];
        const base = builder.memory(whole, isWritten ? 'write' : 'read');
        this.pointers.set(
          buffer,
          builder.pointer(isWritten ? 'result' : 'given', buffer.dtype, { base, offset, isWritten }),
        );
      } else {
        const own = times(item, builder.size('scratch_bytes', scratchBytes));
        const place = builder.arguments.size(
          'place',
          this.offsets[slotOf(slots, buffer)],
          `place ${slotOf(slots, buffer)}`,
        );
        const at = { base: builder.memory(scratch, 'write'), offset: plus(own, place), isWritten: true };
        this.pointers.set(buffer, builder.pointer('temp', buffer.dtype, at));
      }
    }
    this.emit(this.sequence);
  }

  private pointerTo(buffer: Used): Memory {
    return this.pointers.get(buffer) as Memory;
  }

  private uniform(slot: number, dtype: Code['scalar']): Code {
    return this.counters.get(slot) ?? this.builder.arguments.uniform(slot, dtype);
  }

  private emit(sequence: Kernels): void {
    for (const item of sequence) {
      if (isLoop(item)) this.emitLoop(item);
      else this.emitCall(item);
    }
  }

  private emitCall(kernel: Scheduled): void {
    const { builder } = this;
    const args = kernel.arguments.map((argument, nth): Code | Memory => {
      if (argument.kind === 'buffer') return this.pointerTo(argument.buffer);
      if (argument.kind === 'uniform') return this.uniform(argument.slot, argument.dtype);
      const parameter = kernel.code.parameters[nth];
      const hint = parameter.kind === 'value' ? parameter.name.replace(/\d+$/, '') : 'size';
      return convert(builder.size(hint, argument.value), argument.dtype);
    });
    const { code, groupType } = asFunction(kernel.code);
    const callFor = (group: Code): void => builder.call(code, groupType ? [convert(group, groupType), ...args] : args);
    if (kernel.groups === 1) callFor(builder.index(0));
    else builder.for('block', 0, builder.size('blocks', kernel.groups), 1, callFor);
  }

  private emitLoop({ control, counter, body, swaps, restore }: Loop<Scheduled, Buffer>): void {
    const { builder } = this;
    const item = (buffer: Buffer): Code => load(this.pointerTo(buffer), builder.index(0));
    const swap = (): void => {
      for (const [current, next] of swaps)
        builder.add({ kind: 'swap', memories: [this.pointerTo(current), this.pointerTo(next)] });
    };
    const step = builder.variable('step', constant('i32', 0));
    const count =
      control.kind === 'while'
        ? undefined
        : builder.let('count', control.kind === 'count' ? item(control.array) : this.uniform(control.slot, 'i32'));
    const goesOn = builder.variable(
      'goes_on',
      control.kind === 'while' ? item(control.first) : lessThan(step, count as Code),
    );
    const lowBits = (mask: number): Code => call('and', step, constant('i32', mask));
    this.counters.set(counter, step);
    builder.forever((leaveIf) => {
      leaveIf(call('not', goesOn));
      if (this.setting.mayFail && control.kind !== 'uniform') {
        builder.if(equal(lowBits(STEPS_BETWEEN_CHECKS - 1), STEPS_BETWEEN_CHECKS - 1), () => {
          const failure = atomic(
            'or',
            builder.arguments.buffer('failure', 'write'),
            builder.index(0),
            constant('i32', 0),
          );
          leaveIf(call('ne', failure, constant('i32', 0)));
        });
      }
      this.emit(body);
      swap();
      builder.assign(step, call('add', step, constant('i32', 1)));
      builder.assign(goesOn, control.kind === 'while' ? item(control.next) : lessThan(step, count as Code));
    });
    if (swaps.length === 0) return;
    builder.if(equal(lowBits(1), 1), () => {
      this.emit(restore);
      swap();
    });
  }
}
