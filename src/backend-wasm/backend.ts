import { compile, printLevel } from '../codegen/compile.js';
import { failureOf, withExactFaults } from '../codegen/failed-checks.js';
import type { Target } from '../codegen/target.js';
import { totalsOf } from '../codegen/totals.js';
import { workOf } from '../codegen/work.js';
import type { Backend, BackendSettings, Preview, Run } from '../core/backend.js';
import type { Capture } from '../core/capture.js';
import type { Device } from '../core/device.js';
import { KenazError } from '../core/errors.js';
import type { Graph } from '../core/graph.js';
import type { Allocation } from '../core/storage.js';
import { PAUSE, type Task, turnIfDue, waitFor } from '../core/task.js';
import { CHUNK_BYTES, counters, noteBatch, readChunk, TinyAllocation } from '../memory/index.js';
import { reasonOf } from '../native/status.js';
import { CORES, Engine, type Report } from './engine.js';
import { HEAP_BYTES, type Heap, HeapAllocation } from './heap.js';
import type { Prepared } from './programs.js';
import { runOnDesk } from './small-run.js';
import type { Call } from './station.js';
import type { Marks } from './workers.js';

/** An awaited run of up to this much work, about half a millisecond, is not worth handing to a worker. */
const BRIEF_WORK = 2 ** 22;

const TARGET: Target = {
  family: 'cpu',
  computeUnits: CORES,
  vectorWidth: 4,
  maxGroupSize: 1,
  localBytes: 2 ** 19,
  constantBytes: 0,
  maxConstantArguments: 0,
  // A function takes at most 1,000 parameters, and each counts as 4 bytes or more.
  maxArgumentBytes: 4 * 990,
  fma: false,
  int64Atomics: false,
  // V8 has 15 vector registers on x64, and loads all of a step's operands before it multiplies any.
  tileSums: 8,
  // A helper takes longer to wake than a driver's thread.
  grain: 2 ** 19,
};

function recordTimings({ launches }: Prepared, marks: Marks, { uniforms, record }: Run): void {
  for (let at = 0; at < marks.length; at += 4) {
    const [launch, start, end] = [launches[marks[at]], marks[at + 1], marks[at + 3]];
    const times = { startMs: start - performance.timeOrigin, ms: end - start };
    record?.({ name: launch.name, device: 'wasm', ...times, ...totalsOf(launch, uniforms) });
  }
}

/** The embedded engine: the `cpu` schedules, as WebAssembly. It can be used once it has passed its trial. */
export class WasmBackend implements Backend {
  readonly device: Device = Object.freeze({
    name: 'wasm',
    platform: 'WebAssembly',
    kind: 'cpu',
    sharedMemory: true,
    f64: true,
    driver: `V8 ${process.versions.v8}`,
    computeUnits: CORES,
    memoryBytes: HEAP_BYTES,
    maxTensorBytes: HEAP_BYTES,
  });
  /** Why it failed its trial. */
  failure: string | undefined;
  #started: Engine | undefined;

  /** Whether this process has WebAssembly, and can reserve its memory. This is found out once. */
  passesTrial(): boolean {
    try {
      if (this.failure === undefined) this.#started ??= new Engine();
    } catch (error) {
      this.failure = reasonOf(error);
    }
    return this.#started !== undefined;
  }

  get #engine(): Engine {
    if (!this.#started) throw new Error('WebAssembly was used before its trial.');
    return this.#started;
  }

  get heap(): Heap {
    return this.#engine.heap;
  }

  targetFor(_settings: BackendSettings): Target {
    return TARGET;
  }

  reaches(allocation: Allocation): boolean {
    return allocation instanceof HeapAllocation;
  }

  *load(source: Allocation): Task<Allocation> {
    const copy = this.heap.allocate(source.bytes);
    try {
      const inPlace = yield* source.share();
      for (let at = 0; at < source.bytes; at += CHUNK_BYTES) {
        copy.write(yield* readChunk(source, inPlace, at), at);
        if (at > 0) yield PAUSE;
      }
    } catch (error) {
      copy.free();
      throw error;
    }
    counters.bytesCopied += source.bytes;
    return copy;
  }

  run(run: Run, settings: BackendSettings): Task<Allocation[]> {
    return withExactFaults(run, this.targetFor(settings), (each, target) =>
      this.#attempt(each, this.#engine.programs.prepare(each.graph, target, settings.debug)),
    );
  }

  *#attempt(run: Run, plan: Prepared): Task<Allocation[]> {
    const { graph, inputs, starts, uniforms, record } = run;
    const made: HeapAllocation[] = [];
    try {
      for (const bytes of plan.packing.sizes) made.push(this.heap.allocate(bytes));
      const addresses = (inputs as HeapAllocation[]).map(({ address }, at) => address + (starts?.[at] ?? 0));
      for (const { allocation, start } of plan.packing.places) addresses.push(made[allocation].address + start);
      const call: Call = { plan, addresses, uniforms, isTimed: record !== undefined };
      const { launches, marks, failure } = yield* waitFor({
        blocking: () => this.#engine.runNow(call),
        background: () => this.#runAwaited(call, graph),
      });
      counters.kernelsLaunched += launches;
      recordTimings(plan, marks, run);
      if (failure) throw failureOf(plan, failure);
      const results = made.splice(0, graph.outputs.length);
      noteBatch(results.reduce((sum, { bytes }) => sum + bytes, 0));
      return results;
    } finally {
      for (const allocation of made) allocation.free();
    }
  }

  /** Whether `runAtOnce` can take it as an input. */
  hasAtHand(allocation: Allocation): boolean {
    return allocation instanceof HeapAllocation || allocation instanceof TinyAllocation;
  }

  /**
   * Runs small work on this thread. Each input starts at the element `firsts` of its allocation. It gives nothing if
   * anything goes wrong, and leaves the error for `run` to meet.
   */
  runAtOnce(
    { graph, uniforms }: Capture,
    inputs: readonly Allocation[],
    firsts: readonly number[],
    settings: BackendSettings,
  ): Allocation[] | undefined {
    try {
      const plan = this.#engine.programs.prepare(graph, this.targetFor(settings), settings.debug);
      return runOnDesk(this.#engine, { graph, plan, inputs, firsts, uniforms });
    } catch (error) {
      if (error instanceof KenazError) return undefined;
      throw error;
    }
  }

  async #runAwaited(call: Call, graph: Graph): Promise<Report> {
    if (workOf(graph, call.uniforms) > BRIEF_WORK) return this.#engine.runLater(call);
    await turnIfDue();
    return this.#engine.runNow(call);
  }

  /** The kernels are shown as OpenCL C, which people can read. */
  explain(graph: Graph, settings: BackendSettings): Preview {
    const target = this.targetFor(settings);
    const { launches, peakBytes } = compile(graph, target);
    const kernels = launches.map(({ kernel: { name, source, localBytes }, global, local }) => ({
      name,
      source,
      global,
      local,
      localBytes,
    }));
    return { kernels, peakBytes, print: (level) => printLevel(level, graph, target) };
  }
}
