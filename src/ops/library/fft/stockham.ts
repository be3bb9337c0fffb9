import { type Expr, indexAlong, indexDTypeFor, literal } from '../../../core/expr.js';
import type { Node } from '../../../core/node.js';
import { type Shape, sizeOf } from '../../../core/shape.js';
import { readOf } from '../../primitives/borders.js';
import { concat, moveAxis, reshaped } from '../../primitives/layout.js';
import { sharedMaps } from '../../primitives/maps.js';
import { slice } from '../../tensor/slice-specs.js';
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

/** The real and the imaginary results of a pass, each `[rows, …]`, joined along the rows. One kernel writes both. */
function joined(results: readonly Node[], rows: number): ComplexNodes {
  const parts = results.map((part) => reshaped(part, [rows, sizeOf(part.shape) / rows]));
  return [concat('fft', parts.slice(0, parts.length / 2), 1), concat('fft', parts.slice(parts.length / 2), 1)];
}

/** Forces the parts into memory, by way of a concatenation, which is never fused into its readers. */
export function stored(z: ComplexNodes): ComplexNodes {
  const both = concat('fft', z, 0);
  const [rows] = z[0].shape;
  return [slice(both, [[0, rows]]), slice(both, [[rows]])];
}

/** Reshapes, and then moves one axis. */
export function moved(part: Node, shape: Shape, from: number, to: number): Node {
  return moveAxis(reshaped(part, shape), from, to);
}

/**
 * The butterflies at each position of `shape`, which has rank 3. The inputs have one more axis, `radixAxis`, for the
 * transforms being merged. `doneAxis` is the position within those.
 */
function butterflies(
  z: ComplexNodes,
  { radix, twiddles }: Pass,
  shape: Shape,
  radixAxis: number,
  doneAxis: number,
): Node[] {
  const parts = mapParts(z, (part) => reshaped(part, shape.toSpliced(radixAxis, 0, radix)));
  const tables = twiddles ? [...parts, twiddles] : parts;
  const counter = indexDTypeFor(Math.max(...shape));
  const build = (): Expr[] => {
    const here = shape.map((_, axis) => indexAlong(axis, counter));
    const read = (input: number, ...at: Expr[]): Expr => readOf('fft', tables[input], input, 'edge', at);
    const values = Array.from({ length: radix }, (_, position): ComplexExpr => {
      const member = literal('i32', position);
      const [re, im] = [0, 1].map((part) => read(part, ...here.toSpliced(radixAxis, 0, member)));
      if (!twiddles || position === 0) return [re, im];
      const [cos, sin] = [0, 1].map((part) => read(2, literal('i32', part), member, here[doneAxis]));
      return times([re, im], [cos, sin]);
    });
    const results = butterfly(values);
    return [...results.map(([re]) => re), ...results.map(([, im]) => im)];
  };
  return sharedMaps(`fft ${radix} ${radixAxis} ${counter}`, [], build, { shape, tables });
}

/** Transforms the middle axis of `[outer, length, inner]`, with each signal as `[done, left]`. `finish` stores the last pass. */
function acrossRows(
  z: ComplexNodes,
  passes: readonly Pass[],
  [outer, length, inner]: Shape,
  finish = (results: readonly Node[]): ComplexNodes => joined(results, outer),
): ComplexNodes {
  let done = 1;
  return passes.reduce((state, pass, nth) => {
    const results = butterflies(state, pass, [outer, done, (length / (done * pass.radix)) * inner], 2, 1);
    done *= pass.radix;
    return nth === passes.length - 1 ? finish(results) : joined(results, outer);
  }, z);
}

export function lengthOf(passes: readonly Pass[]): number {
  return sizeOf(passes.map(({ radix }) => radix));
}

function halvesOf(passes: readonly Pass[]): Pass[][] {
  const middle = Math.ceil(passes.length / 2);
  return [passes.slice(0, middle), passes.slice(middle)];
}

/** Transforms the rows of `[rows, length]`. Halfway, as `left` grows short, each is transposed from `[done, left]` to `[left, done]`. */
function alongRows(z: ComplexNodes, passes: readonly Pass[], rows: number, length: number): ComplexNodes {
  const [early, late] = halvesOf(passes);
  let done = lengthOf(early);
  const halfway = acrossRows(z, early, [rows, length, 1]);
  if (done === length) return halfway;
  return late.reduce(
    (state, pass) => {
      const shape = [rows, length / (done * pass.radix), done];
      done *= pass.radix;
      return joined(butterflies(state, pass, shape, 1, 2), rows * shape[1]);
    },
    stored(mapParts(halfway, (part) => moved(part, [rows, done, length / done], 1, 2))),
  );
}

/** Whether to make the batch the innermost axis: it is long, and no axis within a signal would stay long in every pass. */
export function transposesFirst([outer, length, inner]: Shape, passes: readonly Pass[]): boolean {
  const halves = inner === 1 && halvesOf(passes).every((half) => lengthOf(half) >= LONG_AXIS);
  return !halves && inner < LONG_AXIS && length > LONG_AXIS && outer * inner >= LONG_AXIS;
}

/** The forward transform along the middle axis of `[outer, length, inner]`. */
export function stockham(z: ComplexNodes, passes: readonly Pass[]): ComplexNodes {
  const { shape } = z[0];
  const [outer, length, inner] = shape;
  const shaped = (result: ComplexNodes): ComplexNodes => mapParts(result, (part) => reshaped(part, shape));
  if (inner >= LONG_AXIS || length <= LONG_AXIS) return shaped(acrossRows(z, passes, shape));
  if (transposesFirst(shape, passes)) {
    const transposeBack = (results: readonly Node[]): ComplexNodes =>
      joined(
        results.map((part) => moved(part, [part.shape[1], outer, inner], 0, 1)),
        outer,
      );
    const transposed = mapParts(z, (part) => moveAxis(part, 1, 0));
    return shaped(acrossRows(transposed, passes, [1, length, outer * inner], transposeBack));
  }
  if (inner === 1) return shaped(alongRows(z, passes, outer, length));
  const rows = alongRows(
    mapParts(z, (part) => moveAxis(part, 1, 2)),
    passes,
    outer * inner,
    length,
  );
  return mapParts(rows, (part) => moved(part, [outer, inner, length], 2, 1));
}
