import type { Kernel } from '../codegen/plan.js';
import type { BackendSettings } from '../core/backend.js';
import { LruCache } from '../core/lru-cache.js';
import type { Task } from '../core/task.js';
import { counters } from '../memory/index.js';
import type { Handle } from '../native/addon.js';
import type { Handles } from './handles.js';

const MAX_KERNELS = 512;

export interface Built {
  readonly handle: Handle;
}

/** Counts a task's time as spent compiling. */
export function* timed<T>(task: Task<T>): Task<T> {
  const startMs = performance.now();
  try {
    return yield* task;
  } finally {
    counters.compileMs += performance.now() - startMs;
  }
}

/** The kernels that were used last, by source. */
export class BuiltKernels<Entry extends Built> {
  readonly #cache = new LruCache<string, Entry>(MAX_KERNELS);
  /** Eviction cannot release a kernel, since a plan that is being prepared may still need it. */
  readonly #releases = new FinalizationRegistry<Handle>((handle) => this.handles.release(handle));

  constructor(private readonly handles: Handles) {}

  /** Those of `kernels` that it has. With the `debug` setting, it prints the others. */
  find(kernels: readonly Kernel[], device: string, { debug }: BackendSettings): Map<Kernel, Entry> {
    const found = new Map<Kernel, Entry>();
    for (const kernel of kernels) {
      const known = this.#cache.get(kernel.source);
      if (known) found.set(kernel, known);
      else if (debug) console.error(`// ${kernel.name}, for ${device}\n${kernel.source}`);
    }
    return found;
  }

  keep({ source }: Kernel, built: Entry): Entry {
    this.#releases.register(built, this.handles.own(built.handle));
    this.#cache.set(source, built);
    return built;
  }
}
