/*
 * Kernels as functions of a shared library, which the addon calls on threads of its own (native/crew.h). A launch
 * through PoCL wakes its threads and deals out the groups anew, so it is slow to start and finds the caches cold.
 *
 * The driver still compiles the code. It makes a library of each kernel and all that the kernel calls. So a program has
 * one kernel, which only says where the functions are, and native/library.h takes a copy of its library.
 */
import type { Kernel } from '../codegen/plan.js';
import { declareBuiltins } from '../codegen/print/builtins.js';
import { combine } from '../codegen/print/combine.js';
import type { BackendSettings } from '../core/backend.js';
import { type Task, waitFor } from '../core/task.js';
import { counters } from '../memory/index.js';
import { addon, type DeviceInfo, type Handle, slowly } from '../native/addon.js';
import { reasonOf } from '../native/status.js';
import { type Built, BuiltKernels, timed } from './built-kernels.js';
import type { Handles } from './handles.js';
import { ProgramFiles, type SavedProgram } from './program-files.js';
import { buildOptionsOf, compilerOf, headerSkipOf } from './properties.js';

/** A library stays loaded while any of its functions is in use. */
const MAX_FUNCTIONS_IN_LIBRARY = 64;

/** PoCL leaves out Clang's extension for function pointers, and `begin` declares it again. */
export function locatorOf(names: readonly string[]): string {
  return [
    ...['begin', 'enable'].map((verb) => `#pragma OPENCL EXTENSION __cl_clang_function_pointers : ${verb}`),
    'kernel void locate(global ulong *addresses) {',
    '  // This is never so, but the driver keeps only the functions that it sees called.',
    '  if (addresses[0] != 0) {',
    ...names.map((name) => `    ${name}(addresses, 0, 0);`),
    '  }',
    ...names.map((name, nth) => `  addresses[${nth}] = (ulong)&${name};`),
    '}\n',
  ].join('\n');
}

/** A library did not build or load, as where memory may not be executed. The driver may yet launch the kernels. */
export class LibraryFailure extends Error {}

/** One device's functions, by source. */
export class Libraries {
  readonly #built: BuiltKernels<Built>;

  constructor(
    private readonly context: Handle,
    private readonly info: DeviceInfo,
    handles: Handles,
  ) {
    this.#built = new BuiltKernels(handles);
  }

  /** Finds functions in memory or on disk, and builds the rest together. */
  *build(kernels: readonly Kernel[], settings: BackendSettings): Task<Map<Kernel, Built>> {
    const { info } = this;
    const found = this.#built.find(kernels, info.name, settings);
    const missing = (): Kernel[] => kernels.filter((kernel) => !found.has(kernel));
    const files = new ProgramFiles(settings.cacheDir, [...compilerOf(info), buildOptionsOf(info)]);
    for (const saved of files.find(missing())) this.#restore(saved, found);
    try {
      while (found.size < kernels.length) {
        const compiled = yield* timed(this.#compile(missing().slice(0, MAX_FUNCTIONS_IN_LIBRARY)));
        this.#load(compiled, found);
        files.save(compiled.program, compiled.kernels, compiled.names);
        counters.programsCompiled += compiled.kernels.length;
      }
      return found;
    } catch (error) {
      throw new LibraryFailure(reasonOf(error));
    }
  }

  /** In a library, a function goes by its offset. */
  *#compile(kernels: Kernel[]): Task<SavedProgram> {
    const { source, names } = combine(kernels);
    const skip = headerSkipOf(this.info);
    const declarations = skip && declareBuiltins(source);
    const text = `${declarations ?? ''}${source}\n${locatorOf(names)}`;
    const options = buildOptionsOf(this.info) + (declarations ? ` ${skip}` : '');
    const { image, offsets } = yield* waitFor(slowly('compileLibrary', this.context, text, names.length, options));
    return { program: Buffer.from(image), kernels, names: offsets.map(String) };
  }

  /** A saved library that does not load, as after a change to the system's own, is compiled again. */
  #restore(saved: SavedProgram, found: Map<Kernel, Built>): void {
    const startMs = performance.now();
    try {
      this.#load(saved, found);
    } catch {
      // Its kernels are still missing.
    }
    counters.compileMs += performance.now() - startMs;
  }

  #load({ program, kernels, names }: SavedProgram, found: Map<Kernel, Built>): void {
    const localBytes = kernels.map((kernel) => kernel.localBytes);
    for (const [at, handle] of addon().loadLibrary(program, names.map(Number), localBytes).entries()) {
      found.set(kernels[at], this.#built.keep(kernels[at], { handle }));
    }
  }
}
