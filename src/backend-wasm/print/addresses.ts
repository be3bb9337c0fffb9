/*
 * An index as a sum of multiples, modulo 2³². Engines do not reassociate, so the printer does: the terms that change
 * least often come first, where the engine can hoist their sum out of the loop, and the constant goes in the
 * instruction.
 *
 *   in[(j + i × 100) + 3]   →   f32.load offset=12 ((in + i × 400) + j × 4)
 */
import { type Address, type Expression, i32, op } from '../encode/instructions.js';

/**
 * No array starts below this address. An instruction adds its offset without wrapping, so the rest of an address must
 * not be negative, which holds for any offset up to this.
 */
export const LOWEST_ADDRESS = 2 ** 22;

/** A value that is no sum. */
export interface Atom {
  /** An `i32`. */
  readonly value: Expression;
  /** How many loops are around its declaration. If it is a variable or has no name, it may change anywhere. */
  readonly depth: number;
}

export const UNSTABLE = Number.MAX_SAFE_INTEGER;

export interface Sum {
  readonly multiples: ReadonlyMap<Atom, number>;
  readonly constant: number;
}

export function constantSum(constant: number): Sum {
  return { multiples: new Map(), constant: constant | 0 };
}

export function atomSum(value: Expression, depth: number): Sum {
  return { multiples: new Map([[{ value, depth }, 1]]), constant: 0 };
}

/** `sum + factor × other`. */
export function addMultiple(sum: Sum, other: Sum, factor: number): Sum {
  const multiples = new Map(sum.multiples);
  for (const [atom, by] of other.multiples) {
    const total = ((multiples.get(atom) ?? 0) + Math.imul(by, factor)) | 0;
    if (total === 0) multiples.delete(atom);
    else multiples.set(atom, total);
  }
  return { multiples, constant: (sum.constant + Math.imul(other.constant, factor)) | 0 };
}

export function depthOf({ multiples }: Sum): number {
  return Math.max(0, ...Array.from(multiples.keys(), ({ depth }) => depth));
}

export function valueOfSum({ multiples, constant }: Sum): Expression {
  const terms = [...multiples]
    .sort(([a], [b]) => a.depth - b.depth)
    .map(([{ value }, by]) => (by === 1 ? value : op('i32.mul', value, i32(by))));
  if (constant !== 0 || terms.length === 0) terms.unshift(i32(constant));
  return terms.reduce((a, b) => op('i32.add', a, b));
}

export function product(a: Sum, b: Sum): Sum {
  if (b.multiples.size === 0) return addMultiple(constantSum(0), a, b.constant);
  if (a.multiples.size === 0) return product(b, a);
  return atomSum(op('i32.mul', valueOfSum(a), valueOfSum(b)), Math.max(depthOf(a), depthOf(b)));
}

export function addressOf({ multiples, constant }: Sum): Address {
  const offset = constant >= 0 && constant < LOWEST_ADDRESS ? constant : 0;
  return { base: valueOfSum({ multiples, constant: constant - offset }), offset };
}
