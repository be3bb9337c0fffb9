/*
 * Prints a whole plan as one module, whose `lead` runs the launches and the loops around them. So a run is one call,
 * which any thread can make.
 */
import { type Control, isLoop, type Loop, leavesOf } from '../../codegen/sequence.js';
import { access, call, type Expression, f64, get, i32, op, set } from '../encode/instructions.js';
import { ModuleBuilder } from '../encode/module.js';
import type { Launch, Outline } from '../outline.js';
import { addShare, CONTEXT, exportClose, exportHelp, FIRST, functionOf, SECOND, STACK } from './board.js';
import { Frame, type UniformCell } from './frame.js';
import { importsFor } from './imports.js';
import { Kernels } from './kernels.js';
import { laneTypeOf } from './registers.js';

export interface PrintedPlan {
  readonly bytes: Uint8Array;
  readonly frameCells: number;
  readonly uniforms: readonly UniformCell[];
  /** What each thread needs. */
  readonly stackBytes: number;
}

export function printPlan(outline: Outline): PrintedPlan {
  return new PlanPrinter(outline).print();
}

class PlanPrinter {
  readonly #module: ModuleBuilder;
  readonly #kernels: Kernels;
  readonly #frame: Frame;
  /** `lead(isTimed)`. */
  readonly #lead = functionOf(1);
  /** `share(launch, groups)`, if any launch has several groups. */
  readonly #share: number | undefined;

  constructor(private readonly outline: Outline) {
    const launches = leavesOf(outline.sequence);
    const shared = launches.filter(({ groups }) => groups !== undefined);
    this.#module = new ModuleBuilder(importsFor(launches.map(({ code }) => code)));
    this.#kernels = new Kernels(this.#module);
    this.#frame = new Frame(outline.buffers, outline.sizes);
    this.#share = shared.length > 0 ? this.#addSharing(shared) : undefined;
  }

  print(): PrintedPlan {
    this.#sequence(this.outline.sequence);
    this.#module.export('lead', this.#lead);
    const { cells, uniforms } = this.#frame;
    return { bytes: this.#module.finish(), frameCells: cells, uniforms, stackBytes: this.#kernels.stackBytes };
  }

  #addSharing(launches: readonly Launch[]): number {
    const [fn, number, group] = [functionOf(2), FIRST, SECOND];
    for (const launch of launches) {
      fn.if(op('i32.eq', number, i32(launch.number)), () => fn.emit(this.#group(launch, group), op('return')));
    }
    const runGroup = this.#module.add(fn);
    exportHelp(this.#module, runGroup);
    exportClose(this.#module);
    return addShare(this.#module, runGroup);
  }

  #addressOf(buffer: number): Expression {
    return access('i32.load', this.#frame.buffer(buffer));
  }

  #firstOf(buffer: number, load = 'i32.load'): Expression {
    return access(load, { base: this.#addressOf(buffer), offset: 0 });
  }

  /** A call that runs one group of a launch. */
  #group({ code, arguments: args }: Launch, group: Expression): Expression {
    if (code.groupSize > 1) throw new Error('WebAssembly takes only kernels of the cpu family.');
    const values = args.map((arg) => {
      if (arg.kind === 'buffer') return this.#addressOf(arg.buffer);
      const cell = arg.kind === 'size' ? this.#frame.size(arg.value) : this.#frame.uniform(arg.slot, arg.dtype);
      return access(`${laneTypeOf(arg.dtype)}.load`, cell);
    });
    return this.#kernels.call(code, { stack: STACK, group }, values);
  }

  #sequence(sequence: Outline['sequence']): void {
    for (const item of sequence) this.#lead.scope(() => (isLoop(item) ? this.#loop(item) : this.#launch(item)));
  }

  #launch(launch: Launch): void {
    const [fn, isTimed, number, { launchCount }] = [this.#lead, FIRST, i32(launch.number), this.#frame];
    const mark = (): void => fn.if(isTimed, () => fn.emit(call(this.#module.imported('mark'), number)));
    mark();
    if (this.#share === undefined || launch.groups === undefined) fn.emit(this.#group(launch, i32(0)));
    else fn.emit(call(this.#share, ...CONTEXT, number, access('i32.load', this.#frame.size(launch.groups))));
    mark();
    fn.emit(access('f64.store', launchCount, op('f64.add', access('f64.load', launchCount), f64(1))));
  }

  #loop({ control, counter, body, restore, swaps }: Loop<Launch, number>): void {
    const [fn, { failure }] = [this.#lead, this.outline];
    const step = fn.variable('i32', i32(0));
    const [first, next] = this.#conditionsOf(control, get(step));
    fn.if(first, () =>
      fn.loop((again) => {
        // After a failed check the loop might never end.
        if (failure !== undefined) fn.if(this.#firstOf(failure), () => fn.emit(op('return')));
        fn.emit(access('i32.store', this.#frame.uniform(counter), get(step)));
        this.#sequence(body);
        for (const pair of swaps) this.#swap(pair);
        fn.emit(set(step, op('i32.add', get(step), i32(1))));
        fn.branch(again, next);
      }),
    );
    fn.if(op('i32.and', get(step), i32(1)), () => {
      this.#sequence(restore);
      for (const pair of swaps) this.#swap(pair);
    });
  }

  /** Whether to take the first step of a loop, and whether to take another. */
  #conditionsOf(control: Control<number>, step: Expression): Expression[] {
    if (control.kind === 'while')
      return [control.first, control.next].map((flag) => this.#firstOf(flag, 'i32.load8_u'));
    const count =
      control.kind === 'count' ? this.#firstOf(control.array) : access('i32.load', this.#frame.uniform(control.slot));
    const isLeft = op('i32.lt_s', step, this.#lead.hold('i32', count));
    return [isLeft, isLeft];
  }

  #swap(pair: readonly number[]): void {
    const [a, b] = pair.map((buffer) => this.#frame.buffer(buffer));
    const held = this.#lead.hold('i32', access('i32.load', a));
    this.#lead.emit(access('i32.store', a, access('i32.load', b)), access('i32.store', b, held));
  }
}
