/*
 * Prints a whole plan as one module, whose `lead` runs the launches and the loops around them. So a run is one call,
 * which any thread can make.
 */
import { type BufferAssignment, slotOf } from '../../codegen/allocate.js';
import type { Scheduled } from '../../codegen/ir/builder.js';
import { constant } from '../../codegen/ir/code.js';
import type { Buffer } from '../../codegen/nest/term.js';
import { isLoop, type Loop, leavesOf, type Sequence } from '../../codegen/sequence.js';
import { access, call, type Expression, f64, get, i32, op, set } from '../encode/instructions.js';
import { ModuleBuilder } from '../encode/module.js';
import { addShare, CONTEXT, exportClose, exportHelp, FIRST, functionOf, SECOND, STACK } from './board.js';
import { Frame, type UniformCell } from './frame.js';
import { IMPORTS } from './imports.js';
import { type Actual, Kernels } from './kernels.js';
import { laneTypeOf } from './registers.js';

export interface PrintedPlan {
  readonly bytes: Uint8Array;
  /** By the numbers that `host.mark` gets. */
  readonly launches: readonly Scheduled[];
  readonly frameCells: number;
  readonly uniforms: readonly UniformCell[];
  /** What each thread needs. */
  readonly stackBytes: number;
}

export function printPlan(sequence: Sequence<Scheduled, Buffer>, assignment: BufferAssignment): PrintedPlan {
  return new PlanPrinter(leavesOf(sequence), assignment).print(sequence);
}

class PlanPrinter {
  readonly #module = new ModuleBuilder(IMPORTS);
  readonly #kernels = new Kernels(this.#module);
  readonly #frame: Frame;
  /** `lead(isTimed)`. */
  readonly #lead = functionOf(1);
  readonly #numbers: ReadonlyMap<Scheduled, number>;
  /** `share(launch, groups)`, if any launch has several groups. */
  readonly #share: number | undefined;

  constructor(
    private readonly launches: readonly Scheduled[],
    private readonly assignment: BufferAssignment,
  ) {
    this.#frame = new Frame(assignment.buffers.length);
    this.#numbers = new Map(launches.map((launch, number) => [launch, number]));
    this.#share = launches.some(({ groups }) => groups > 1) ? this.#addSharing() : undefined;
  }

  print(sequence: Sequence<Scheduled, Buffer>): PrintedPlan {
    this.#sequence(sequence);
    this.#module.export('lead', this.#lead);
    const { cells, uniforms } = this.#frame;
    const { stackBytes } = this.#kernels;
    return { bytes: this.#module.finish(), launches: this.launches, frameCells: cells, uniforms, stackBytes };
  }

  #addSharing(): number {
    const [fn, number, group] = [functionOf(2), FIRST, SECOND];
    for (const [launch, own] of this.#numbers) {
      if (launch.groups > 1)
        fn.if(op('i32.eq', number, i32(own)), () => fn.emit(this.#group(launch, group), op('return')));
    }
    const runGroup = this.#module.add(fn);
    exportHelp(this.#module, runGroup);
    exportClose(this.#module);
    return addShare(this.#module, runGroup);
  }

  #addressOf(buffer: Buffer | 'failure'): Expression {
    return access('i32.load', this.#frame.buffer(slotOf(this.assignment, buffer)));
  }

  #firstOf(buffer: Buffer | 'failure', load = 'i32.load'): Expression {
    return access(load, { base: this.#addressOf(buffer), offset: 0 });
  }

  /** A call that runs one group of a launch. */
  #group({ code, arguments: args }: Scheduled, group: Expression): Expression {
    if (code.groupSize > 1) throw new Error('WebAssembly takes only kernels of the cpu family.');
    const actuals = args.map((arg): Actual => {
      if (arg.kind === 'size') return { constant: constant(arg.dtype, arg.value) };
      if (arg.kind === 'buffer') return { value: this.#addressOf(arg.buffer) };
      return { value: access(`${laneTypeOf(arg.dtype)}.load`, this.#frame.uniform(arg.slot, arg.dtype)) };
    });
    return this.#kernels.call(code, { stack: STACK, group }, actuals);
  }

  #sequence(sequence: Sequence<Scheduled, Buffer>): void {
    for (const item of sequence) this.#lead.scope(() => (isLoop(item) ? this.#loop(item) : this.#launch(item)));
  }

  #launch(launch: Scheduled): void {
    const [fn, isTimed, { launchCount }] = [this.#lead, FIRST, this.#frame];
    const number = i32(this.#numbers.get(launch) as number);
    const mark = (): void => fn.if(isTimed, () => fn.emit(call(this.#module.imported('mark'), number)));
    mark();
    if (this.#share === undefined || launch.groups === 1) fn.emit(this.#group(launch, i32(0)));
    else fn.emit(call(this.#share, ...CONTEXT, number, i32(launch.groups)));
    mark();
    fn.emit(access('f64.store', launchCount, op('f64.add', access('f64.load', launchCount), f64(1))));
  }

  #loop(loop: Loop<Scheduled, Buffer>): void {
    const [fn, { control, counter, body, restore }] = [this.#lead, loop];
    const step = fn.variable('i32', i32(0));
    const [first, next] = this.#conditionsOf(control, get(step));
    fn.if(first, () =>
      fn.loop((again) => {
        // After a failed check the loop might never end.
        if (this.assignment.slots.has('failure')) fn.if(this.#firstOf('failure'), () => fn.emit(op('return')));
        fn.emit(access('i32.store', this.#frame.uniform(counter), get(step)));
        this.#sequence(body);
        this.#swap(loop);
        fn.emit(set(step, op('i32.add', get(step), i32(1))));
        fn.branch(again, next);
      }),
    );
    fn.if(op('i32.and', get(step), i32(1)), () => {
      this.#sequence(restore);
      this.#swap(loop);
    });
  }

  /** Whether to take the first step of a loop, and whether to take another. */
  #conditionsOf(control: Loop<Scheduled, Buffer>['control'], step: Expression): Expression[] {
    if (control.kind === 'while')
      return [control.first, control.next].map((flag) => this.#firstOf(flag, 'i32.load8_u'));
    const count =
      control.kind === 'count' ? this.#firstOf(control.array) : access('i32.load', this.#frame.uniform(control.slot));
    const isLeft = op('i32.lt_s', step, this.#lead.hold('i32', count));
    return [isLeft, isLeft];
  }

  #swap({ swaps }: Loop<Scheduled, Buffer>): void {
    for (const pair of swaps) {
      const [a, b] = pair.map((buffer) => this.#frame.buffer(slotOf(this.assignment, buffer)));
      const held = this.#lead.hold('i32', access('i32.load', a));
      this.#lead.emit(access('i32.store', a, access('i32.load', b)), access('i32.store', b, held));
    }
  }
}
