import { failureOf } from '../codegen/failed-checks.js';
import type { Target } from '../codegen/target.js';
import type { BackendSettings, Run } from '../core/backend.js';
import type { Allocation } from '../core/storage.js';
import { PAUSE, type Task, type Wait, waitFor } from '../core/task.js';
import {
  CHUNK_BYTES,
  checkFits,
  counters,
  LendableAllocation,
  noteBatch,
  outOfMemory,
  readChunk,
  releaseUnusedMemory,
  SharedAllocation,
} from '../memory/index.js';
import { type Handle, type RunReport, slowly } from '../native/addon.js';
import { isOutOfResources, lacksMemory, reasonOf } from '../native/status.js';
import { BriefRuns } from './brief-runs.js';
import type { Context } from './context.js';
import { kernelTooLarge, resetError, unrunnableError } from './errors.js';
import { Plans, type Prepared } from './plans.js';
import { mayHaveWatchdog } from './properties.js';
import { ResidentAllocation, Staging } from './resident.js';
import type { Slicer } from './slicing.js';
import { timingsOf } from './timings.js';

type DeviceAllocation = SharedAllocation | ResidentAllocation;

function* fillShared(copy: SharedAllocation, source: Allocation): Task<void> {
  const inPlace = yield* source.share();
  for (let at = 0; at < source.bytes; at += CHUNK_BYTES) {
    copy.write(yield* readChunk(source, inPlace, at), at);
    if (at > 0) yield PAUSE;
  }
}

/** Places tensors and runs graphs in one context. */
export class Session {
  readonly plans: Plans;
  readonly #staging: Staging;
  readonly #briefRuns: BriefRuns;

  constructor(
    readonly context: Context,
    private readonly slicer: Slicer,
  ) {
    this.plans = new Plans(context);
    this.#staging = new Staging(context);
    this.#briefRuns = new BriefRuns(!mayHaveWatchdog(context.info));
  }

  /** If the context no longer works, this answers for the one that will replace it. */
  reaches(allocation: Allocation, shared: boolean, { callsGroups }: Target): boolean {
    if (callsGroups) {
      return allocation instanceof SharedAllocation
        ? allocation.isVisibleTo()
        : allocation instanceof LendableAllocation;
    }
    const context = this.context.usable ? this.context : undefined;
    if (allocation instanceof ResidentAllocation) return allocation.context === context;
    return shared && allocation instanceof SharedAllocation && allocation.isVisibleTo(context);
  }

  #allocate(bytes: number, shared: boolean, writer?: Context): DeviceAllocation {
    if (!shared) return new ResidentAllocation(bytes, this.#staging);
    const { maxBufferBytes, name } = this.context.info;
    checkFits(bytes, maxBufferBytes, name);
    return new SharedAllocation(bytes, writer);
  }

  *load(source: Allocation, shared: boolean): Task<Allocation> {
    if (shared && source instanceof SharedAllocation) {
      yield* source.map();
      return source;
    }
    const copy = this.#allocate(source.bytes, shared);
    try {
      yield* copy instanceof ResidentAllocation ? copy.fill(source) : fillShared(copy, source);
    } catch (error) {
      copy.free();
      throw error;
    }
    counters.bytesCopied += source.bytes;
    return copy;
  }

  /** Runs a graph. If the driver refuses, it frees memory and tries again, and only then tries smaller schedules. */
  *run(run: Run, wanted: Target, shared: boolean, settings: BackendSettings): Task<Allocation[]> {
    const { plans, context } = this;
    for (let target = wanted, freed = false; ; ) {
      const cached = target === wanted ? plans.find(run.graph, wanted) : undefined;
      const prepared = cached ?? (yield* plans.prepare(run.graph, wanted, settings, target));
      try {
        return yield* this.#attempt(prepared, run, shared);
      } catch (error) {
        yield* this.#checkForHang(error);
        if (lacksMemory(error) && !freed) {
          // Many drivers allocate a buffer only when a kernel first uses it.
          releaseUnusedMemory();
          freed = true;
        } else if (kernelTooLarge(error)) {
          if (!(yield* context.probeLaunch())) throw unrunnableError(context.info.name, reasonOf(error), error);
          target = plans.smallerTarget(prepared, error);
        } else if (lacksMemory(error) && !isOutOfResources(error)) {
          throw outOfMemory(prepared.plan.peakBytes, reasonOf(error), error);
        } else throw error;
      } finally {
        plans.drop(prepared);
      }
    }
  }

