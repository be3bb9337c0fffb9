// Emits a sequence of kernels, with its loops, as calls within one kernel.
import { allocate, slotOf, type Used, usesOf } from '../../allocate.js';
import { ARRAY_ALIGNMENT, arrayBytes, Builder, type Scheduled } from '../../ir/builder.js';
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
import { asFunction, type KernelFunction } from '../../ir/outline.js';
import type { Buffer } from '../../nest/term.js';
import type { RepeatedPart } from '../../plan.js';
import { isLoop, type Loop, leavesOf, loopsOf, type Sequence } from '../../sequence.js';
import type { Target } from '../../target.js';
import { roundUp, sum } from '../sizes.js';
import { NARROW_INDEX_LIMIT } from '../start.js';

export type Kernels = Sequence<Scheduled, Buffer>;

/** A loop looks for a failed check once in this many steps, since after one it might never end. */
const STEPS_BETWEEN_CHECKS = 256;
const MOST_NAMES = 3;

interface Setting {
  readonly target: Target;
  readonly mayFail: boolean;
  /** How many work-items need scratch memory, how often the sequence runs in all, and the largest offset in a buffer. */
  readonly items?: number;
  readonly repeats?: number;
  readonly reach?: number;
}

/** Who runs the kernels of a sequence. */
interface Runner {
  run(kernel: Scheduled): void;
  /** Hears that a loop has reached a step. */
  atStep?(loop: Loop<Scheduled, Buffer>, step: Code): void;
}

/** The copies that follow an odd number of steps are left out. */
function partsOf(sequence: Kernels, repeats: number, countSlots: readonly number[]): RepeatedPart[] {
  return sequence.flatMap((item) => {
    if (!isLoop(item)) return { bytes: repeats * item.bytes, flops: repeats * item.flops, countSlots };
    const { control, body } = item;
    const own = control.kind === 'uniform' && control.slot >= 0 ? [control.slot] : [];
    return partsOf(body, repeats, [...countSlots, ...own]);
  });
}

function lowBits(step: Code, mask: number): Code {
  return call('and', step, constant('i32', mask));
}

function isOdd(step: Code): Code {
  return equal(lowBits(step, 1), 1);
}

export class SequenceEmitter {
  readonly builder: Builder;
  private readonly slots: ReturnType<typeof allocate>;
  /** Where each array that the sequence keeps to itself starts in a work-item's scratch memory, and where that ends. */
  private readonly offsets: number[] = [0];
  private readonly scratch: Buffer;
  private readonly written = new Set<Used>();
  private readonly pointers = new Map<Used, Memory>();
  private readonly functions = new Map<Scheduled, KernelFunction>();
  private readonly counters = new Map<number, Code>();
  /** The local memory that the kernels use in turn. */
  private arena: Memory | undefined;

  constructor(
    private readonly sequence: Kernels,
    private readonly outer: readonly Buffer[],
    private readonly setting: Setting,
  ) {
    const { target, items = 1, repeats = 1, reach = 0 } = setting;
    const kernels = leavesOf(sequence);
    this.slots = allocate(usesOf(sequence), outer, []);
    const alignment = target.family === 'cpu' ? ARRAY_ALIGNMENT : 8;
    for (const { role, bytes } of this.slots.buffers) {
      this.offsets.push(this.offsets[this.offsets.length - 1] + (role === 'scratch' ? roundUp(bytes, alignment) : 0));
    }
    this.scratch = { dtype: 'u8', length: items * this.scratchBytes, role: 'result' };
    for (const argument of kernels.flatMap((kernel) => kernel.arguments)) {
      if (argument.kind === 'buffer' && argument.written) this.written.add(argument.buffer);
    }
    for (const loop of loopsOf(sequence)) for (const buffer of loop.swaps.flat()) this.written.add(buffer);

    const isWide = kernels.some((kernel) =>
      kernel.arguments.some((each) => each.kind === 'size' && each.dtype === 'i64'),
    );
    const indexType = isWide || Math.max(reach, items * this.scratchBytes) >= NARROW_INDEX_LIMIT ? 'i64' : 'i32';
    const names = [...new Set(kernels.map(({ code }) => code.name.split('_')[0]))].slice(0, MOST_NAMES);
    const parts = partsOf(sequence, repeats, []);
    const [bytes, flops] = (['bytes', 'flops'] as const).map((what) => sum(parts.map((part) => part[what])));
    this.builder = new Builder(target, indexType, names.join('_'), { bytes, flops, parts });
  }

  private get scratchBytes(): number {
    return this.offsets[this.offsets.length - 1];
  }

