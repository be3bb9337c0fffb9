import type { Kernel } from '../codegen/plan.js';
import type { BackendSettings } from '../core/backend.js';
import { Recent } from '../core/recent.js';
import { type Task, waitFor } from '../core/task.js';
import { addon, type BuiltKernel, type DeviceInfo, type Handle, slowly } from './addon.js';
import { counters } from './memory/ledger.js';
import { buildOptionsOf } from './properties.js';

const MAX_PROGRAMS = 512;

/** A plan that is being prepared may still need a program that the cache has dropped. */
const releases = new FinalizationRegistry<Handle>((handle) => addon().release(handle));

/** One device's built kernels, by source. */
export class Programs {
  readonly #built = new Recent<string, BuiltKernel>(MAX_PROGRAMS);

  constructor(
    private readonly context: Handle,
    private readonly info: DeviceInfo,
  ) {}

  *build(kernel: Kernel, settings: BackendSettings): Task<BuiltKernel> {
    const known = this.#built.get(kernel.source);
    if (known) return known;
    if (settings.debug) console.error(`// ${kernel.name}, for ${this.info.name}\n${kernel.source}`);
    const { built, compiled } = yield* this.fetch(kernel, settings);
    if (compiled) counters.programsCompiled++;
    releases.register(built, built.handle);
    this.#built.set(kernel.source, built);
    return built;
  }

  /** A kernel that is the caller's to release. */
  *fetch({ name, source }: Kernel, settings: BackendSettings): Task<{ built: BuiltKernel; compiled: boolean }> {
    return {
      built: yield* waitFor(slowly('build', this.context, source, name, buildOptionsOf(this.info))),
      compiled: true,
    };
  }
}
