/*
 * Quasi-affine index expressions: sums of loop variables, quotients and remainders, simplified by range analysis.
 *
 *   (8i + j) / 8   →   i      where j < 8
 */
import { gcd } from '../../core/gcd.js';
import { type Shape, stridesOf } from '../../core/shape.js';
import type { Atom, Binding, Bindings, Index, LoopVar, Part, Term } from './types.js';

export type { Atom, Binding, Bindings, Index, LoopVar, Part } from './types.js';

const NOTHING: Bindings = new Set();
let loopVarsMade = 0;

export function unionOf(sets: readonly Bindings[]): Bindings {
  let union = NOTHING;
  for (const set of sets) {
    if (union.size === 0) union = set;
    else if (set !== union && [...set].some((member) => !union.has(member))) union = new Set([...union, ...set]);
  }
  return union;
}

export function loopVar(name: string, extent: number): LoopVar {
  const free = new Set<Binding>();
  const made: LoopVar = { kind: 'loopVar', name, extent, key: `c${loopVarsMade++}`, min: 0, max: extent - 1, free };
  free.add(made);
  return made;
}

export function loopVarsIn(bindings: Bindings): LoopVar[] {
  return [...bindings].filter((binding) => binding.kind === 'loopVar');
}

export function volumeOf(loopVars: readonly LoopVar[]): number {
  return loopVars.reduce((volume, { extent }) => volume * extent, 1);
}

function linear(all: readonly Part[], offset: number): Index {
  const merged = new Map<string, Part>();
  let constant = offset;
  for (const { atom, by } of all) {
    if (atom.min === atom.max) constant += by * atom.min;
    else merged.set(atom.key, { atom, by: by + (merged.get(atom.key)?.by ?? 0) });
  }
  const parts = [...merged.values()].filter(({ by }) => by !== 0);
  let [min, max] = [constant, constant];
  for (const { atom, by } of parts) {
    min += by * (by > 0 ? atom.min : atom.max);
    max += by * (by > 0 ? atom.max : atom.min);
  }
  const key = `${parts
    .map(({ atom, by }) => `${by}${atom.key}+`)
    .sort()
    .join('')}${constant}`;
  return { parts, constant: constant + 0, min, max, key, free: unionOf(parts.map(({ atom }) => atom.free)) };
}

export function fixed(value: number): Index {
  return linear([], value);
}

export function indexOf(atom: Atom): Index {
  return linear([{ atom, by: 1 }], 0);
}

/** The index that an integer term gives. The caller has made sure that it is from 0 to `max`. */
export function computed(term: Term, max: number): Index {
  if (term.kind === 'position' && term.index.min >= 0 && term.index.max <= max) return term.index;
  return indexOf({ kind: 'data', term, key: `d${term.id}`, min: 0, max, free: term.free });
}

/** `offset + Σ weights[i] × indices[i]`. */
export function weighted(indices: readonly Index[], weights: readonly number[], offset = 0): Index {
  const parts = indices.flatMap((index, i) => index.parts.map(({ atom, by }) => ({ atom, by: by * weights[i] })));
  const constant = indices.reduce((sum, index, i) => sum + index.constant * weights[i], offset);
  return rejoin(linear(parts, constant));
}

export function shifted(index: Index, offset: number): Index {
  return linear(index.parts, index.constant + offset);
}

/** Rewrites `d × (x / d) + x % d` as `x`, which undoes a reshape of contiguous axes. */
function rejoin(index: Index): Index {
  for (const { atom, by } of index.parts) {
    if (atom.kind !== 'remainder') continue;
    const whole = quotient(atom.of, atom.divisor);
    const weight = by * atom.divisor;
    if (whole.parts.every((part) => coefficient(index, part.atom) === part.by * weight)) {
      return weighted([index, indexOf(atom), whole, atom.of], [1, -by, -weight, by]);
    }
  }
  return index;
}

export function coefficient(index: Index, atom: Atom): number {
  return index.parts.find((part) => part.atom.key === atom.key)?.by ?? 0;
}

/** How far `index` moves with each step of `along`, or `undefined` if that varies. */
export function strideOf(index: Index, along: LoopVar): number | undefined {
  const irregular = index.parts.some(({ atom }) => atom !== along && atom.free.has(along));
  return irregular ? undefined : coefficient(index, along);
}

