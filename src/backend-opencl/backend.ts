import { compile, printLevel } from '../codegen/compile.js';
import type { Target } from '../codegen/target.js';
import type { Tuning } from '../codegen/tuning.js';
import type { Allocation, Backend, BackendSettings, Device, Run } from '../core/backend.js';
import type { Graph } from '../core/graph.js';
import { type Task, waitFor } from '../core/task.js';
import { type DeviceInfo, slowly } from '../native/addon.js';
import { deviceError, reasonOf } from '../native/status.js';
import { withExactFaults } from './failed-checks.js';
import { Programs } from './programs.js';
import { deviceOf, familyOf, targetOf } from './properties.js';
import { Session } from './session.js';
import { runTrial } from './trial.js';
import { loadTuning } from './tuning-file.js';
import { type TuningSpace, tuningSpaceOf } from './tuning-space.js';

/** One OpenCL device. It can be used once it has passed its trial. */
export class OpenClBackend implements Backend {
  readonly device: Device;
  /** Why it failed its trial. */
  failure: string | undefined;
  #opened: Session | undefined;
  /** The saved tuning in each cache folder. */
  readonly #tunings = new Map<string, Partial<Tuning>>();
  /** Equal targets are one object, so that plans can be matched to them at no cost. */
  readonly #targets = new Map<string, Target>();
  readonly #targetsBySettings = new WeakMap<BackendSettings, Target>();

  constructor(readonly info: DeviceInfo) {
    this.device = deviceOf(info);
  }

  /** Whether it can build and run a kernel. This is found out once. */
  *passesTrial(settings: BackendSettings): Task<boolean> {
    if (!this.#opened && this.failure === undefined) {
      try {
        const context = yield* waitFor(slowly('createContext', this.info.index));
        const programs = new Programs(context, this.info);
        yield* runTrial(context, programs, settings);
        this.#opened ??= new Session(context, this.info, programs);
      } catch (error) {
        this.failure = reasonOf(error);
      }
    }
    return this.#opened !== undefined;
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
    const made = targetOf(this.info, familyOf(this.info, schedule), tuning ?? this.#tunings.get(cacheDir));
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
    return this.#session.reaches(allocation, this.#shares(settings));
  }

  *load(allocation: Allocation, settings: BackendSettings): Task<Allocation> {
    try {
      return yield* this.#session.load(allocation, this.#shares(settings));
    } catch (error) {
      throw deviceError(error, this.device.name);
    }
  }

  *run(run: Run, settings: BackendSettings): Task<Allocation[]> {
    try {
      return yield* withExactFaults(run, this.targetFor(settings), (each, target) =>
        this.#session.run(each, target, this.#shares(settings), settings),
      );
    } catch (error) {
      throw deviceError(error, this.device.name);
    }
  }

  explain(graph: Graph, settings: BackendSettings): ReturnType<Backend['explain']> {
    const target = this.targetFor(settings);
    const { launches, peakBytes } = this.#session.plans.find(graph, target)?.plan ?? compile(graph, target);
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
