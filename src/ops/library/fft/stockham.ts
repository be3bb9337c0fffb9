import { type Expr, indexAlong, indexDTypeFor, literal } from '../../../core/expr.js';
import type { Node } from '../../../core/node.js';
import type { Shape } from '../../../core/shape.js';
import { readOf } from '../../primitives/borders.js';
import { concat, moveAxis, reshaped } from '../../primitives/layout.js';
import { sharedMaps } from '../../primitives/maps.js';
import { slice } from '../../tensor/slice-specs.js';
import { butterfly, type ComplexExpr, times } from './butterfly.js';
import { LONG_AXIS, lengthOf, type Pass, type Plan } from './plans.js';

/*
 * Stockham's algorithm. Between passes, a signal of length `done * left` is held as `left` interleaved transforms, each
 * of length `done`. A pass merges them `radix` at a time, and is one map whose results are concatenated.
 * The axes are arranged so that the innermost is always long, and is read and written in order. Those that a pass does
 * not mix stay apart, so that a CPU can take a block of them through all the passes in its cache.
 */

export type ComplexNodes = readonly [re: Node, im: Node];

export function mapParts([re, im]: ComplexNodes, change: (part: Node) => Node): ComplexNodes {
  return [change(re), change(im)];
}

/** The real and the imaginary results of a pass, each joined along axis 1. One kernel writes both. */
function joined(results: readonly Node[]): ComplexNodes {
  return [concat('fft', results.slice(0, results.length / 2), 1), concat('fft', results.slice(results.length / 2), 1)];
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
 * The butterflies at each position of `[outer, done, left, inner]`. If the twiddles are longer than `done`, the inner
 * axis is the rest of the position within the transforms being merged.
 */
function butterflies(z: ComplexNodes, { radix, twiddles }: Pass, shape: Shape): Node[] {
  const [, done] = shape;
  const parts = mapParts(z, (part) => reshaped(part, shape.toSpliced(2, 0, radix)));
  const columns = twiddles ? twiddles.shape[2] / done : 1;
  const tables = twiddles ? [...parts, reshaped(twiddles, [2, radix, done, columns])] : parts;
  const counter = indexDTypeFor(Math.max(...shape));
  const build = (): Expr[] => {
    const here = shape.map((_, axis) => indexAlong(axis, counter));
    const read = (input: number, ...at: Expr[]): Expr => readOf('fft', tables[input], input, 'edge', at);
    const values = Array.from({ length: radix }, (_, position): ComplexExpr => {
      const member = literal('i32', position);
      const [re, im] = [0, 1].map((part) => read(part, ...here.toSpliced(2, 0, member)));
      if (!twiddles || position === 0) return [re, im];
      const column = columns > 1 ? here[3] : literal('i32', 0);
      const [cos, sin] = [0, 1].map((part) => read(2, literal('i32', part), member, here[1], column));
      return times([re, im], [cos, sin]);
    });
    const results = butterfly(values);
    return [...results.map(([re]) => re), ...results.map(([, im]) => im)];
  };
  return sharedMaps(`fft ${radix} ${columns > 1} ${counter}`, [], build, { shape, tables });
}

/** Runs passes along the middle axis of `[outer, length, inner]`. `finish` stores the results of the last. */
function alongMiddle(
  z: ComplexNodes,
  passes: readonly Pass[],
  [outer, length, inner]: Shape,
  finish = joined,
): ComplexNodes {
  let done = 1;
  return passes.reduce((state, pass, nth) => {
    const results = butterflies(state, pass, [outer, done, length / (done * pass.radix), inner]);
    done *= pass.radix;
    return nth === passes.length - 1 ? finish(results) : joined(results);
  }, z);
}

/** Transforms the rows of `[rows, length]`, each as a matrix that is transposed halfway: Bailey's four-step algorithm. */
function alongRows(z: ComplexNodes, { passes, early }: Plan, rows: number): ComplexNodes {
  const [first, second] = [passes.slice(0, early), passes.slice(early)];
  const [height, width] = [lengthOf(first), lengthOf(second)];
  const halfway = alongMiddle(z, first, [rows, height, width]);
  if (width === 1) return halfway;
  const transposed = stored(mapParts(halfway, (part) => moved(part, [rows, height, width], 1, 2)));
  return alongMiddle(transposed, second, [rows, width, height]);
}

/** Whether to make the batch the innermost axis: it is long, and no axis within a signal would fill the vectors. */
export function transposesFirst([outer, length, inner]: Shape, { fillsVectors }: Plan): boolean {
  return !(inner === 1 && fillsVectors) && inner < LONG_AXIS && length > LONG_AXIS && outer * inner >= LONG_AXIS;
}

/** The forward transform along the middle axis of `[outer, length, inner]`. */
export function stockham(z: ComplexNodes, plan: Plan): ComplexNodes {
  const { shape } = z[0];
  const [outer, length, inner] = shape;
  const shaped = (result: ComplexNodes): ComplexNodes => mapParts(result, (part) => reshaped(part, shape));
  if (inner >= LONG_AXIS || length <= LONG_AXIS) return shaped(alongMiddle(z, plan.passes, shape));
  if (transposesFirst(shape, plan)) {
    const transposeBack = (results: readonly Node[]): ComplexNodes =>
      joined(results.map((part) => moved(part, [part.shape[1], outer, inner], 0, 1)));
    const transposed = mapParts(z, (part) => moveAxis(part, 1, 0));
    return shaped(alongMiddle(transposed, plan.passes, [1, length, outer * inner], transposeBack));
  }
  if (inner === 1) return shaped(alongRows(z, plan, outer));
  const rows = alongRows(
    mapParts(z, (part) => moveAxis(part, 1, 2)),
    plan,
    outer * inner,
  );
  return mapParts(rows, (part) => moved(part, [outer, inner, length], 2, 1));
}