/** `index` as `unit × whole + rest`, where the least value of `rest` is from 0 to `unit - 1`. */
export function inUnits(index: Index, unit: number): { whole: Index; rest: Index } {
  const rest = linear(
    index.parts.filter(({ by }) => by % unit !== 0),
    index.constant,
  );
  const carried = Math.floor(rest.min / unit);
  const multiples = index.parts.filter(({ by }) => by % unit === 0).map(({ atom, by }) => ({ atom, by: by / unit }));
  return { whole: linear(multiples, carried), rest: shifted(rest, -carried * unit) };
}

/** Finds a factor of `divisor` that the low-order parts of `index` stay below, so they cannot affect a quotient. */
function lowOrder(index: Index, divisor: number): { unit: number; whole: Index; rest: Index } | undefined {
  const units = index.parts.map(({ by }) => gcd(by, divisor)).sort((a, b) => b - a);
  for (const unit of units.filter((candidate) => candidate > 1)) {
    const split = inUnits(index, unit);
    if (split.rest.max < unit) return { unit, ...split };
  }
  return undefined;
}

function soleAtom({ parts, constant }: Index): Atom | undefined {
  return parts.length === 1 && parts[0].by === 1 && constant === 0 ? parts[0].atom : undefined;
}

/** Floored division by a positive number. */
export function quotient(index: Index, divisor: number): Index {
  const { whole, rest } = inUnits(index, divisor);
  if (rest.max < divisor) return whole;
  const low = lowOrder(rest, divisor);
  const inner = soleAtom(rest);
  let part: Index;
  if (low) part = quotient(low.whole, divisor / low.unit);
  else if (inner?.kind === 'quotient') part = quotient(inner.of, inner.divisor * divisor);
  else if (inner?.kind === 'remainder' && inner.divisor % divisor === 0) {
    part = remainder(quotient(inner.of, divisor), inner.divisor / divisor);
  } else {
    const [key, max] = [`(${rest.key})/${divisor}`, Math.floor(rest.max / divisor)];
    part = indexOf({ kind: 'quotient', of: rest, divisor, key, min: 0, max, free: rest.free });
  }
  return linear([...whole.parts, ...part.parts], whole.constant + part.constant);
}

/** The floored remainder of division by a positive number. */
export function remainder(index: Index, divisor: number): Index {
  const { rest } = inUnits(index, divisor);
  if (rest.max < divisor) return rest;
  const low = lowOrder(rest, divisor);
  if (low) return weighted([remainder(low.whole, divisor / low.unit), low.rest], [low.unit, 1]);
  const inner = soleAtom(rest);
  if (inner?.kind === 'remainder' && inner.divisor % divisor === 0) return remainder(inner.of, divisor);
  const key = `(${rest.key})%${divisor}`;
  return indexOf({ kind: 'remainder', of: rest, divisor, key, min: 0, max: divisor - 1, free: rest.free });
}

/** The row-major position of an element. */
export function flatten(indices: readonly Index[], shape: Shape): Index {
  return weighted(indices, stridesOf(shape));
}

/** The inverse of `flatten`. A position outside the shape shows in the first axis that is longer than 1. */
export function unflatten(position: Index, shape: Shape): Index[] {
  const leading = shape.findIndex((extent) => extent > 1);
  return stridesOf(shape).map((stride, axis) => {
    const steps = quotient(position, stride);
    return axis === leading ? steps : remainder(steps, shape[axis]);
  });
}

/** The row-major position that nested loop variables have reached. */
export function positionOf(loopVars: readonly LoopVar[]): Index {
  return flatten(
    loopVars.map(indexOf),
    loopVars.map(({ extent }) => extent),
  );
}

/** `index` and every sum inside its divisions. */
export function sumsIn(index: Index): Index[] {
  return [index, ...index.parts.flatMap(({ atom }) => ('of' in atom ? sumsIn(atom.of) : []))];
}

/** The terms that an index is computed from. */
export function termsIn(index: Index): Term[] {
  if (index.parts.every(({ atom }) => atom.kind === 'loopVar')) return [];
  return sumsIn(index).flatMap(({ parts }) => parts.flatMap(({ atom }) => (atom.kind === 'data' ? [atom.term] : [])));
}
