import type { Argument } from '../codegen/plan.js';
import { DTYPES, type Element, elementOf } from '../core/dtype.js';

type ScalarArgument = Exclude<Argument, { kind: 'buffer' }>;

/** Each scalar has this many bytes to itself, so that all are aligned. */
const SLOT_BYTES = 8;

/** The numbers and sizes that a plan's kernels take by value, laid out as the addon reads them. */
export class ScalarArguments {
  readonly bytes: Uint8Array;
  readonly #offsets = new Map<string, number>();
  readonly #uniforms: { readonly slot: number; readonly cells: Record<number, Element>; readonly at: number }[] = [];

  constructor(scalars: readonly ScalarArgument[]) {
    const distinct = new Map(scalars.map((scalar) => [keyOf(scalar), scalar]));
    const buffer = new ArrayBuffer(distinct.size * SLOT_BYTES);
    const arrays = new Map<ScalarArgument['dtype'], Record<number, Element>>();
    this.bytes = new Uint8Array(buffer);
    for (const [key, scalar] of distinct) {
      const offset = this.#offsets.size * SLOT_BYTES;
      const { storage, bytes } = DTYPES[scalar.dtype];
      const cells = arrays.get(scalar.dtype) ?? new storage(buffer);
      arrays.set(scalar.dtype, cells);
      this.#offsets.set(key, offset);
      if (scalar.kind === 'size') cells[offset / bytes] = elementOf(scalar.dtype, scalar.value);
      // The addon sets the counters of loops, whose slots are negative.
      else if (scalar.slot >= 0) this.#uniforms.push({ slot: scalar.slot, cells, at: offset / bytes });
    }
  }

  /** The size and offset of one of them. */
  locate(scalar: ScalarArgument): [number, number] {
    return [DTYPES[scalar.dtype].bytes, this.#offsets.get(keyOf(scalar)) as number];
  }

  /** The bytes for one run. They last until the next call. */
  with(uniforms: readonly Element[]): Uint8Array {
    for (const { slot, cells, at } of this.#uniforms) cells[at] = uniforms[slot];
    return this.bytes;
  }
}

function keyOf(scalar: ScalarArgument): string {
  return scalar.kind === 'size' ? `${scalar.dtype}=${scalar.value}` : `${scalar.dtype}#${scalar.slot}`;
}