  /** Points at the arrays of a work-item. `locate` says where each of the outer buffers lies. */
  declarePointers(
    item = this.builder.index(0),
    locate = (whole: Buffer): { whole: Buffer; offset: Code } => ({ whole, offset: this.builder.index(0) }),
  ): void {
    const { builder, slots, scratch, scratchBytes } = this;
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
  }

  /** Sets a uniform that the kernels take, and that is not one of the graph's. */
  provide(slot: number, value: Code): void {
    this.counters.set(slot, value);
  }

  private pointerTo(buffer: Used): Memory {
    return this.pointers.get(buffer) as Memory;
  }

  private uniform(slot: number, dtype: Code['scalar']): Code {
    return this.counters.get(slot) ?? this.builder.arguments.uniform(slot, dtype);
  }

  /** Emits the sequence. By default this work-item runs every group of every kernel. */
  emit(runner: Runner = { run: (kernel) => this.callAll(kernel) }, sequence = this.sequence): void {
    for (const item of sequence) {
      if (isLoop(item)) this.emitLoop(item, runner);
      else runner.run(item);
    }
  }

  /** Takes up a loop at one of its steps, with pointers that are fresh from `declarePointers`. */
  joinAt(loop: Loop<Scheduled, Buffer>, step: Code): void {
    this.counters.set(loop.counter, step);
    if (loop.swaps.length > 0) this.builder.if(isOdd(step), () => this.swap(loop));
  }

  private callAll(kernel: Scheduled): void {
    const { builder } = this;
    if (kernel.groups === 1) this.call(kernel, builder.index(0));
    else builder.for('block', 0, builder.size('blocks', kernel.groups), 1, (group) => this.call(kernel, group));
  }

  /** Runs one group of a kernel. */
  call(kernel: Scheduled, group: Code): void {
    const { builder } = this;
    const args = kernel.arguments.map((argument, nth): Code | Memory => {
      if (argument.kind === 'buffer') return this.pointerTo(argument.buffer);
      if (argument.kind === 'uniform') return this.uniform(argument.slot, argument.dtype);
      const parameter = kernel.code.parameters[nth];
      const hint = parameter.kind === 'value' ? parameter.name.replace(/\d+$/, '') : 'size';
      return convert(builder.size(hint, argument.value), argument.dtype);
    });
    const callee = this.functions.get(kernel) ?? asFunction(kernel.code);
    this.functions.set(kernel, callee);
    let offset = 0;
    for (const { memory, length } of callee.locals) {
      this.arena ??= builder.array(
        'arena',
        'local',
        'u8',
        Math.max(...leavesOf(this.sequence).map(({ localBytes }) => localBytes)),
      );
      args.push(
        builder.pointer('tile', memory.dtype, { base: this.arena, offset: builder.index(offset), isWritten: true }),
      );
      offset += arrayBytes(memory.dtype, length);
    }
    builder.call(callee.code, callee.groupType ? [convert(group, callee.groupType), ...args] : args);
  }

  private swap({ swaps }: Loop<Scheduled, Buffer>): void {
    for (const [current, next] of swaps) {
      this.builder.add({ kind: 'swap', memories: [this.pointerTo(current), this.pointerTo(next)] });
    }
  }

  private emitLoop(loop: Loop<Scheduled, Buffer>, runner: Runner): void {
    const { control, counter, body, swaps, restore } = loop;
    const { builder } = this;
    const item = (buffer: Buffer): Code => load(this.pointerTo(buffer), builder.index(0));
    const step = builder.variable('step', constant('i32', 0));
    const count =
      control.kind === 'while'
        ? undefined
        : builder.let('count', control.kind === 'count' ? item(control.array) : this.uniform(control.slot, 'i32'));
    const goesOn = builder.variable(
      'goes_on',
      control.kind === 'while' ? item(control.first) : lessThan(step, count as Code),
    );
    this.counters.set(counter, step);
    builder.forever((leaveIf) => {
      leaveIf(call('not', goesOn));
      if (this.setting.mayFail && control.kind !== 'uniform') {
        builder.if(equal(lowBits(step, STEPS_BETWEEN_CHECKS - 1), STEPS_BETWEEN_CHECKS - 1), () => {
          const failure = atomic(
            'or',
            builder.arguments.buffer('failure', 'write'),
            builder.index(0),
            constant('i32', 0),
          );
          leaveIf(call('ne', failure, constant('i32', 0)));
        });
      }
      runner.atStep?.(loop, step);
      this.emit(runner, body);
      this.swap(loop);
      builder.assign(step, call('add', step, constant('i32', 1)));
      builder.assign(goesOn, control.kind === 'while' ? item(control.next) : lessThan(step, count as Code));
    });
    if (swaps.length === 0) return;
    builder.if(isOdd(step), () => {
      runner.atStep?.(loop, step);
      this.emit(runner, restore);
      this.swap(loop);
    });
  }
}