  /** A watchdog may take the context with it, or only fail the command. Either way later slices must be shorter. */
  *#checkForHang(error: unknown): Task<void> {
    try {
      yield* this.context.throwIfLost(error);
    } catch (reset) {
      this.slicer.noteHang();
      throw reset;
    }
    if (isOutOfResources(error) && !kernelTooLarge(error)) this.slicer.noteHang();
  }

  #bufferOf(allocation: Allocation): Handle {
    const { context } = this;
    if (allocation instanceof ResidentAllocation && allocation.context === context) return allocation.buffer;
    // An input that was loaded before another call replaced the context.
    if (!(allocation instanceof SharedAllocation && allocation.isVisibleTo(context))) {
      throw resetError(context.info.name);
    }
    checkFits(allocation.bytes, context.info.maxBufferBytes, context.info.name);
    return allocation.bufferFor(context);
  }

  /** A run whose kernels the driver launches. */
  #launching(
    { plan, handle, scalars }: Prepared,
    run: Run,
    made: readonly Allocation[],
    map: boolean,
  ): Wait<RunReport | undefined> {
    const buffers = run.inputs.concat(made).map((allocation) => this.#bufferOf(allocation));
    const sliceWork = this.slicer.sliceWork(plan);
    return slowly('run', handle, buffers, scalars.with(run.uniforms), map, run.record !== undefined, sliceWork);
  }

  /** A run whose functions the addon calls. They write as the host itself does, so nothing has to be mapped. */
  #calling({ handle, scalars, packing }: Prepared, run: Run, made: readonly Allocation[]): Wait<RunReport | undefined> {
    const [blocks, starts]: number[][] = [[], []];
    const pass = (allocation: Allocation, start = 0): void => {
      blocks.push((allocation as LendableAllocation).block);
      starts.push(start);
    };
    for (let at = 0; at < run.inputs.length; at++) pass(run.inputs[at], run.starts?.[at]);
    for (const { allocation, start } of packing.places) pass(made[allocation], start);
    return slowly('call', handle, blocks, starts, scalars.with(run.uniforms), run.record !== undefined);
  }

  *#attempt(prepared: Prepared, run: Run, shared: boolean): Task<Allocation[]> {
    const { plan, target, packing } = prepared;
    const { graph, uniforms, willRead, record } = run;
    const made: DeviceAllocation[] = [];
    try {
      for (const bytes of packing.sizes) made.push(this.#allocate(bytes, shared, this.context));
      const map = target.callsGroups || (shared && willRead);
      const wait = target.callsGroups ? this.#calling(prepared, run, made) : this.#launching(prepared, run, made, map);
      const queuedMs = performance.now();
      const report = yield* waitFor(this.#briefRuns.adapt(wait, prepared, run));
      const elapsedMs = performance.now() - queuedMs;
      this.plans.keep(graph, prepared);
      this.#briefRuns.noteRun(plan, elapsedMs);
      this.slicer.noteRun(plan, elapsedMs, report?.work);
      counters.kernelsLaunched += report?.launches ?? plan.launches.length;
      counters.compileMs += report?.compileMs ?? 0;
      if (record && report)
        timingsOf(plan, report, { info: this.context.info, uniforms, queuedMs, elapsedMs }).forEach(record);
      if (report?.failure) throw failureOf(plan, report.failure);
      const results = made.splice(0, graph.outputs.length);
      noteBatch(results.reduce((sum, { bytes }) => sum + bytes, 0));
      if (map) for (const result of results) (result as SharedAllocation).noteMapped();
      return results;
    } finally {
      for (const allocation of made) allocation.free();
    }
  }
}
