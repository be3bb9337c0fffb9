import { DTYPES } from '../../../core/dtype.js';
import type { Node } from '../../../core/node.js';
import { sizeOf } from '../../../core/shape.js';
import { TraceCache } from '../../../core/trace-cache.js';
import { inputFrom, release, retain } from '../../../runtime/index.js';
import { primeFactors, rootOfUnity } from './roots.js';

/** A larger radix saves passes over memory, until its values no longer fit in registers. */
const MAX_RADIX = 16;
/** A prime up to this is a butterfly. Its code grows with its square, so a larger one needs a matrix or a chirp. */
const MAX_BUTTERFLY = 31;
const FEWEST_FOR_MATRIX = 2 ** 14;
/** An innermost axis this long fills a vector, or a memory transaction. */
export const LONG_AXIS = 16;
/** Signals up to this long take one pass, which transposes a batch of them as it loads and stores. */
export const SHORT_SIGNAL = 12;
/** A vector's worth of columns that are longer than this does not stay in the cache. */
const LONGEST_COLUMN = 2048;
/** A batch of signals goes in the lanes if one's matrix has a short side, or leaves over this share of them idle. */
const MOST_IDLE = 0.2;
const MAX_CACHED_BYTES = 64 * 2 ** 20;
const MAX_CACHED_PLANS = 32;
const MAX_TRACES = 8;
/** Kept whatever their size: one for each axis of `fft2`. */
const ALWAYS_CACHED = 2;

export type Precision = 'f32' | 'f64';

export interface Pass {
  readonly radix: number;
  /** `[2, radix, length so far]`: the real and imaginary parts. The first pass needs none. */
  readonly twiddles: Node | undefined;
  /** `[2, half, half]`, for a large prime: the first quarter of its transform's matrix. */
  readonly matrix: Node | undefined;
}

/** How to transform one length. Its tables are worked out in `f64`, and rounded once. */
export interface Plan {
  /** Of the length itself, or of the longer convolution where there is a chirp. */
  readonly passes: readonly Pass[];
  /** How many of them go down the columns, where one signal is seen as a matrix, and whether its sides suit vectors. */
  readonly early: number;
  readonly fillsVectors: boolean;
  /** `[2, n]`, holding `exp(-iπ j² / n)`: for a length with a large prime factor that gets no matrix. */
  readonly chirp: Node | undefined;
  /** `[2, n]`, holding `exp(-iπ j / n)`: for real signals of twice the length, once there has been one. */
  halfTurn?: Node;
  /** The transforms that were made with it. */
  readonly traces: TraceCache;
}

/** The fewest radices with this product, as even as they can be, ascending. A large prime stands alone. */
function radicesOf(primes: readonly number[]): number[] {
  for (let count = 1; ; count++) {
    const radices = new Array<number>(count).fill(1);
    for (const prime of primes.toReversed()) radices[radices.indexOf(Math.min(...radices))] *= prime;
    if (radices.every((radix) => radix <= MAX_RADIX || primes.includes(radix))) return radices.sort((a, b) => a - b);
  }
}

export function lengthOf(passes: readonly Pass[]): number {
  return sizeOf(passes.map(({ radix }) => radix));
}

/** The radices for the columns and for the rows of the best matrix of `length` cells, and how many passes that costs. */
function bestMatrix(length: number): { radices: number[][]; cost: number } {
  if (length <= SHORT_SIGNAL) return { radices: [[length], []], cost: LONG_AXIS };
  const heights = new Set([1]);
  for (const prime of primeFactors(length)) for (const divisor of [...heights]) heights.add(divisor * prime);
  const waste = (side: number): number => (Math.ceil(side / LONG_AXIS) * LONG_AXIS) / side;
  const matrices = [...heights].slice(1).map((height) => {
    const width = length / height;
    const radices = [height, width].map((side) => (side > 1 ? radicesOf(primeFactors(side)) : []));
    const spills = Math.log2(Math.max(height, width, LONGEST_COLUMN) / LONGEST_COLUMN);
    return { radices, cost: radices[0].length * waste(width) + radices[1].length * waste(height), spills };
  });
  return matrices.reduce((best, next) => (next.cost + 2 * next.spills < best.cost + 2 * best.spills ? next : best));
}

