import { compile, printLevel } from '../codegen/compile.js';
import { withExactFaults } from '../codegen/failed-checks.js';
import type { Target } from '../codegen/target.js';
import type { Tuning } from '../codegen/tuning.js';
import type { Backend, BackendSettings, Run } from '../core/backend.js';
import type { Device } from '../core/device.js';
import type { Graph } from '../core/graph.js';
import type { Allocation } from '../core/storage.js';
import type { Task } from '../core/task.js';
import { withWholeInputs } from '../core/whole-inputs.js';
import type { DeviceInfo } from '../native/addon.js';
import { reasonOf } from '../native/status.js';
import { Context } from './context.js';
import { reopenError } from './errors.js';
import { LibraryFailure } from './libraries.js';
import { deviceOf, familyOf, isEmulated, makesLibraries, targetOf } from './properties.js';
import { Session } from './session.js';
import { Slicer } from './slicing.js';
import { loadTuning } from './tuning-file.js';
import { type TuningSpace, tuningSpaceOf } from './tuning-space.js';

/** One OpenCL device. It can be used once it has passed its trial. */
export class OpenClBackend implements Backend {
  readonly device: Device;
  /** Whether it is a simulator or a software rasteriser. */
  readonly isEmulated: boolean;
  /** Why it failed its trial. */
  failure: string | undefined;
  #opened: Session | undefined;
  /** It outlives sessions, since a reset is what it learns most from. */
  readonly #slicer: Slicer;
  /** The saved tuning in each cache folder. */
  readonly #tunings = new Map<string, Partial<Tuning>>();
  /** Equal targets are one object, so that plans can be matched to them at no cost. */
  readonly #targets = new Map<string, Target>();
  #targetsBySettings = new WeakMap<BackendSettings, Target>();
  #makesLibraries: boolean;
  #hasSubgroups: boolean | undefined;

  constructor(readonly info: DeviceInfo) {
    this.device = deviceOf(info);
    this.isEmulated = isEmulated(info);
    this.#slicer = new Slicer(info);
    this.#makesLibraries = makesLibraries(info);
  }

  /** Whether it can build and run a kernel. This is found out once. */
  *passesTrial(settings: BackendSettings): Task<boolean> {
    if (!this.#opened && this.failure === undefined) {
      try {
        yield* this.#open(settings);
      } catch (error) {
        this.failure = reasonOf(error);
      }
    }
    return this.#opened !== undefined;
  }

  *#open(settings: BackendSettings): Task<Session> {
    const context = yield* Context.open(this.info, settings);
    this.#hasSubgroups ??= yield* context.hasSubgroups(settings);
    // A blocking call may have opened one in the meantime.
    if (this.#opened?.context.usable) context.close();
    else this.#opened = new Session(context, this.#slicer);
    return this.#session;
  }

  /** Replaces a session whose context no longer works. After a failure, the next use tries again. */
  *#reopen(settings: BackendSettings): Task<Session> {
    try {
      return yield* this.#open(settings);
    } catch (error) {
      throw reopenError(this.device.name, error);
    }
  }

  get #session(): Session {
    if (!this.#opened) throw new Error(`${this.device.name} was used before its trial.`);
    return this.#opened;
  }

  #shares({ memory }: BackendSettings): boolean {
    return memory === 'auto' ? this.device.sharedMemory : memory === 'shared';
  }

  targetFor(settings: BackendSettings): Target {
    let target = this.#targetsBySettings.get(settings);
    if (target) return target;
    const { cacheDir, schedule, tuning } = settings;
    if (!tuning && !this.#tunings.has(cacheDir)) this.#tunings.set(cacheDir, loadTuning(cacheDir, this.device));
    const family = familyOf(this.info, schedule);
    const callsGroups = family === 'cpu' && this.#shares(settings) && this.#makesLibraries;
    const made = {
      ...targetOf(this.info, family, tuning ?? this.#tunings.get(cacheDir)),
      callsGroups,
      hasSubgroups: this.#hasSubgroups,
    };
    const key = JSON.stringify(made);
    target = this.#targets.get(key) ?? made;
    this.#targets.set(key, target);
    this.#targetsBySettings.set(settings, target);
    return target;
  }

  tuningSpace({ schedule, cacheDir }: BackendSettings): TuningSpace {
    return tuningSpaceOf(targetOf(this.info, familyOf(this.info, schedule), {}), this.device, cacheDir);
  }

  reaches(allocation: Allocation, settings: BackendSettings): boolean {
    return this.#session.reaches(allocation, this.#shares(settings), this.targetFor(settings));
  }

  *load(allocation: Allocation, settings: BackendSettings): Task<Allocation> {
    const session = this.#session.context.usable ? this.#session : yield* this.#reopen(settings);
    return yield* session.context.guard(session.load(allocation, this.#shares(settings)));
  }

  *run(run: Run, settings: BackendSettings): Task<Allocation[]> {
    const session = this.#session.context.usable ? this.#session : yield* this.#reopen(settings);
    const wanted = this.targetFor(settings);
    try {
      return yield* withExactFaults(wanted.callsGroups ? run : withWholeInputs(run), wanted, (each, target) =>
        session.context.guard(session.run(each, target, this.#shares(settings), settings)),
      );
    } catch (error) {
      if (!(error instanceof LibraryFailure)) throw error;
      return yield* this.#runWithoutLibraries(run, settings, error);
    }
  }

  /** From now on the driver launches every kernel. It cannot reach all the memory that a function can. */
  *#runWithoutLibraries(run: Run, settings: BackendSettings, { message }: Error): Task<Allocation[]> {
    if (this.#makesLibraries)
      process.emitWarning(`Kenaz will launch kernels through the driver, which is slower: ${message}`);
    this.#makesLibraries = false;
    this.#targetsBySettings = new WeakMap();
    const inputs: Allocation[] = [];
    try {
      for (const input of run.inputs)
        inputs.push(this.reaches(input, settings) ? input : yield* this.load(input, settings));
      return yield* this.run({ ...run, inputs }, settings);
    } finally {
      for (const [at, input] of inputs.entries()) if (input !== run.inputs[at]) input.free();
    }
  }

  explain(graph: Graph, settings: BackendSettings): ReturnType<Backend['explain']> {
    const target = this.targetFor(settings);
    const prepared = this.#session.plans.find(graph, target);
    const { launches, peakBytes } = prepared && !prepared.target.callsGroups ? prepared.plan : compile(graph, target);
    const kernels = launches.map(({ kernel: { name, source, localBytes }, global, local }) => ({
      name,
      source,
      global: [...global],
      local: [...local],
      localBytes,
    }));
    return { kernels, peakBytes, print: (level) => printLevel(level, graph, target) };
  }
}
