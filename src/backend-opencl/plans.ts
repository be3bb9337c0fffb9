import { compile } from '../codegen/compile.js';
import type { Kernel, Launch, Plan } from '../codegen/plan.js';
import type { Target } from '../codegen/target.js';
import type { BackendSettings } from '../core/backend.js';
import { KenazError } from '../core/errors.js';
import type { Graph } from '../core/graph.js';
import { LruCache } from '../core/lru-cache.js';
import { sizeOf } from '../core/shape.js';
import type { Task } from '../core/task.js';
import { addon, type BuiltKernel, type DeviceInfo, type Handle } from '../native/addon.js';
import { lacksResources, reasonOf } from '../native/status.js';
import type { Programs } from './programs.js';
import { ScalarArguments } from './scalar-arguments.js';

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
  /** What was asked for, and the smaller target that the device may have needed. */
  readonly wanted: Target;
  readonly target: Target;
}

/** Why a plan cannot run, and the limits that might let another. */
class Misfit {
  constructor(
    readonly reason: string,
    readonly limits: Partial<Pick<Target, 'maxGroupSize' | 'localBytes'>>,
  ) {}
}

/** A driver's refusal does not say what was too large, so both limits are halved. */
function refusal(error: unknown, launches: readonly Launch[], target: Target): Misfit {
  const group = launches.reduce((most, { local }) => Math.max(most, sizeOf(local)), 1);
  const localBytes = launches.reduce((most, { kernel }) => Math.max(most, kernel.localBytes), 0);
  return new Misfit(reasonOf(error), {
    maxGroupSize: Math.ceil(Math.min(group, target.maxGroupSize) / 2),
    ...(Math.min(localBytes, target.localBytes) > TRIVIAL_LOCAL_BYTES && {
      localBytes: Math.min(localBytes, target.localBytes) >>> 1,
    }),
  });
}

/** One device's plans, by the structure of their graphs. */
export class Plans {
  readonly #prepared = new LruCache<string, Prepared>(CACHE_BYTES, ({ handle }) => addon().release(handle));

  constructor(
    private readonly context: Handle,
    private readonly info: DeviceInfo,
    private readonly programs: Programs,
  ) {}

  /** Its handle lasts only until the caller next waits. */
  find(graph: Graph, wanted: Target): Prepared | undefined {
    const prepared = this.#prepared.get(graph.key);
    return prepared?.wanted === wanted ? prepared : undefined;
  }

  /** Compiles and builds, for ever smaller targets until every kernel fits the device. */
  *prepare(graph: Graph, wanted: Target, settings: BackendSettings, from = wanted): Task<Prepared> {
    for (let target = from; ; ) {
      const plan = compile(graph, target);
      const kernels = yield* this.#build(plan, target, settings);
      if (kernels instanceof Misfit) {
        target = this.#shrink(target, kernels);
        continue;
      }
      const prepared = { plan, wanted, target, ...this.#load(plan, kernels) };
      const sourceBytes = [...kernels.keys()].reduce((sum, { source }) => sum + source.length, 0);
      const weight = PLAN_BYTES + LAUNCH_BYTES * plan.launches.length + graph.key.length + sourceBytes;
      this.#prepared.set(graph.key, prepared, weight);
      return prepared;
    }
  }

  /** A smaller plan, in place of one whose launch the driver refused for resources. */
  prepareSmaller(graph: Graph, refused: Prepared, error: unknown, settings: BackendSettings): Task<Prepared> {
    const { plan, wanted, target } = refused;
    return this.prepare(graph, wanted, settings, this.#shrink(target, refusal(error, plan.launches, target)));
  }

  #shrink(target: Target, { reason, limits }: Misfit): Target {
    const smaller = { ...target, ...limits };
    if (smaller.maxGroupSize < target.maxGroupSize || smaller.localBytes < target.localBytes) return smaller;
    throw new KenazError(
      'DEVICE',
      `compute: ${this.info.name} cannot run even the smallest schedule: ${reason}. ` +
        'Compute parts of the expression on their own, or choose another device.',
    );
  }

  *#build({ launches }: Plan, target: Target, settings: BackendSettings): Task<Map<Kernel, BuiltKernel> | Misfit> {
    const kernels = new Map<Kernel, BuiltKernel>();
    for (const launch of launches) {
      const { kernel, local } = launch;
      let built = kernels.get(kernel);
      try {
        built ??= yield* this.programs.build(kernel, settings);
      } catch (error) {
        if (!lacksResources(error)) throw error;
        return refusal(error, [launch], target);
      }
      kernels.set(kernel, built);
      const localBytes = Math.max(kernel.localBytes, built.localBytes);
      if (localBytes > this.info.localBytes) {
        const limits = { localBytes: Math.min(target.localBytes, kernel.localBytes) >>> 1 };
        return new Misfit(`${kernel.name} needs ${localBytes} bytes of local memory`, limits);
      }
      if (sizeOf(local) > built.maxGroupSize) {
        const limits = { maxGroupSize: 2 ** Math.floor(Math.log2(Math.max(1, built.maxGroupSize))) };
        return new Misfit(`${kernel.name} takes groups of at most ${built.maxGroupSize}`, limits);
      }
    }
    return kernels;
  }

  #load({ buffers, launches }: Plan, kernels: ReadonlyMap<Kernel, BuiltKernel>): Pick<Prepared, 'handle' | 'scalars'> {
    const scalars = new ScalarArguments(
      launches.flatMap((launch) => launch.arguments.filter((each) => each.kind !== 'buffer')),
    );
    const roles = buffers.map(({ role }) => role);
    const handle = addon().createPlan(this.context, {
      bufferBytes: buffers.map(({ bytes }) => bytes),
      inputs: roles.filter((role) => role === 'input').length,
      outputs: roles.filter((role) => role === 'output').length,
      failure: roles.includes('failure') ? roles.indexOf('failure') : undefined,
      scalarBytes: scalars.bytes.length,
      launches: launches.map(({ kernel, global, local, arguments: given }) => ({
        kernel: (kernels.get(kernel) as BuiltKernel).handle,
        global,
        local,
        arguments: given.flatMap((each) => (each.kind === 'buffer' ? [0, each.buffer] : scalars.locate(each))),
      })),
    });
    return { handle, scalars };
  }
}
