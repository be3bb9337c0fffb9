import { Worker } from 'node:worker_threads';
import { BOARD } from './print/board.js';
import type { Context, Program } from './programs.js';
import type { Memory } from './webassembly.js';

/** The number of a launch and the time, at the start and at the end of each. Times count from 1970. */
export type Marks = number[];

/** A part in one run: to `help` with the run that has this ticket, or to `lead` one that is timed or not. */
interface Job {
  readonly role: 'help' | 'lead';
  readonly context: Context;
  readonly argument: number;
}

/** It is text so that it survives a bundler, and short because all that matters is in the module. */
const SOURCE = `
  const { parentPort, workerData: memory } = require('node:worker_threads');
  const [programs, marks] = [new Map(), []];
  const mark = (launch) => marks.push(launch, performance.timeOrigin + performance.now());
  parentPort.on('message', ({ id, module, bytes, role, context, argument }) => {
    if (!role) return programs.delete(id);
    if (module) programs.set(id, new WebAssembly.Instance(module, { Math, host: { memory, mark } }).exports);
    // This thread may not have heard yet that the memory has grown.
    if (memory.buffer.byteLength < bytes) memory.grow(0);
    const program = programs.get(id);
    try {
      program[role](...context, argument);
    } catch (error) {
      if (role === 'lead') throw error;
      const board = new Int32Array(memory.buffer, context[2]);
      Atomics.store(board, ${BOARD.crashed}, 1);
      Atomics.sub(board, ${BOARD.busy}, 1);
      Atomics.notify(board, ${BOARD.busy});
    }
    if (role === 'help') return;
    program.close?.(...context);
    parentPort.postMessage(marks.splice(0));
  });`;

/** A thread that shares the memory. It starts at its first job, and keeps the process alive only while it leads. */
export class Thread {
  #worker: Worker | undefined;
  /** Where workers are not allowed, or one has died, the calling thread does the work. */
  #hasFailed = false;
  readonly #known = new Set<number>();
  #finish: ((marks: Marks | undefined) => void) | undefined;

  constructor(private readonly memory: Memory) {}

  help(program: Program, context: Context, ticket: number): void {
    this.#send(program, { role: 'help', context, argument: ticket });
  }

  /** Gives `undefined` if it could not finish the run. It leads one at a time. */
  lead(program: Program, context: Context, isTimed: boolean): Promise<Marks | undefined> {
    return new Promise((resolve) => {
      this.#finish = resolve;
      if (this.#send(program, { role: 'lead', context, argument: Number(isTimed) })) this.#worker?.ref();
      else resolve(undefined);
    });
  }

  forget({ id }: Program): void {
    if (this.#known.delete(id)) this.#worker?.postMessage({ id });
  }

  #send({ id, module }: Program, job: Job): boolean {
    if (!this.#hasFailed) this.#worker ??= this.#start();
    const bytes = this.memory.buffer.byteLength;
    this.#worker?.postMessage({ id, module: this.#known.has(id) ? undefined : module, bytes, ...job });
    this.#known.add(id);
    return !this.#hasFailed;
  }

  #start(): Worker | undefined {
    try {
      // It needs none of the process's loaders and preloaded modules.
      const worker = new Worker(SOURCE, { eval: true, workerData: this.memory, execArgv: [], env: {} });
      worker.on('message', (marks: Marks) => {
        worker.unref();
        this.#finish?.(marks);
      });
      worker.on('error', () => this.#fail()).on('exit', () => this.#fail());
      worker.unref();
      return worker;
    } catch {
      this.#fail();
      return undefined;
    }
  }

  #fail(): void {
    this.#hasFailed = true;
    this.#worker = undefined;
    this.#finish?.(undefined);
  }
}
