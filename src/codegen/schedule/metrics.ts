/*
 * The arithmetic and the memory traffic of a kernel, for profiles. Scheduling uses `workOf`, which estimates time.
 *
 *   out[i, j] = Σr rsqrt(a[i, r]) × b[r, j]   →   flops: mk + 2mnk      bytes: 4 (mk + kn + mn)
 *
 * A term counts once for each point of the loop variables that it depends on, and an element once however often it is
 * loaded. Where the data decide, a gather is taken to reach all that it can, and a while loop to run once.
 */
import { DTYPES, isFloat } from '../../core/dtype.js';
import { ELEMENTWISE } from '../../core/elementwise.js';
import { loopParts } from '../../core/expr.js';
import { gcd } from '../../core/gcd.js';
import { postOrder } from '../../core/walk.js';
import type { Metrics } from '../ir/builder.js';
import { type Binding, type Bindings, type Index, type LoopVar, loopVarsIn, volumeOf } from '../nest/index-expr.js';
import { type Nest, rootsOf, storedTerms } from '../nest/nest.js';
import { type Buffer, findAll, type Operator, type Term, termsOf } from '../nest/term.js';
import { valueNumbering } from '../nest/value-numbering.js';
import { clamp, sum } from './sizes.js';
import type { RadixPass } from './sort.js';
import type { Stencil } from './windows.js';

interface Access {
  readonly buffer: Buffer;
  readonly index: Index;
}

/** Counts the points at which something that depends on some bindings is computed. */
class IterationSpace {
  /** Where a loop variable stops in the last chunk of a split. */
  private readonly limits = new Map<LoopVar, Index>();
  /** What the states of scans and while loops depend on. */
  private readonly sources = new Map<Binding, Iterable<Binding>>();

  constructor(roots: readonly Term[], chunked?: { readonly along: LoopVar; readonly limit?: Index }) {
    if (chunked?.limit) this.limits.set(chunked.along, chunked.limit);
    for (const term of termsOf(roots)) {
      if (term.kind === 'fold' && term.index) this.limits.set(term.over[0], term.index);
      if (term.kind === 'loop') this.bind(loopParts(term.args).state, term.free);
    }
  }

  bind(states: readonly Term[], source: Iterable<Binding>): void {
    for (const state of states) this.sources.set(state, source);
  }

  points(bindings: Iterable<Binding>): number {
    const all = new Set(bindings);
    for (const binding of all) for (const source of this.sources.get(binding) ?? []) all.add(source);
    let points = volumeOf(loopVarsIn(all));
    for (const [within, { parts, constant }] of this.limits) {
      const chunk = parts[0]?.atom;
      if (!all.has(within) || parts.length !== 1 || chunk.kind !== 'loopVar' || !all.has(chunk)) continue;
      const last = clamp(constant + parts[0].by * chunk.max, 0, within.extent);
      points = (points / (chunk.extent * within.extent)) * (chunk.max * within.extent + last);
    }
    return points;
  }
}

/** With `staged`, its sliding terms are computed once for each cell of a tile rather than for each tap. */
export function metricsOf(nest: Nest, staged?: Stencil): Metrics {
  const roots = rootsOf(nest);
  const space = new IterationSpace(roots, nest.kind === 'scan' ? nest : undefined);
  const everywhere = nest.kind === 'scan' ? [...nest.domain, nest.along] : nest.domain;
  if (nest.kind === 'scan') space.bind(nest.running, everywhere);

  const sliding = new Set(termsOf(staged?.sliding ?? []));
  const timesComputed = (term: Term): number => {
    if (term.kind === 'fold') return space.points([...term.free, ...term.over]);
    return space.points(term.free) / (staged && sliding.has(term) ? reuseOf(term.free, staged) : 1);
  };
  const values = [...(nest.kind === 'scan' ? nest.elements : []), ...nest.stores.map(({ value }) => value)];
  const flops = sum(arithmeticIn(roots, values).map((term) => flopsOf(term) * timesComputed(term)));
  const combining = 'operator' in nest ? operatorFlops(nest.operator) * space.points(everywhere) : 0;
  return {
    flops: Math.round(flops + combining),
    bytes: bytesReached(findAll('load', roots), space) + bytesReached(nest.stores, space),
  };
}

/** For a kernel that loads what a nest loads, but stores to all of `written` instead. */
export function metricsWriting(nest: Nest, written: Buffer): Metrics {
  const roots = rootsOf(nest);
  const loaded = bytesReached(findAll('load', roots), new IterationSpace(roots));
  return { flops: metricsOf(nest).flops, bytes: loaded + wholeBytes(written) };
}

