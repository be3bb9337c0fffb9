import { leavesOf, mapSequence, type Sequence } from '../sequence.js';
import type { Nest } from './nest.js';
import type { Buffer } from './term.js';

/** One axis of independent rows, and how many of them a block takes. */
export interface BlockAxis {
  readonly extent: number;
  readonly block: number;
  /** The uniform by which the body sees where its block starts, if it needs to. */
  readonly slot?: number;
}

/** A buffer as a block sees it: from an offset, which grows by a stride with each row of each axis. */
export interface Window {
  readonly whole: Buffer;
  readonly strides: readonly number[];
}

/** Rows that are independent, as those of a `vmap` are. One work-item runs all of `body` for a block of them. */
export interface RowBlocks {
  readonly kind: 'rows';
  readonly axes: readonly BlockAxis[];
  readonly body: Program;
  readonly windows: ReadonlyMap<Buffer, Window>;
  /** The buffers that every block sees whole. */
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
