import { ok, strictEqual } from 'node:assert';
import { buffersOf, bytesOf } from '../../../src/codegen/allocate.js';
import { isLoop, loopsOf } from '../../../src/codegen/sequence.js';

/** Follows which array each buffer holds, as the addon would run a sequence whose loops all take `steps` steps. */
class Player {
  constructor(
    private readonly assignment,
    private readonly steps,
  ) {
    this.memories = assignment.buffers.map((buffer, slot) => ({ ...buffer, slot, holds: undefined }));
    for (const [array] of assignment.slots) if (array.role === 'input') this.memoryOf(array).holds = array;
  }

  memories;
  /** The arrays whose contents matter, so that a kernel which writes one may be adding to it. */
  written = new Set();

  memoryOf(array) {
    return this.memories[this.assignment.slots.get(array)];
  }

  read(array) {
    ok(this.memoryOf(array).holds === array, 'an array was overwritten, or never written');
  }

  play(sequence) {
    for (const item of sequence) {
      if (isLoop(item)) this.loop(item);
      else this.launch(item);
    }
  }

  launch(kernel) {
    const used = buffersOf(kernel).map((array) => this.memoryOf(array));
    strictEqual(new Set(used).size, used.length, 'two arrays of one kernel share a buffer');
    for (const { buffer: array, written } of kernel.arguments.filter(({ kind }) => kind === 'buffer')) {
      const memory = this.memoryOf(array);
      ok(memory.bytes >= bytesOf(array) && bytesOf(array) > 0, 'a buffer is too small, or empty');
      if (!written || this.written.has(array)) this.read(array);
      if (!written) continue;
      ok(memory.role !== 'input', 'an input is written');
      memory.holds = array;
      this.written.add(array);
    }
  }

  loop({ control, body, swaps, restore, blanks }) {
    for (const array of blanks) {
      this.memoryOf(array).holds = array;
      this.written.add(array);
    }
    if (control.kind !== 'uniform') this.read(control.array ?? control.first);
    const before = this.written;
    const playAndSwap = (sequence) => {
      this.written = new Set(before);
      this.play(sequence);
      for (const [current, next] of swaps) this.swap(current, next);
    };
    for (let step = 0; step < this.steps; step++) {
      playAndSwap(body);
      if (control.kind === 'while') this.read(control.next);
    }
    if (this.steps % 2 === 1) playAndSwap(restore);
    this.written = before;
  }

  swap(current, next) {
    this.read(next);
    const [old, fresh] = [current, next].map((array) => this.memoryOf(array));
    this.memories[this.assignment.slots.get(current)] = Object.assign(fresh, { holds: current });
    this.memories[this.assignment.slots.get(next)] = Object.assign(old, { holds: undefined });
  }
}

/** Plays a sequence through, and sees that each array is still in its buffer when it is read. */
export function checkAllocation(sequence, assignment) {
  for (const steps of loopsOf(sequence).length > 0 ? [0, 1, 2, 3] : [0]) {
    const player = new Player(assignment, steps);
    player.play(sequence);
    for (const [position, { slot, role, bytes, holds }] of player.memories.entries()) {
      strictEqual(slot, position, 'two buffers are left swapped');
      if (role !== 'output' || bytes === 0) continue;
      // The results were given their buffers first.
      ok(holds === [...assignment.slots].find(([, each]) => each === slot)[0], 'a result was overwritten');
    }
  }
}