/** A radix pass moves data and does no arithmetic on it. */
export function radixMetrics(pass: RadixPass, kernel: 'count' | 'move'): Metrics {
  const stores = kernel === 'move' ? pass.nest.stores : [];
  const roots = [pass.digit, ...storedTerms(stores)];
  const space = new IterationSpace(roots, pass);
  const table = wholeBytes(kernel === 'move' ? pass.starts : pass.counts);
  return { flops: 0, bytes: bytesReached(findAll('load', roots), space) + bytesReached(stores, space) + table };
}

/** How many taps read each cell under the windows that something slides in. */
function reuseOf(free: Bindings, { windows }: Stencil): number {
  return windows.reduce((reuse, { position, offset, stride, dilation }) => {
    if (!free.has(position) || !free.has(offset)) return reuse;
    const cells = (position.extent - 1) * stride + (offset.extent - 1) * dilation + 1;
    return (reuse * position.extent * offset.extent) / cells;
  }, 1);
}

/** The distinct terms that compute on data. Integers count only if they come from data and end up in `values`. */
function arithmeticIn(roots: readonly Term[], values: readonly Term[]): Term[] {
  const operandsOf = ({ kind, args }: Term): readonly Term[] =>
    kind === 'select' ? args.slice(1) : kind === 'report' ? args.slice(0, 1) : args;
  const data = new Set<Term>();
  for (const term of postOrder(values, operandsOf)) {
    if (term.kind === 'load' || term.kind === 'state' || term.args.some((arg) => data.has(arg))) data.add(term);
  }
  const numberOf = valueNumbering();
  const counted = termsOf(roots).filter((term) => data.has(term) || isFloat(term.dtype) || isFloatFold(term));
  return [...new Map(counted.map((term) => [numberOf(term), term])).values()];
}

function isFloatFold({ kind, args }: Term): boolean {
  return kind === 'fold' && args.some(({ dtype }) => isFloat(dtype));
}

/** Any numeric operation is 1, however long it takes. Comparisons, bit operations, selects and casts are 0. */
function flopsOf(term: Term): number {
  if (term.kind === 'fold') return operatorFlops(term.operator);
  if (term.kind !== 'apply') return term.kind === 'product' ? 1 : 0;
  const { accepts } = ELEMENTWISE[term.op];
  return term.dtype === 'bool' || accepts === 'bits' || accepts === 'integer' ? 0 : 1;
}

function operatorFlops({ combined }: Operator): number {
  return sum(arithmeticIn(combined, combined).map(flopsOf));
}

function wholeBytes({ dtype, length }: Buffer): number {
  return length * DTYPES[dtype].bytes;
}

function bytesReached(accesses: readonly Access[], space: IterationSpace): number {
  const byBuffer = new Map<Buffer, Map<string, Index>>();
  for (const { buffer, index } of accesses)
    byBuffer.set(buffer, (byBuffer.get(buffer) ?? new Map()).set(index.key, index));
  return sum(
    [...byBuffer].map(([{ dtype, length }, distinct]) => {
      const indices = [...distinct.values()];
      const separately = sum(indices.map((index) => elementsReached(index, space)));
      return Math.min(separately, elementsSpanned(indices, length)) * DTYPES[dtype].bytes;
    }),
  );
}

/** At most how many values an index takes. Adding parts from the smallest stride up shows where windows overlap. */
function elementsReached({ parts, free }: Index, space: IterationSpace): number {
  let [count, span, step] = [1, 0, 0];
  for (const { atom, by } of parts.toSorted((a, b) => Math.abs(a.by) - Math.abs(b.by))) {
    span += Math.abs(by) * (atom.max - atom.min);
    step = gcd(step, by);
    count = Math.min(count * Math.min(atom.max - atom.min + 1, space.points(atom.free)), span / step + 1);
  }
  return Math.min(count, space.points(free));
}

/** The elements of a buffer between the least and the greatest of some indices, on the stride that they all share. */
function elementsSpanned(indices: readonly Index[], length: number): number {
  const low = Math.max(0, Math.min(...indices.map(({ min }) => min)));
  const high = Math.min(length - 1, Math.max(...indices.map(({ max }) => max)));
  const steps = indices.flatMap(({ parts, constant }) => [
    constant - indices[0].constant,
    ...parts.map(({ by }) => by),
  ]);
  return Math.max(0, Math.floor((high - low) / (steps.reduce(gcd) || 1)) + 1);
}
