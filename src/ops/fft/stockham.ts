import { type Expr, indexAlong, literal } from '../../core/expr.js';
import type { Node } from '../../core/node.js';
import { type Shape, sizeOf } from '../../core/shape.js';
import { indexDTypeFor } from '../arguments.js';
import { readOf } from '../nodes/borders.js';
import { concat, moveAxis, reshaped, slice } from '../nodes/layout.js';
import { sharedMaps } from '../nodes/maps.js';
import { butterfly, type ComplexExpr, times } from './butterfly.js';
import type { Pass } from './plans.js';

/*
 * Stockham's algorithm. Between passes, a signal of length `done * left` is held as `left` interleaved transforms, each
 * of length `done`. A pass merges them `radix` at a time, and is one map whose results are concatenated.
 * The axes are arranged so that the innermost is always long, and is read and written in order.
 */

/** An innermost axis this long fills a vector, or a memory transaction. */
const LONG_AXIS = 16;

export type ComplexNodes = readonly [re: Node, im: Node];

export function mapParts([re, im]: ComplexNodes, change: (part: Node) => Node): ComplexNodes {
  return [change(re), change(im)];
}

/** Stores real parts and then imaginary ones, each of shape `[rows, …]`, in one buffer: so one kernel writes them all. */
function stored(parts: readonly Node[], rows: number): ComplexNodes {
  const width = sizeOf(parts[0].shape) / rows;
  const cut = parts.map((part) => reshaped(part, [rows, 1, width]));
  const whole = reshaped(concat('fft', cut, 1), [rows, 2, (parts.length / 2) * width]);
  return [slice(whole, [null, 0]), slice(whole, [null, 1])];
}

/** Moves an axis of `shape`, in a kernel of its own. */
function transposed(z: ComplexNodes, shape: Shape, from: number, to: number): ComplexNodes {
  return stored(
    mapParts(z, (part) => moveAxis(reshaped(part, shape), from, to)),
    1,
  );
}

/**
 * The butterflies at each position of `shape`, which has rank 3. The inputs have one more axis, `strandAxis`, for the
 * transforms being merged. `doneAxis` is the position within those.
 */
function butterflies(
  z: ComplexNodes,
  { radix, twiddles }: Pass,
  shape: Shape,
  strandAxis: number,
  doneAxis: number,
): Node[] {
  const parts = mapParts(z, (part) => reshaped(part, shape.toSpliced(strandAxis, 0, radix)));
  const tables = twiddles ? [...parts, twiddles] : parts;
  const counter = indexDTypeFor(Math.max(...shape));
  const build = (): Expr[] => {
    const here = shape.map((_, axis) => indexAlong(axis, counter));
    const read = (input: number, ...at: Expr[]): Expr => readOf('fft', tables[input], input, 'edge', at);
    const values = Array.from({ length: radix }, (_, position): ComplexExpr => {
      const strand = literal('i32', position);
      const [re, im] = [0, 1].map((part) => read(part, ...here.toSpliced(strandAxis, 0, strand)));
      if (!twiddles || position === 0) return [re, im];
      const [cos, sin] = [0, 1].map((part) => read(2, literal('i32', part), strand, here[doneAxis]));
      return times([re, im], [cos, sin]);
    });
    const results = butterfly(values);
    return [...results.map(([re]) => re), ...results.map(([, im]) => im)];
  };
  return sharedMaps(`fft ${radix} ${strandAxis} ${counter}`, [], build, { shape, tables });
}

/** Transforms the middle axis of `[outer, length, inner]`, with each signal as `[done, left]`. */
function acrossRows(z: ComplexNodes, passes: readonly Pass[], [outer, length, inner]: Shape): ComplexNodes {
  let done = 1;
  return passes.reduce((state, pass) => {
    const shape = [outer, done, (length / (done * pass.radix)) * inner];
    done *= pass.radix;
    return stored(butterflies(state, pass, shape, 2, 1), outer);
  }, z);
}

/** Transforms the rows of `[rows, length]`. Halfway, as `left` grows short, each turns from `[done, left]` to `[left, done]`. */
function alongRows(z: ComplexNodes, passes: readonly Pass[], rows: number, length: number): ComplexNodes {
  const early = passes.slice(0, Math.ceil(passes.length / 2));
  let done = sizeOf(early.map(({ radix }) => radix));
  const halfway = acrossRows(z, early, [rows, length, 1]);
  if (done === length) return halfway;
  return passes.slice(early.length).reduce(
    (state, pass) => {
      const shape = [rows, length / (done * pass.radix), done];
      done *= pass.radix;
      return stored(butterflies(state, pass, shape, 1, 2), rows * shape[1]);
    },
    transposed(halfway, [rows, done, length / done], 1, 2),
  );
}

/** The forward transform along the middle axis of `[outer, length, inner]`. */
export function stockham(z: ComplexNodes, passes: readonly Pass[]): ComplexNodes {
  const { shape } = z[0];
  const [outer, length, inner] = shape;
  const back = (result: ComplexNodes, order: Shape, from: number): ComplexNodes =>
    mapParts(result, (part) => moveAxis(reshaped(part, order), from, 1));
  if (inner >= LONG_AXIS || length <= LONG_AXIS) return back(acrossRows(z, passes, shape), shape, 1);
  if (outer * inner >= LONG_AXIS) {
    return back(acrossRows(transposed(z, shape, 1, 0), passes, [1, length, outer * inner]), [length, outer, inner], 0);
  }
  const rows = inner === 1 ? z : transposed(z, shape, 1, 2);
  return back(alongRows(rows, passes, outer * inner, length), [outer, inner, length], 2);
}
