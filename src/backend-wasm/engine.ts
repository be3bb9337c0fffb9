import { availableParallelism } from 'node:os';
import { KenazError } from '../core/errors.js';
import { reasonOf } from '../native/status.js';
import { Arena } from './arena.js';
import { Desk } from './desk.js';
import { FunctionBuilder } from './encode/function.js';
import { ModuleBuilder } from './encode/module.js';
import { Heap } from './heap.js';
import { type Context, Programs } from './programs.js';
import { type Call, Station } from './station.js';
import { WebAssembly } from './webassembly.js';
import { type Marks, Thread } from './workers.js';

export const CORES = availableParallelism();

const NO_MARKS: Marks = [];

let maxThreads = CORES;

/** Leaves the other cores to other processes. Plans stay as they are, and so do their results. */
export function limitThreads(threads: number): void {
  maxThreads = Math.min(threads, CORES);
}

export const threadLimit = (): number => maxThreads;

/** What a run leaves beside its results. */
export interface Report {
  readonly launches: number;
  readonly marks: Marks;
  readonly failure: readonly number[] | undefined;
}

/** Throws unless this engine and processor have SIMD and shared memory. */
function checkFeatures(): void {
  const module = new ModuleBuilder([]);
  module.add(new FunctionBuilder(['v128']));
  new WebAssembly.Module(module.finish());
}

/**
 * One thread's memory, programs and workers. A blocking run is led by the calling thread, and one in the background by
 * a worker. One of each can be under way at once, and the same helpers serve both.
 */
export class Engine {
  readonly heap: Heap;
  readonly desk: Desk;
  readonly programs: Programs;
  readonly #foreground: Station;
  readonly #background: Station;
  readonly #leader: Thread;
  readonly #helpers: readonly Thread[];
  readonly #marks: Marks = [];
  #lastInBackground: Promise<unknown> = Promise.resolve();

  constructor() {
    checkFeatures();
    const arena = new Arena();
    const { memory } = arena;
    const threads = Array.from({ length: CORES }, () => new Thread(memory));
    const mark = (launch: number): number => this.#marks.push(launch, performance.timeOrigin + performance.now());
    this.heap = new Heap(arena);
    this.desk = new Desk(arena);
    this.programs = new Programs({ Math, host: { memory, mark } }, (program) => {
      for (const thread of threads) thread.forget(program);
    });
    [this.#foreground, this.#background] = [new Station(arena), new Station(arena)];
    [this.#leader, ...this.#helpers] = threads;
  }

  runNow(call: Call): Report {
    const { exports } = call.plan.program;
    const context = this.#start(call, this.#foreground);
    try {
      exports.lead(context[0], context[1], context[2], Number(call.isTimed));
    } catch (cause) {
      throw new KenazError('DEVICE', `compute: a WebAssembly kernel failed (${reasonOf(cause)}).`, { cause });
    } finally {
      exports.close?.(...context);
    }
    return this.#report(call, this.#foreground, call.isTimed ? this.#marks.splice(0) : NO_MARKS);
  }

  runLater(call: Call): Promise<Report> {
    const run = async (): Promise<Report> => {
      const context = this.#start(call, this.#background);
      const marks = await this.#leader.lead(call.plan.program, context, call.isTimed);
      if (marks) return this.#report(call, this.#background, marks);
      // No run changes its inputs, so it can start again.
      call.plan.program.exports.close?.(...context);
      return this.runNow(call);
    };
    const report = this.#lastInBackground.then(run, run);
    this.#lastInBackground = report.catch(() => {});
    return report;
  }

  /** Invites as many helpers as could find work, and gives the leader's context. */
  #start(call: Call, station: Station): Context {
    const contexts = station.prepare(call, Math.min(maxThreads, call.plan.width));
    const ticket = contexts.length > 1 ? station.open() : 0;
    for (let nth = 1; nth < contexts.length; nth++)
      this.#helpers[nth - 1].help(call.plan.program, contexts[nth], ticket);
    return contexts[0];
  }

  #report(call: Call, station: Station, marks: Marks): Report {
    if (call.plan.width > 1 && station.takeCrash())
      throw new KenazError('DEVICE', 'compute: a WebAssembly kernel failed in a worker.');
    return { launches: station.launches, marks, failure: station.failureOf(call) };
  }
}
