import type { Node } from '../../../core/node.js';
import type { Shape } from '../../../core/shape.js';
import { concat, moveAxis, reshaped } from '../../primitives/layout.js';
import { slice } from '../../tensor/slice-specs.js';
import { runPass } from './passes.js';
import { LONG_AXIS, lengthOf, type Pass, type Plan, SHORT_SIGNAL } from './plans.js';

/*
 * Stockham's algorithm. Between passes, a signal of length `done * left` is held as `left` interleaved transforms, each
 * of length `done`. A pass merges them `radix` at a time, as `passes.ts` shows.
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
function stored(z: ComplexNodes): ComplexNodes {
  const both = concat('fft', z, 0);
  const [rows] = z[0].shape;
  return [slice(both, [[0, rows]]), slice(both, [[rows]])];
}

/** Reshapes, and then moves one axis. */
function moved(part: Node, shape: Shape, from: number, to: number): Node {
  return moveAxis(reshaped(part, shape), from, to);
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
    const results = runPass(state, pass, [outer, done, length / (done * pass.radix), inner]);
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
  return !(inner === 1 && fillsVectors) && inner < LONG_AXIS && length > SHORT_SIGNAL && outer * inner >= LONG_AXIS;
}

/** Runs `transform` on the signals as the columns of one stored matrix. */
export function sideBySide(z: ComplexNodes, transform: (columns: ComplexNodes) => ComplexNodes): ComplexNodes {
  const [outer, length, inner] = z[0].shape;
  const columns = stored(mapParts(z, (part) => reshaped(moveAxis(part, 1, 0), [1, length, outer * inner])));
  return mapParts(transform(columns), (part) => moved(part, [length, outer, inner], 0, 1));
}

/** The forward transform along the middle axis of `[outer, length, inner]`. */
export function stockham(z: ComplexNodes, plan: Plan): ComplexNodes {
  const { shape } = z[0];
  const [outer, length, inner] = shape;
  const shaped = (result: ComplexNodes): ComplexNodes => mapParts(result, (part) => reshaped(part, shape));
  if (transposesFirst(shape, plan)) {
    // The first and last passes can do the transposes, if what each leaves of the signal fills a vector.
    if (length < LONG_AXIS ** 2) return sideBySide(z, (columns) => stockham(columns, plan));
    const transposeBack = (results: readonly Node[]): ComplexNodes =>
      joined(results.map((part) => moved(part, [part.shape[1], outer, inner], 0, 1)));
    const transposed = mapParts(z, (part) => moveAxis(part, 1, 0));
    return shaped(alongMiddle(transposed, plan.passes, [1, length, outer * inner], transposeBack));
  }
  if (inner >= LONG_AXIS || length <= LONG_AXIS) return shaped(alongMiddle(z, plan.passes, shape));
  if (inner === 1) return shaped(alongRows(z, plan, outer));
  const rows = alongRows(
    mapParts(z, (part) => moveAxis(part, 1, 2)),
    plan,
    outer * inner,
  );
  return mapParts(rows, (part) => moved(part, [outer, inner, length], 2, 1));
}
