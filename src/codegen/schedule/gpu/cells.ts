import type { Tuple } from '../../emit/accumulator.js';
import type { Builder } from '../../ir/builder.js';
import { broadcast, type Code, load, type Memory, registerOf } from '../../ir/code.js';
import type { Term } from '../../nest/term.js';

/** Local arrays that hold a tuple in each cell. A vector takes neighbouring cells, from a multiple of its lanes. */
export class Cells {
  private readonly arrays: Memory[];

  constructor(
    private readonly builder: Builder,
    hint: string,
    terms: readonly Term[],
    length: number,
  ) {
    this.arrays = terms.map(({ dtype }) => ({
      ...builder.array(hint, 'local', registerOf(dtype), length),
      isAligned: true,
    }));
  }

  get(cell: Code, lanes = 1): Tuple {
    return this.arrays.map((array) => this.builder.let('v', load(array, cell, lanes)));
  }

  set(cell: Code, tuple: Tuple, lanes = 1): void {
    for (const [member, array] of this.arrays.entries())
      this.builder.store(array, cell, broadcast(tuple[member], lanes));
  }
}
