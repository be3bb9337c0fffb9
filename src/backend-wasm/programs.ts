import { toKernels } from '../codegen/compile.js';
import type { Metrics } from '../codegen/ir/builder.js';
import type { Plan } from '../codegen/plan.js';
import { print } from '../codegen/print/printer.js';
import type { Target } from '../codegen/target.js';
import { KenazError } from '../core/errors.js';
import type { Graph } from '../core/graph.js';
import { LruCache } from '../core/lru-cache.js';
import { counters } from '../memory/index.js';
import { reasonOf } from '../native/status.js';
import { type PrintedPlan, printPlan } from './print/plan.js';
import { type Imports, type Module, WebAssembly } from './webassembly.js';

/** Roughly the bytes that the cache may hold, that any module takes, and that each of its own bytes becomes. */
const CACHE_BYTES = 32 * 2 ** 20;
const MODULE_BYTES = 2 ** 14;
const MACHINE_BYTES = 4;

/** The addresses of a thread's frame, stack and board. */
export type Context = readonly [frame: number, stack: number, board: number];

/** A module has `close`, and `help`, only if some launch has several groups. */
interface Exports {
  lead(...args: [...Context, isTimed: number]): void;
  close?(...args: Context): void;
}

/** A plan as a module, ready to run. */
export interface Program extends Pick<Plan, 'buffers' | 'checks'>, Omit<PrintedPlan, 'bytes' | 'launches'> {
  /** What workers know it by. */
  readonly id: number;
  readonly target: Target;
  readonly module: Module;
  readonly exports: Exports;
  readonly launches: readonly (Metrics & { readonly name: string })[];
  /** The most groups in one launch. */
  readonly width: number;
}

/** Programs, by the structure of their graphs. */
export class Programs {
  readonly #cache: LruCache<string, Program>;
  #lastId = 0;

  constructor(
    private readonly imports: Imports,
    onDrop: (program: Program) => void,
  ) {
    this.#cache = new LruCache(CACHE_BYTES, onDrop);
  }

  for(graph: Graph, target: Target, debug: boolean): Program {
    const cached = this.#cache.get(graph.key);
    if (cached?.target === target) return cached;
    const { kernels, assignment, checks } = toKernels(graph, target);
    const { bytes, launches, ...layout } = printPlan(kernels, assignment);
    if (debug) for (const { code } of launches) console.error(`// Built as WebAssembly.\n${print(code)}`);
    const program: Program = {
      ...layout,
      ...this.#build(bytes),
      id: ++this.#lastId,
      target,
      buffers: assignment.buffers,
      checks,
      launches: launches.map(({ code: { name }, bytes, flops, parts }) => ({ name, bytes, flops, parts })),
      width: launches.reduce((most, { groups }) => Math.max(most, groups), 1),
    };
    this.#cache.set(graph.key, program, MODULE_BYTES + MACHINE_BYTES * bytes.length + graph.key.length);
    return program;
  }

  #build(bytes: Uint8Array): Pick<Program, 'module' | 'exports'> {
    try {
      const module = new WebAssembly.Module(bytes);
      const { exports } = new WebAssembly.Instance<Exports>(module, this.imports);
      counters.programsCompiled++;
      return { module, exports };
    } catch (cause) {
      const remedy = 'Compute it in smaller pieces, or on an OpenCL device.';
      throw new KenazError('BUILD', `compile: WebAssembly refused a program (${reasonOf(cause)}). ${remedy}`, {
        cause,
      });
    }
  }
}
