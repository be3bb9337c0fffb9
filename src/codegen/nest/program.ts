import { leavesOf, mapSequence, type Sequence } from '../sequence.js';
import type { Nest } from './nest.js';
import type { Buffer } from './term.js';

/** A `vmap` whose rows each run a loop. One work-item runs all of `body` for a block of rows. */
export interface RowBlocks {
  readonly kind: 'rows';
  readonly rows: number;
  readonly blockRows: number;
  readonly body: Program;
  /** For each buffer of a block's rows, the buffer of all rows that it is a part of. */
  readonly windows: ReadonlyMap<Buffer, Buffer>;
  /** The buffers that all rows read. */
  readonly shared: readonly Buffer[];
}

/** Nests, and the loops around them. */
export type Program = Sequence<Nest | RowBlocks, Buffer>;

export function nestsOf(program: Program): Nest[] {
  return leavesOf(program).flatMap((leaf) => (leaf.kind === 'rows' ? nestsOf(leaf.body) : [leaf]));
}

export function mapNests(
  program: Program,
  change: (nest: Nest) => Nest,
  rename = (buffer: Buffer): Buffer => buffer,
): Program {
  return mapSequence(
    program,
    (leaf) => [leaf.kind === 'rows' ? { ...leaf, body: mapNests(leaf.body, change) } : change(leaf)],
    rename,
  );
}
