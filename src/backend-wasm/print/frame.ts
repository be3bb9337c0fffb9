import type { ScalarType } from '../../codegen/ir/code.js';
import type { Address } from '../encode/instructions.js';
import { FRAME } from './board.js';
import { type LaneType, laneTypeOf } from './registers.js';

/** Every cell has this many bytes, so that all are aligned. */
export const CELL_BYTES = 8;
/** The first cell counts launches, as an `f64`. One for the address of each buffer follows, and then sizes and uniforms. */
export const [LAUNCH_COUNT, FIRST_BUFFER] = [0, 1];

export interface UniformCell {
  readonly slot: number;
  readonly type: LaneType;
  readonly cell: number;
}

function addressOf(cell: number): Address {
  return { base: FRAME, offset: CELL_BYTES * cell };
}

/** Lays out all that differs between the runs of a plan. */
export class Frame {
  readonly launchCount = addressOf(LAUNCH_COUNT);
  readonly #uniforms = new Map<string, UniformCell>();

  constructor(
    private readonly buffers: number,
    private readonly sizes: number,
  ) {}

  get cells(): number {
    return FIRST_BUFFER + this.buffers + this.sizes + this.#uniforms.size;
  }

  /** Those that the host fills. The plan itself sets the counters of its loops, whose slots are negative. */
  get uniforms(): UniformCell[] {
    return [...this.#uniforms.values()].filter(({ slot }) => slot >= 0);
  }

  buffer(slot: number): Address {
    return addressOf(FIRST_BUFFER + slot);
  }

  /** It is an `i64`, whose first half serves as an `i32`. */
  size(nth: number): Address {
    return addressOf(FIRST_BUFFER + this.buffers + nth);
  }

  uniform(slot: number, scalar: ScalarType = 'i32'): Address {
    const [type, key] = [laneTypeOf(scalar), `${slot} ${laneTypeOf(scalar)}`];
    const uniform = this.#uniforms.get(key) ?? { slot, type, cell: this.cells };
    this.#uniforms.set(key, uniform);
    return addressOf(uniform.cell);
  }
}
