import { type Index, indexOf, type LoopVar, loopVar, strideOf, sumsIn, termsIn } from './index-expr.js';
import { type Buffer, findAll, indexIn, type Operator, type Term, termsOf } from './term.js';

/** Where a load or a store goes. */
export interface Place {
  readonly buffer: Buffer;
  readonly index: Index;
}

export interface Store extends Place {
  readonly value: Term;
}

interface Loops {
  /** What was fused, for the kernel's name. */
  readonly labels: readonly string[];
  /** Outermost first. No loop variable has an extent of 0. */
  readonly domain: readonly LoopVar[];
  readonly stores: readonly Store[];
}

/** Does its stores at each point of the domain, in any order. */
export interface MapNest extends Loops {
  readonly kind: 'map';
}

/** At each point of the domain, scans `along` up to `limit`. Its stores see the prefix as the states `running`. */
export interface ScanNest extends Loops {
  readonly kind: 'scan';
  readonly along: LoopVar;
  readonly limit?: Index;
  readonly elements: readonly Term[];
  readonly running: readonly Term[];
  readonly operator: Operator;
  readonly exclusive: boolean;
}

/** Its one store combines with what the bin holds. An index equal to the buffer's length is dropped. */
export interface HistogramNest extends Loops {
  readonly kind: 'histogram';
  readonly operator: Operator;
}

/** Its one store is done where `guard` holds, in row-major order, into a buffer that holds the destination already. */
export interface ScatterNest extends Loops {
  readonly kind: 'scatter';
  readonly guard: Term;
  /** Whether no two points that pass the guard have the same index. */
  readonly unique: boolean;
  /** If given, the store combines with what the cell holds, in any order. */
  readonly combine?: Operator;
}

/** Its one store gives the rows to sort, and the buffer that takes the sorted values or their positions. */
export interface SortNest extends Loops {
  readonly kind: 'sort';
  readonly along: LoopVar;
  readonly descending: boolean;
  readonly gives: 'values' | 'positions';
}

/** A loop nest: what to compute, with nothing yet said about work-items, tiles or vectors. */
export type Nest = MapNest | ScanNest | HistogramNest | ScatterNest | SortNest;

export function mapNest(labels: readonly string[], domain: readonly LoopVar[], stores: readonly Store[]): MapNest {
  return { kind: 'map', labels, domain: domain.filter(({ extent }) => extent > 1), stores };
}

export function filling(buffer: Buffer, value: Term): MapNest {
  const cell = loopVar('i', buffer.length);
  return mapNest(['fill'], [cell], [{ buffer, index: indexOf(cell), value }]);
}

/** The last loop variable of a scatter, if it walks along what one index names. */
export function rowOf({ domain, guard, stores: [{ index }] }: ScatterNest): LoopVar | undefined {
  const last = domain.at(-1);
  return last && strideOf(index, last) && !guard.free.has(last) ? last : undefined;
}

/** The same, if two rows are either the same cells or have none in common. */
export function wholeRowOf(nest: ScatterNest): LoopVar | undefined {
  const row = rowOf(nest);
  const { parts } = nest.stores[0].index;
  return row && parts.every(({ atom, by }) => (atom === row ? by === 1 : by % row.extent === 0)) ? row : undefined;
}

/** Whether a scatter's writes can go in any order: no two meet, or those that do write the same. */
export function isOrderFree(nest: ScatterNest): boolean {
  const row = wholeRowOf(nest);
  return !nest.combine && (nest.unique || [...nest.stores[0].value.free].every((binding) => binding === row));
}

export function storedTerms(stores: readonly Store[]): Term[] {
  return stores.flatMap(({ index, value }) => [value, ...termsIn(index)]);
}

export function rootsOf(nest: Nest): Term[] {
  const own = nest.kind === 'scan' ? nest.elements : nest.kind === 'scatter' ? [nest.guard] : [];
  return [...own, ...storedTerms(nest.stores)];
}

/** The terms of all the operators in a nest, which are closed and so not among its roots. */
export function operatorTermsOf(nest: Nest): Term[] {
  const own = 'operator' in nest ? nest.operator : 'combine' in nest ? nest.combine : undefined;
  const operators = [...findAll('fold', rootsOf(nest)).map(({ operator }) => operator), ...(own ? [own] : [])];
  return operators.flatMap(({ combined, neutral }) => [...combined, ...neutral]);
}

/** Its loads and stores, but for the loads of its operators. */
export function accessesOf(nest: Nest): Place[] {
  return [...findAll('load', rootsOf(nest)), ...nest.stores];
}

/** Every sum of loop variables in some terms. */
export function sumsOfTerms(roots: readonly Term[]): Index[] {
  return termsOf(roots)
    .flatMap((term) => indexIn(term) ?? [])
    .flatMap(sumsIn);
}

/** Every sum of loop variables in a nest. */
export function sumsOf(nest: Nest): Index[] {
  const own = [...nest.stores.map(({ index }) => index), ...(nest.kind === 'scan' && nest.limit ? [nest.limit] : [])];
  return [...own.flatMap(sumsIn), ...sumsOfTerms(rootsOf(nest))];
}
