import type { Element } from '../core/dtype.js';
import { allocateOrFree } from '../memory/index.js';
import { ALIGNMENT, type Arena } from './arena.js';
import { BOARD } from './print/board.js';
import { CELL_BYTES, FIRST_BUFFER, LAUNCH_COUNT } from './print/frame.js';
import type { Context, Prepared } from './programs.js';

/** A plan with its data. */
export interface Call {
  readonly plan: Prepared;
  /** Of each of its buffers. */
  readonly addresses: readonly number[];
  readonly uniforms: readonly Element[];
  readonly isTimed: boolean;
}

const LITTLE_ENDIAN = true;
const FAILURE_WORDS = [0, 1, 2];

const aligned = (bytes: number): number => Math.ceil(bytes / ALIGNMENT) * ALIGNMENT;

/** What one run at a time needs beside its buffers: a board, a frame, and a stack for each thread. */
export class Station {
  readonly #board: Int32Array;
  /** Where the frame is, with the stacks after it, and all the room that they have. */
  #address = 0;
  #frame: Uint8Array = new Uint8Array();
  #lastTicket = 0;

  constructor(private readonly arena: Arena) {
    const address = arena.take(ALIGNMENT);
    this.#board = new Int32Array(arena.data.buffer, address, ALIGNMENT / 4);
  }

  /** Readies a run on this many threads, and gives the context of each. */
  prepare({ plan: { program, buffers, sizes }, addresses, uniforms }: Call, threads: number): Context[] {
    const frameBytes = aligned(CELL_BYTES * program.frameCells);
    this.#reserve(frameBytes + threads * program.stackBytes);
    const { data } = this.arena;
    data.setFloat64(this.#cell(LAUNCH_COUNT), 0, LITTLE_ENDIAN);
    for (let slot = 0; slot < addresses.length; slot++) {
      const address = addresses[slot];
      data.setUint32(this.#cell(FIRST_BUFFER + slot), address, LITTLE_ENDIAN);
      if (buffers[slot].role === 'failure') for (const word of FAILURE_WORDS) data.setUint32(address + 4 * word, 0);
    }
    this.#frame.set(sizes, CELL_BYTES * (FIRST_BUFFER + buffers.length));
    for (const { slot, type, cell } of program.uniforms) {
      const [at, value] = [this.#cell(cell), uniforms[slot]];
      if (type === 'f32') data.setFloat32(at, Number(value), LITTLE_ENDIAN);
      else if (type === 'f64') data.setFloat64(at, Number(value), LITTLE_ENDIAN);
      else if (type === 'i32') data.setInt32(at, Number(value), LITTLE_ENDIAN);
      else data.setBigInt64(at, BigInt(value), LITTLE_ENDIAN);
    }
    const contexts: Context[] = [];
    for (let thread = 0; thread < threads; thread++)
      contexts.push([this.#address, this.#address + frameBytes + thread * program.stackBytes, this.#board.byteOffset]);
    return contexts;
  }

  /** Opens the run to helpers, and gives the ticket that they need. */
  open(): number {
    this.#lastTicket = (this.#lastTicket % 2 ** 30) + 1;
    Atomics.store(this.#board, BOARD.ticket, this.#lastTicket);
    return this.#lastTicket;
  }

  /** Whether a helper left its part of the last run undone. It says so once. */
  takeCrash(): boolean {
    return Atomics.exchange(this.#board, BOARD.crashed, 0) !== 0;
  }

  /** How many launches the last run made. */
  get launches(): number {
    return this.arena.data.getFloat64(this.#cell(LAUNCH_COUNT), LITTLE_ENDIAN);
  }

  /** The failure words of the last run, if a check failed. */
  failureOf({ plan, addresses }: Call): number[] | undefined {
    const slot = plan.buffers.findIndex(({ role }) => role === 'failure');
    if (slot < 0) return undefined;
    const words = FAILURE_WORDS.map((word) => this.arena.data.getUint32(addresses[slot] + 4 * word, LITTLE_ENDIAN));
    return words[0] === 0 ? undefined : words;
  }

  #cell(cell: number): number {
    return this.#address + CELL_BYTES * cell;
  }

  #reserve(bytes: number): void {
    if (bytes <= this.#frame.length) return;
    const address = allocateOrFree(bytes, () => this.arena.take(bytes));
    if (this.#frame.length > 0) this.arena.giveBack(this.#address, this.#frame.length);
    [this.#address, this.#frame] = [address, this.arena.bytesAt(address, bytes)];
  }
}
