import { compile, compileToFunctions } from '../codegen/compile.js';
import { type Packing, packingOf } from '../codegen/packing.js';
import type { Kernel, Launch, Plan } from '../codegen/plan.js';
import type { Target } from '../codegen/target.js';
import type { BackendSettings } from '../core/backend.js';
import type { Graph } from '../core/graph.js';
import { LruCache } from '../core/lru-cache.js';
import { sizeOf } from '../core/shape.js';
import type { Task } from '../core/task.js';
import { counters } from '../memory/index.js';
import type { BuiltKernel, Handle } from '../native/addon.js';
import { reasonOf } from '../native/status.js';
import type { Context } from './context.js';
import { kernelTooLarge, unrunnableError } from './errors.js';
import { loadPlan } from './load-plan.js';
import { planFromFile } from './plan-files.js';
import type { ScalarArguments } from './scalar-arguments.js';

/** Roughly the bytes that the cache may hold, and that a plan and each of its launches take. */
const CACHE_BYTES = 32 * 2 ** 20;
const PLAN_BYTES = 8192;
const LAUNCH_BYTES = 1024;

/** Less local memory than this is too little to be why a driver refuses a kernel. */
const TRIVIAL_LOCAL_BYTES = 1024;

/** A plan whose kernels are built, ready to run. */
export interface Prepared {
  readonly plan: Plan;
  readonly handle: Handle;
  readonly scalars: ScalarArguments;
  readonly packing: Packing;
  /** What was asked for, and the smaller target that the device may have needed. */
  readonly wanted: Target;
  readonly target: Target;
}

type Limits = Partial<Pick<Target, 'maxGroupSize' | 'localBytes'>>;

/** Why a plan's kernels are too large for the device, and the lower limits to plan for next. */
class Rejection {
  constructor(
    readonly reason: string,
    readonly limits: Limits,
    readonly cause?: unknown,
  ) {}
}

function kernelsOf({ launches }: Plan): Kernel[] {
  return [...new Set(launches.map(({ kernel }) => kernel))];
}

/** Most of a plan's memory is its text, and only that of kernels is ever shown. */
function withoutSources(plan: Plan): Plan {
  return {
    ...plan,
    launches: plan.launches.map((launch) => ({ ...launch, kernel: { ...launch.kernel, source: '' }, arguments: [] })),
  };
}

/** A driver's error does not say what was too large, so both limits are halved. */
function rejectionBy(error: unknown, launches: readonly Launch[], target: Target): Rejection {
  const group = launches.reduce((max, { local }) => Math.max(max, sizeOf(local)), 1);
  const localBytes = launches.reduce((max, { kernel }) => Math.max(max, kernel.localBytes), 0);
  const usedBytes = Math.min(localBytes, target.localBytes);
  const limits = {
    maxGroupSize: Math.ceil(Math.min(group, target.maxGroupSize) / 2),
    ...(usedBytes > TRIVIAL_LOCAL_BYTES && { localBytes: usedBytes >>> 1 }),
  };
  return new Rejection(reasonOf(error), limits, error);
}

/**
 * One context's plans, by the structure of their graphs. A plan is cached only once it has run, so that a passing
 * fault never leaves a needlessly small schedule behind.
 */
export class Plans {
  readonly #cache = new LruCache<string, Prepared>(CACHE_BYTES, ({ handle }) => this.context.code.release(handle));
  /** The plans that `prepare` gave and that have not run yet. */
  readonly #untried = new Set<Prepared>();

  constructor(private readonly context: Context) {}

  /** Its handle lasts only until the caller next waits. */
  find(graph: Graph, wanted: Target): Prepared | undefined {
    const prepared = this.#cache.get(graph.key);
    return prepared?.wanted === wanted ? prepared : undefined;
  }

  /** Compiles and builds, for ever smaller targets until every kernel fits. The caller must `keep` or `drop` it. */
  *prepare(graph: Graph, wanted: Target, settings: BackendSettings, from: Target): Task<Prepared> {
    const { libraries } = this.context;
    for (let target = from; ; ) {
      const startMs = performance.now();
      const compiler = target.callsGroups ? compileToFunctions : compile;
      const plan = planFromFile(settings.cacheDir, graph, target, () => compiler(graph, target));
      counters.compileMs += performance.now() - startMs;
      const kernels = yield* target.callsGroups
        ? libraries.build(kernelsOf(plan), settings)
        : this.#build(plan, target, settings);
      if (kernels instanceof Rejection) {
        target = this.#shrink(target, kernels);
        continue;
      }
      const loaded = loadPlan(this.context, plan, kernels, target);
      const packing = packingOf(plan.buffers, target.callsGroups === true);
      const prepared = { plan: target.callsGroups ? withoutSources(plan) : plan, packing, wanted, target, ...loaded };
      this.#untried.add(prepared);
      return prepared;
    }
  }

  /** Caches a plan that has run. */
  keep({ key }: Graph, prepared: Prepared): void {
    if (!this.#untried.delete(prepared)) return;
    const { launches } = prepared.plan;
    const sourceBytes = kernelsOf(prepared.plan).reduce((sum, { source }) => sum + source.length, 0);
    this.#cache.set(key, prepared, PLAN_BYTES + LAUNCH_BYTES * launches.length + key.length + sourceBytes);
  }

  /** Releases a plan, unless it was kept. */
  drop(prepared: Prepared): void {
    if (this.#untried.delete(prepared)) this.context.code.release(prepared.handle);
  }

  /** The target to plan for after the driver has refused to launch a plan. It throws if there is no smaller one. */
  smallerTarget({ plan, target }: Prepared, error: unknown): Target {
    return this.#shrink(target, rejectionBy(error, plan.launches, target));
  }

  #shrink(target: Target, { reason, limits, cause }: Rejection): Target {
    const smaller = { ...target, ...limits };
    if (smaller.maxGroupSize < target.maxGroupSize || smaller.localBytes < target.localBytes) return smaller;
    throw unrunnableError(this.context.info.name, reason, cause);
  }

  *#build(plan: Plan, target: Target, settings: BackendSettings): Task<Map<Kernel, BuiltKernel> | Rejection> {
    const { programs, info } = this.context;
    const kernels = yield* programs.buildTogether(kernelsOf(plan), settings);
    for (const launch of plan.launches) {
      const { kernel, local } = launch;
      let built = kernels.get(kernel);
      try {
        built ??= yield* programs.buildAlone(kernel, settings);
      } catch (error) {
        if (!kernelTooLarge(error)) throw error;
        yield* this.context.throwIfLost(error);
        return rejectionBy(error, [launch], target);
      }
      kernels.set(kernel, built);
      const localBytes = Math.max(kernel.localBytes, built.localBytes);
      if (localBytes > info.localBytes) {
        const limits = { localBytes: Math.min(target.localBytes, kernel.localBytes) >>> 1 };
        return new Rejection(`${kernel.name} needs ${localBytes} bytes of local memory`, limits);
      }
      if (sizeOf(local) > built.maxGroupSize) {
        const limits = { maxGroupSize: 2 ** Math.floor(Math.log2(Math.max(1, built.maxGroupSize))) };
        return new Rejection(`${kernel.name} takes groups of at most ${built.maxGroupSize}`, limits);
      }
    }
    return kernels;
  }
}
