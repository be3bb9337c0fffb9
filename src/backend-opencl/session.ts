import type { Plan } from '../codegen/plan.js';
import type { Target } from '../codegen/target.js';
import type { Allocation, BackendSettings, KernelTiming, Run } from '../core/backend.js';
import { PAUSE, type Task, waitFor } from '../core/task.js';
import { CHUNK_BYTES, pieceOf } from '../memory/chunks.js';
import { counters } from '../memory/leases.js';
import { checkFits, recoverMemory } from '../memory/pool.js';
import { SharedAllocation } from '../memory/shared.js';
import { type DeviceInfo, type Handle, slowly } from '../native/addon.js';
import { lacksMemory, lacksResources } from '../native/status.js';
import { failureOf } from './failed-checks.js';
import { Plans, type Prepared } from './plans.js';
import type { Programs } from './programs.js';
import { DeviceMemory, ResidentAllocation } from './resident.js';

type Placed = SharedAllocation | ResidentAllocation;

/** This thread's use of one working device: its queue, memory and plans. */
export class Session {
  readonly plans: Plans;
  readonly #memory: DeviceMemory;

  constructor(
    private readonly context: Handle,
    private readonly info: DeviceInfo,
    programs: Programs,
  ) {
    this.plans = new Plans(context, info, programs);
    this.#memory = new DeviceMemory(context, info.name, info.maxBufferBytes);
  }

  reaches(allocation: Allocation, shared: boolean): boolean {
    if (allocation instanceof ResidentAllocation) return allocation.memory === this.#memory;
    return shared && allocation instanceof SharedAllocation && allocation.isVisibleTo(this.context);
  }

  #allocate(bytes: number, shared: boolean, writer?: Handle): Placed {
    if (!shared) return new ResidentAllocation(bytes, this.#memory);
    checkFits(bytes, this.info.maxBufferBytes, this.info.name);
    return new SharedAllocation(bytes, writer);
  }

  *load(source: Allocation, shared: boolean): Task<Allocation> {
    if (shared && source instanceof SharedAllocation) {
      yield* source.map();
      return source;
    }
    const copy = this.#allocate(source.bytes, shared);
    try {
      const inPlace = yield* source.share();
      for (let at = 0; at < source.bytes; at += CHUNK_BYTES) {
        const piece = yield* pieceOf(source, inPlace, at);
        if (copy instanceof ResidentAllocation) yield* copy.write(piece, at);
        else copy.write(piece, at);
        if (at > 0) yield PAUSE;
      }
    } catch (error) {
      copy.free();
      throw error;
    }
    counters.bytesCopied += source.bytes;
    return copy;
  }

  /** Runs a graph, with a smaller schedule or after freeing memory if the driver refuses it. */
  *run(run: Run, target: Target, shared: boolean, settings: BackendSettings): Task<Allocation[]> {
    const { plans } = this;
    let prepared = plans.find(run.graph, target) ?? (yield* plans.prepare(run.graph, target, settings));
    for (let recovered = false; ; ) {
      try {
        return yield* this.#attempt(prepared, run, shared);
      } catch (error) {
        if (lacksResources(error)) prepared = yield* plans.prepareSmaller(run.graph, prepared, error, settings);
        else if (lacksMemory(error)) {
          // Many drivers find memory for a buffer only when a kernel first uses it.
          recoverMemory(error, prepared.plan.peakBytes, recovered);
          recovered = true;
          prepared = plans.find(run.graph, target) ?? (yield* plans.prepare(run.graph, target, settings));
        } else throw error;
      }
    }
  }

  #bufferOf(allocation: Placed): Handle {
    if (allocation instanceof ResidentAllocation) return allocation.buffer;
    checkFits(allocation.bytes, this.info.maxBufferBytes, this.info.name);
    return allocation.bufferIn(this.context, this.info.maxBufferBytes);
  }

  *#attempt({ plan, handle, scalars }: Prepared, run: Run, shared: boolean): Task<Allocation[]> {
    const { graph, inputs, uniforms, willRead, record } = run;
    const made: Placed[] = [];
    try {
      for (let at = inputs.length; at < plan.buffers.length; at++) {
        made.push(this.#allocate(plan.buffers[at].bytes, shared, this.context));
      }
      const buffers = (inputs as Placed[]).concat(made).map((allocation) => this.#bufferOf(allocation));
      const map = shared && willRead;
      const queuedMs = record ? performance.now() : 0;
      const report = yield* waitFor(slowly('run', handle, buffers, scalars.with(uniforms), map, record !== undefined));
      counters.kernelsLaunched += plan.launches.length;
      if (record && report) this.#timingsOf(plan, report.times, queuedMs).forEach(record);
      if (report?.failure) throw failureOf(plan, report.failure);
      const results = made.splice(0, graph.outputs.length);
      if (map) for (const result of results) (result as SharedAllocation).noteMapped();
      return results;
    } finally {
      for (const allocation of made) allocation.free();
    }
  }

  #timingsOf({ launches }: Plan, times: readonly number[], queuedMs: number): KernelTiming[] {
    return launches.map(({ kernel, bytes, flops }, at) => {
      const [start, end] = [times[2 * at] / 1e6, times[2 * at + 1] / 1e6];
      return { name: kernel.name, device: this.info.name, startMs: queuedMs + start, ms: end - start, bytes, flops };
    });
  }
}
