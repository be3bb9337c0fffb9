import type { Kernel } from '../codegen/plan.js';
import { declareBuiltins } from '../codegen/print/builtins.js';
import { combine } from '../codegen/print/combine.js';
import { ENABLE_SUBGROUPS } from '../codegen/print/types.js';
import type { BackendSettings } from '../core/backend.js';
import { type Task, waitFor } from '../core/task.js';
import { counters } from '../memory/index.js';
import { type BuiltKernel, type DeviceInfo, type Handle, slowly } from '../native/addon.js';
import { isDriverError } from '../native/status.js';
import { BuiltKernels, timed } from './built-kernels.js';
import type { Handles } from './handles.js';
import { ProgramFiles, type SavedProgram } from './program-files.js';
import { buildOptionsOf, compilerOf, headerSkipOf, savedFormOf } from './properties.js';

/** A program is loaded whole, even for one of its kernels. */
const MAX_KERNELS_IN_PROGRAM = 16;

const usesSubgroups = ({ source }: Kernel): boolean => source.includes(ENABLE_SUBGROUPS);

/** A kernel that would be alone in its program is left out. */
function batchesOf(kernels: readonly Kernel[]): Kernel[][] {
  const batches: Kernel[][] = [];
  for (let first = 0; first + 1 < kernels.length; first += MAX_KERNELS_IN_PROGRAM)
    batches.push(kernels.slice(first, first + MAX_KERNELS_IN_PROGRAM));
  return batches;
}

function* unlessRefused<T>(task: Task<T>): Task<T | undefined> {
  try {
    return yield* task;
  } catch (error) {
    if (isDriverError(error)) return undefined;
    throw error;
  }
}

/** One device's built kernels, by source. */
export class Programs {
  readonly #built: BuiltKernels<BuiltKernel>;

  constructor(
    private readonly context: Handle,
    readonly info: DeviceInfo,
    handles: Handles,
  ) {
    this.#built = new BuiltKernels(handles);
  }

  /**
   * Finds kernels in memory or on disk, and builds the rest together, since a driver's cost is largely per program.
   * Those that the result lacks are for `buildAlone`, whose errors show which kernel is at fault.
   */
  *buildTogether(kernels: readonly Kernel[], settings: BackendSettings): Task<Map<Kernel, BuiltKernel>> {
    const found = this.#built.find(kernels, this.info.name, settings);
    const missing = (): Kernel[] => kernels.filter((kernel) => !found.has(kernel));
    const files = this.#filesIn(settings);
    for (const saved of files?.find(missing()) ?? []) {
      const restored = yield* this.#restore(saved);
      for (const [at, built] of restored.entries())
        found.set(saved.kernels[at], this.#built.keep(saved.kernels[at], built));
      // Only the driver knows whether it had to compile a source.
      if (savedFormOf(this.info) === 'source') counters.programsCompiled += restored.length;
    }
    // Kernels with subgroups may need other options, which a program must get again when it is restored.
    const batches = [true, false].flatMap((uses) =>
      batchesOf(missing().filter((kernel) => usesSubgroups(kernel) === uses)),
    );
    for (const members of batches) {
      const compiled = (yield* unlessRefused(this.#compile(members, files))) ?? [];
      for (const [at, built] of compiled.entries()) found.set(members[at], this.#built.keep(members[at], built));
      counters.programsCompiled += compiled.length;
    }
    return found;
  }

  *buildAlone(kernel: Kernel, settings: BackendSettings): Task<BuiltKernel> {
    const [built] = yield* this.#compile([kernel], this.#filesIn(settings));
    counters.programsCompiled++;
    return this.#built.keep(kernel, built);
  }

  /** A kernel from disk or from source, which the caller must release. */
  *fetch(kernel: Kernel, settings: BackendSettings): Task<BuiltKernel> {
    const files = this.#filesIn(settings);
    const [saved] = files?.find([kernel]) ?? [];
    const [restored] = saved ? yield* this.#restore(saved) : [];
    return restored ?? (yield* this.#compile([kernel], files))[0];
  }

  #filesIn({ cacheDir }: BackendSettings): ProgramFiles | undefined {
    const { info } = this;
    return savedFormOf(info) && new ProgramFiles(cacheDir, [...compilerOf(info), buildOptionsOf(info)]);
  }

  /** Gives no kernels if the driver refuses the program. */
  *#restore({ program, names, kernels }: SavedProgram): Task<BuiltKernel[]> {
    const isSource = savedFormOf(this.info) === 'source';
    const options = buildOptionsOf(this.info, kernels.some(usesSubgroups));
    const task = isSource
      ? this.#buildSource(program.toString(), names, options)
      : this.#build(program, names, options);
    return (yield* unlessRefused(task)) ?? [];
  }

  *#compile(kernels: readonly Kernel[], files: ProgramFiles | undefined): Task<BuiltKernel[]> {
    const { source, names } = combine(kernels);
    const built = yield* this.#buildSource(source, names, buildOptionsOf(this.info, kernels.some(usesSubgroups)));
    const program =
      savedFormOf(this.info) === 'binary'
        ? yield* unlessRefused(timed(waitFor(slowly('binaryOf', built[0].handle))))
        : Buffer.from(source);
    if (program) files?.save(program, kernels, names);
    return built;
  }

  /** Without the driver's header where that can be done. A failure is repeated with it, so the log has true lines. */
  *#buildSource(source: string, names: readonly string[], options: string): Task<BuiltKernel[]> {
    const skip = headerSkipOf(this.info);
    const declarations = skip && declareBuiltins(source);
    const built =
      declarations && (yield* unlessRefused(this.#build(declarations + source, names, `${options} ${skip}`)));
    return built || (yield* this.#build(source, names, options));
  }

  #build(program: string | Uint8Array, names: readonly string[], options: string): Task<BuiltKernel[]> {
    return timed(waitFor(slowly('build', this.context, program, names, options)));
  }
}