function tableOf(dtype: Precision, shape: readonly number[], rootAt: (position: number) => [number, number]): Node {
  const size = sizeOf(shape);
  const elements = dtype === 'f32' ? new Float32Array(2 * size) : new Float64Array(2 * size);
  for (let position = 0; position < size; position++) {
    const root = rootAt(position);
    elements[position] = root[0];
    elements[size + position] = root[1];
  }
  const table = inputFrom(dtype, [2, ...shape], elements);
  retain(table);
  return table;
}

function matrixOf(dtype: Precision, prime: number): Node {
  const half = (prime + 1) / 2;
  const roots = Array.from({ length: prime }, (_, power) => rootOfUnity(power, prime));
  return tableOf(dtype, [half, half], (position) => {
    const [row, column] = [Math.floor(position / half), position % half];
    return roots[(row * column) % prime];
  });
}

function passesOf(dtype: Precision, length: number): Omit<Plan, 'chirp' | 'traces'> {
  const { radices, cost } = bestMatrix(length);
  let done = 1;
  const passes = radices.flat().map((radix) => {
    const rootAt = (position: number): [number, number] =>
      rootOfUnity(Math.floor(position / done) * (position % done), done * radix);
    const twiddles = done === 1 ? undefined : tableOf(dtype, [radix, done], rootAt);
    done *= radix;
    return { radix, twiddles, matrix: radix > MAX_BUTTERFLY ? matrixOf(dtype, radix) : undefined };
  });
  const fillsVectors = radices.every((side) => sizeOf(side) >= LONG_AXIS) && passes.length >= (1 - MOST_IDLE) * cost;
  return { passes, early: radices[0].length, fillsVectors };
}

/**
 * A pass by a matrix takes as many multiply-adds at each point as its prime. A convolution takes about the time of 200
 * for short signals, and ever more as they outgrow each cache. Small work keeps to it, as it rounds alike on every device.
 */
function needsChirp(length: number, elements: number): boolean {
  const multiplyAdds = primeFactors(length).reduce((sum, prime) => sum + (prime > MAX_BUTTERFLY ? prime : 0), 0);
  return multiplyAdds > (elements < FEWEST_FOR_MATRIX ? 0 : Math.min(Math.max(5 * Math.sqrt(length), 200), 1500));
}

function planOf(dtype: Precision, length: number, hasChirp: boolean): Plan {
  const traces = new TraceCache('fft', MAX_TRACES);
  if (!hasChirp) return { ...passesOf(dtype, length), chirp: undefined, traces };
  // Rounding up to 4, 5, 6, 7 or 8 times a power of two wastes a quarter at most.
  const unit = 2 ** (Math.floor(Math.log2(2 * length - 1)) - 2);
  let square = 0;
  const chirp = tableOf(dtype, [length], (j) => {
    if (j > 0) square = (square + 2 * j - 1) % (2 * length);
    return rootOfUnity(square, 2 * length);
  });
  return { ...passesOf(dtype, Math.ceil((2 * length - 1) / unit) * unit), chirp, traces };
}

function tablesOf({ passes, chirp, halfTurn }: Plan): Node[] {
  return [chirp, halfTurn, ...passes.flatMap(({ twiddles, matrix }) => [twiddles, matrix])].filter(
    (table) => table !== undefined,
  );
}

/** Least recently used first. */
const plans = new Map<string, Plan>();

function isOverfull(): boolean {
  const tables = [...plans.values()].flatMap(tablesOf);
  const bytes = tables.reduce((sum, { dtype, shape }) => sum + DTYPES[dtype].bytes * sizeOf(shape), 0);
  return plans.size > ALWAYS_CACHED && (plans.size > MAX_CACHED_PLANS || bytes > MAX_CACHED_BYTES);
}

/** The plan for signals of a length of 2 or more, which have so many `elements` in all. */
export function planFor(dtype: Precision, length: number, elements: number): Plan {
  const hasChirp = needsChirp(length, elements);
  const key = `${dtype} ${length} ${hasChirp}`;
  const plan = plans.get(key) ?? planOf(dtype, length, hasChirp);
  const isNew = !plans.delete(key);
  plans.set(key, plan);
  for (const [oldKey, old] of plans) {
    if (!isNew || !isOverfull()) break;
    plans.delete(oldKey);
    for (const table of tablesOf(old)) release(table);
  }
  return plan;
}

export function halfTurnFor(dtype: Precision, length: number, elements: number): Node {
  const plan = planFor(dtype, length, elements);
  plan.halfTurn ??= tableOf(dtype, [length], (j) => rootOfUnity(j, 2 * length));
  return plan.halfTurn;
}
