import type { Kernel } from '../codegen/plan.js';
import type { BackendSettings } from '../core/backend.js';
import { LruCache } from '../core/lru-cache.js';
import { type Task, type Wait, waitFor } from '../core/task.js';
import { counters } from '../memory/index.js';
import { type BuiltKernel, type DeviceInfo, type Handle, slowly } from '../native/addon.js';
import { isDriverError } from '../native/status.js';
import { BinaryFile } from './binaries.js';
import type { Handles } from './handles.js';
import { buildOptionsOf, compilerOf, wantsDiskCache } from './properties.js';

const MAX_PROGRAMS = 512;

function* unlessRefused<T>(wait: Wait<T>): Task<T | undefined> {
  try {
    return yield* waitFor(wait);
  } catch (error) {
    if (isDriverError(error)) return undefined;
    throw error;
  }
}

/** One device's built kernels, by source. */
export class Programs {
  readonly #built = new LruCache<string, BuiltKernel>(MAX_PROGRAMS);
  /** Eviction cannot release a program, since a plan that is being prepared may still need it. */
  readonly #releases = new FinalizationRegistry<Handle>((handle) => this.handles.release(handle));

  constructor(
    private readonly context: Handle,
    private readonly info: DeviceInfo,
    private readonly handles: Handles,
  ) {}

  *build(kernel: Kernel, settings: BackendSettings): Task<BuiltKernel> {
    const known = this.#built.get(kernel.source);
    if (known) return known;
    if (settings.debug) console.error(`// ${kernel.name}, for ${this.info.name}\n${kernel.source}`);
    const { built, compiled } = yield* this.fetch(kernel, settings);
    if (compiled) counters.programsCompiled++;
    this.#releases.register(built, this.handles.own(built.handle));
    this.#built.set(kernel.source, built);
    return built;
  }

  /** A kernel from disk or from source, which the caller must release. */
  *fetch({ name, source }: Kernel, { cacheDir }: BackendSettings): Task<{ built: BuiltKernel; compiled: boolean }> {
    const { context, info } = this;
    const options = buildOptionsOf(info);
    const identity = [...compilerOf(info), options, source];
    const file = wantsDiskCache(info) ? new BinaryFile(cacheDir, identity) : undefined;
    const saved = file?.read();
    const restored = saved && (yield* unlessRefused(slowly('build', context, saved, name, options)));
    if (restored) return { built: restored, compiled: false };
    const built = yield* waitFor(slowly('build', context, source, name, options));
    const binary = file && (yield* unlessRefused(slowly('binaryOf', built.handle)));
    if (binary) file.write(binary);
    return { built, compiled: true };
  }
}
