import { toKernels } from '../codegen/compile.js';
import type { Metrics } from '../codegen/ir/builder.js';
import { type Packing, packingOf } from '../codegen/packing.js';
import type { Plan } from '../codegen/plan.js';
import { print } from '../codegen/print/printer.js';
import { leavesOf } from '../codegen/sequence.js';
import type { Target } from '../codegen/target.js';
import { KenazError } from '../core/errors.js';
import type { Graph } from '../core/graph.js';
import { LruCache } from '../core/lru-cache.js';
import { counters } from '../memory/index.js';
import { reasonOf } from '../native/status.js';
import { keyOf, type Outline, outlineOf } from './outline.js';
import { type PrintedPlan, printPlan } from './print/plan.js';
import { type Imports, type Module, WebAssembly } from './webassembly.js';

/** Roughly the bytes that each cache may hold, and that a program, a plan and each of its launches take. */
const CACHE_BYTES = 32 * 2 ** 20;
const [PROGRAM_BYTES, PLAN_BYTES, LAUNCH_BYTES] = [2 ** 14, 2 ** 12, 2 ** 9];

/** The addresses of a thread's frame, stack and board. */
export type Context = readonly [frame: number, stack: number, board: number];

/** A module has `close`, and `help`, only if some launch has several groups. */
interface Exports {
  lead(...args: [...Context, isTimed: number]): void;
  close?(...args: Context): void;
}

/** The module for an outline. */
export interface Program extends Omit<PrintedPlan, 'bytes'> {
  /** What workers know it by. */
  readonly id: number;
  readonly module: Module;
  readonly exports: Exports;
  /** Whether the cache has let go of it. */
  isDropped: boolean;
}

/** A plan whose program is built, ready to run. */
export interface Prepared extends Pick<Plan, 'buffers' | 'checks'> {
  readonly program: Program;
  readonly target: Target;
  readonly packing: Packing;
  /** As they lie in the frame. */
  readonly sizes: Uint8Array;
  readonly launches: readonly (Metrics & { readonly name: string })[];
  /** The most groups in one launch. */
  readonly width: number;
}

/** Plans by the structure of their graphs, and programs by their outlines. */
export class Programs {
  readonly #plans = new LruCache<string, Prepared>(CACHE_BYTES);
  readonly #programs: LruCache<string, Program>;
  #lastId = 0;

  constructor(
    private readonly imports: Imports,
    onDrop: (program: Program) => void,
  ) {
    this.#programs = new LruCache(CACHE_BYTES, (program) => {
      program.isDropped = true;
      onDrop(program);
    });
  }

  prepare(graph: Graph, target: Target, debug: boolean): Prepared {
    const cached = this.#plans.get(graph.key);
    if (cached?.target === target && !cached.program.isDropped) return cached;
    const startMs = performance.now();
    const plan = toKernels(graph, target);
    const { outline, sizes, launches } = outlineOf(plan);
    const prepared: Prepared = {
      program: this.#programFor(outline, debug),
      target,
      buffers: plan.assignment.buffers,
      packing: packingOf(plan.assignment.buffers),
      checks: plan.checks,
      sizes: new Uint8Array(BigInt64Array.from(sizes, BigInt).buffer),
      launches: launches.map(({ code: { name }, bytes, flops, parts }) => ({ name, bytes, flops, parts })),
      width: launches.reduce((most, { groups }) => Math.max(most, groups), 1),
    };
    this.#plans.set(graph.key, prepared, PLAN_BYTES + LAUNCH_BYTES * launches.length + graph.key.length);
    counters.compileMs += performance.now() - startMs;
    return prepared;
  }

  #programFor(outline: Outline, debug: boolean): Program {
    const key = keyOf(outline);
    const cached = this.#programs.get(key);
    if (cached) return cached;
    if (debug)
      for (const { code } of leavesOf(outline.sequence)) console.error(`// Built as WebAssembly.\n${print(code)}`);
    const { bytes, ...layout } = printPlan(outline);
    const program = { ...layout, ...this.#build(bytes), id: ++this.#lastId, isDropped: false };
    counters.programsCompiled++;
    // The key is several times the size of the machine code.
    this.#programs.set(key, program, PROGRAM_BYTES + key.length);
    return program;
  }

  #build(bytes: Uint8Array): Pick<Program, 'module' | 'exports'> {
    try {
      const module = new WebAssembly.Module(bytes);
      const { exports } = new WebAssembly.Instance<Exports>(module, this.imports);
      return { module, exports };
    } catch (cause) {
      const remedy = 'Compute it in smaller pieces, or on an OpenCL device.';
      throw new KenazError('BUILD', `compile: WebAssembly refused a program (${reasonOf(cause)}). ${remedy}`, {
        cause,
      });
    }
  }
}
