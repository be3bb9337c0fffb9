/*
 * Indices and terms are declared together because each can hold the other: a load has an index, and a gather's index
 * has a term.
 */
import type { DType, Element } from '../../core/dtype.js';
import type { ElementwiseOp } from '../../core/elementwise.js';

/** What a term or an index can depend on: a loop variable, or a `state` term. */
export type Binding = LoopVar | Term;
export type Bindings = ReadonlySet<Binding>;

interface Bounded {
  /** Equal for equal expressions. */
  readonly key: string;
  readonly min: number;
  readonly max: number;
  readonly free: Bindings;
}

/** Runs from 0 to `extent - 1`. */
export interface LoopVar extends Bounded {
  readonly kind: 'loopVar';
  readonly name: string;
  readonly extent: number;
}

export type Atom =
  | LoopVar
  /** `of` is never negative, so C's truncating division is right. */
  | (Bounded & { readonly kind: 'quotient' | 'remainder'; readonly of: Index; readonly divisor: number })
  /** A computed integer that is known to lie within its bounds. */
  | (Bounded & { readonly kind: 'data'; readonly term: Term });

export interface Part {
  readonly atom: Atom;
  readonly by: number;
}

/** `constant + Σ by × atom`. The functions here keep it simplified, using the range of each atom. */
export interface Index extends Bounded {
  readonly parts: readonly Part[];
  readonly constant: number;
}

/** A flat array that kernels load from and store to. A `tile` lives in one kernel's local memory. */
export interface Buffer {
  readonly dtype: DType;
  readonly length: number;
  readonly role: 'input' | 'result' | 'tile';
}

/** An associative operator: `combined` in terms of the states `left` and `right`. */
export interface Operator {
  readonly left: readonly Term[];
  readonly right: readonly Term[];
  readonly combined: readonly Term[];
  readonly neutral: readonly Term[];
  readonly commutative: boolean;
}

export type Detail =
  | { readonly kind: 'literal'; readonly value: Element }
  | { readonly kind: 'uniform'; readonly slot: number }
  /** A value that a loop, an operator or a scan supplies. */
  | { readonly kind: 'state' }
  /** `index` as a value. */
  | { readonly kind: 'position'; readonly index: Index }
  /** A whole number that reaches the kernel as an argument. Equal ones share it only if they have the same `role`. */
  | { readonly kind: 'size'; readonly value: number; readonly role: string }
  /**
   * `args[0]`, which handles the edges of an axis. Wherever `index` is within `extent`, it is just `index`, or true if
   * it is a `bool`.
   */
  | { readonly kind: 'border'; readonly index: Index; readonly extent: number }
  /** A `guarded` load may be out of bounds, but only at points where nothing uses its value. */
  | { readonly kind: 'load'; readonly buffer: Buffer; readonly index: Index; readonly guarded: boolean }
  | { readonly kind: 'apply'; readonly op: ElementwiseOp }
  /** A multiplication that may be fused with the sum that takes it. */
  | { readonly kind: 'product' }
  | { readonly kind: 'cast' | 'bitcast' | 'select' | 'loop' }
  /** Combines the tuple `args` over loop variables. `index`, if there is one, cuts the first loop variable short. */
  | { readonly kind: 'fold'; readonly over: readonly LoopVar[]; readonly operator: Operator; readonly index?: Index }
  /** One member of the tuple that the loop or fold `args[0]` ends with. */
  | { readonly kind: 'result'; readonly position: number }
  /** `args[0]`, after recording the out-of-bounds read that `args[1]` (its check, or 0) and `args[2]` describe. */
  | { readonly kind: 'report' };

/** A scalar expression with all fusion done: it reaches memory by flat indices. Other kinds are as in `Expr`. */
export type Term = Detail & {
  readonly id: number;
  readonly dtype: DType;
  readonly args: readonly Term[];
  readonly free: Bindings;
};

export type TermOf<K extends Term['kind']> = Extract<Term, { kind: K }>;
export type Fold = TermOf<'fold'>;
export type Load = TermOf<'load'>;
