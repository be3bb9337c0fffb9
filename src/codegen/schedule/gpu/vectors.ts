/*
 * Decides where a work-item moves whole vectors. A GPU computes lane by lane whatever the type, so vectors serve only
 * to load and store 16 bytes with one instruction, which needs an address that is a multiple of 16.
 *
 *   for i < n, j < 64: out[64i + j] = x[64i + j] + b[i]   →   4 lanes along j
 *   for i < n, j < 64: out[64i + j] = x[65i + j]          →   scalars
 */
import { DTYPES } from '../../../core/dtype.js';
import type { ElementwiseOp } from '../../../core/elementwise.js';
import type { Emitter } from '../../emit/emitter.js';
import { endOf } from '../../emit/folds.js';
import type { Builder } from '../../ir/builder.js';
import { type Code, lessThan, plus, times } from '../../ir/code.js';
import { costOf } from '../../nest/cost.js';
import { type Index, indexOf, type LoopVar, strideOf, volumeOf, weighted } from '../../nest/index-expr.js';
import { type Nest, operatorTermsOf, type Place, rootsOf, type Store } from '../../nest/nest.js';
import { type Buffer, type Term, termsOf } from '../../nest/term.js';
import type { Target } from '../../target.js';
import { groupSizeFor } from './groups.js';

export const VECTOR_BYTES = 16;
/** The limit on a body's instructions for all its lanes. Memory does not bound a longer one. */
const VECTOR_CODE = 256;
/** Vectors leave fewer work-items, so they are used only if each compute unit still gets this many groups. */
const GROUPS_PER_UNIT = 2;
/** The printer takes a vector through these in a loop over its lanes, which would spill it. */
const SCALAR_OPERATIONS: readonly ElementwiseOp[] = ['sin', 'cos', 'tan', 'pow', 'rem', 'mod', 'floorDiv'];

/** Work at each row-major position of some loop variables. */
export interface Walk {
  readonly over: readonly LoopVar[];
  /** Where the first loop variable stops, if that is before its extent. */
  readonly limit?: Index;
  readonly terms: readonly Term[];
  readonly stores?: readonly Store[];
}

/** All that a nest does, along some of its loop variables. */
export function walkOf(nest: Nest, over: readonly LoopVar[]): Walk {
  return { over, terms: [...rootsOf(nest), ...operatorTermsOf(nest)], stores: nest.stores };
}

/** The position at which a walk stops. */
export function endOfWalk(at: Emitter, over: readonly LoopVar[], limit: Index | undefined): Code {
  const { builder } = at;
  if (!limit) return builder.size('length', volumeOf(over));
  const inner = over.length > 1 ? builder.size('inner', volumeOf(over.slice(1))) : 1;
  return builder.share('end', times(endOf(at, over[0], limit), inner));
}

/** How a walk is cut into vectors, along its last loop variable. */
export interface Vectors {
  readonly lanes: number;
  /** Whether the walk may end inside a vector. */
  readonly hasTail: boolean;
  /** The buffers that are loaded or stored in vectors, and whether those are aligned. */
  readonly buffers: readonly { readonly buffer: Buffer; readonly isAligned: boolean }[];
}

export const SCALARS: Vectors = { lanes: 1, hasTail: false, buffers: [] };

function isMultiple({ parts, constant }: Index, of: number): boolean {
  return constant % of === 0 && parts.every(({ by }) => by % of === 0);
}

/** The terms that could be vectors. Any state may be one, as a scan's running total is. */
function varyingTerms({ over, terms }: Walk): Term[] {
  const varies = ({ free }: Term): boolean => [...free].some((each) => each === over.at(-1) || each.kind !== 'loopVar');
  return termsOf(terms).filter(varies);
}

function varyingAccesses(walk: Walk): (Place & { readonly guarded?: boolean })[] {
  return [...varyingTerms(walk).filter((term) => term.kind === 'load'), ...(walk.stores ?? [])];
}

function suitsLanes(term: Term, along: LoopVar): boolean {
  if (term.kind === 'apply') return !SCALAR_OPERATIONS.includes(term.op);
  if (term.kind === 'fold') return !term.index?.free.has(along);
  return term.kind !== 'loop';
}

/** A walk in vectors of `lanes`, if every access that differs between lanes is then one vector, aligned or not. */
export function inAnyVectors(walk: Walk, lanes: number): Vectors | undefined {
  const { over, limit, terms } = walk;
  const along = over.at(-1);
  if (lanes === 1) return SCALARS;
  // A vector must not straddle two rows.
  if (!along || (over.length > 1 && along.extent % lanes !== 0)) return undefined;

  const [varying, accesses] = [new Set(varyingTerms(walk)), varyingAccesses(walk)];
  const code = costOf(terms, { repeats: false, known: termsOf(terms).filter((term) => !varying.has(term)) });
  if (code * lanes > VECTOR_CODE || accesses.some(({ index }) => strideOf(index, along) !== 1)) return undefined;
  if (![...varying].every((term) => suitsLanes(term, along))) return undefined;

  const buffers = accesses.map(({ buffer, index, guarded }) => {
    const mayStraddleEnd = guarded && buffer.length % lanes !== 0;
    return { buffer, isAligned: !mayStraddleEnd && isMultiple(weighted([index, indexOf(along)], [1, -1]), lanes) };
  });
  const stopsEarly = over.length === 1 && limit !== undefined && !isMultiple(limit, lanes);
  return { lanes, hasTail: volumeOf(over) % lanes !== 0 || stopsEarly, buffers };
}

/** The same, if all are aligned. */
function inVectors(walk: Walk, lanes: number): Vectors | undefined {
  const vectors = inAnyVectors(walk, lanes);
  return vectors?.buffers.every(({ isAligned }) => isAligned) ? vectors : undefined;
}

/** The same, for a skeleton that has no code for a tail. */
export function inWholeVectors(walk: Walk, lanes: number): Vectors | undefined {
  const vectors = inVectors(walk, lanes);
  return vectors?.hasTail ? undefined : vectors;
}

/** The lanes that fill a vector of the widest element that a walk moves. */
export function widestLanes(walk: Walk): number {
  const sizes = varyingAccesses(walk).map(({ buffer }) => DTYPES[buffer.dtype].bytes);
  return sizes.length > 0 ? VECTOR_BYTES / Math.max(...sizes) : 1;
}

/** The best vectors for a walk, in a kernel that visits `elements` in all. */
export function chooseVectors(walk: Walk, elements: number, target: Target, most = 16): Vectors {
  const widest = Math.min(most, widestLanes(walk));
  const items = target.computeUnits * GROUPS_PER_UNIT * groupSizeFor(target);
  const attempt = (lanes: number): Vectors | undefined =>
    elements >= items * lanes ? inVectors(walk, lanes) : undefined;
  return attempt(widest) ?? attempt(Math.min(widest, 4)) ?? SCALARS;
}

/** Tells the builder which buffers have aligned vectors. Any that may not must be known before code is emitted. */
export function useVectors(builder: Builder, { buffers }: Vectors): void {
  for (const { buffer, isAligned } of buffers)
    builder.aligned.set(buffer, isAligned && builder.aligned.get(buffer) !== false);
}

/** Runs `body` on the vector at `position`, or on each of its lanes before `end` if that cuts it short. */
export function forVector(
  builder: Builder,
  { lanes, hasTail }: Vectors,
  position: Code,
  end: Code,
  body: (position: Code, lanes: number) => void,
): void {
  if (!hasTail) body(position, lanes);
  else {
    builder.if(
      lessThan(plus(position, lanes - 1), end),
      () => body(position, lanes),
      () => builder.for('rest', position, end, 1, (rest) => body(rest, 1)),
    );
  }
}
