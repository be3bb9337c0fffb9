import type { ViewOp } from './primitives.js';
import { type Shape, sameShape } from './shape.js';

/** One axis of a view: its size, and how a step along it moves through the input. */
export interface ViewAxis {
  readonly size: number;
  readonly step: ViewOp['steps'][number];
}

export function along(axis: number, size: number, by = 1): ViewAxis {
  return { size, step: { axis, by } };
}

/** An axis that repeats one element. */
export function repeated(size: number): ViewAxis {
  return { size, step: null };
}

/** The view of an array of `shape` that has these axes. */
export function viewAlong(shape: Shape, axes: readonly ViewAxis[], origin: Shape = shape.map(() => 0)): ViewOp {
  return { kind: 'view', shape: axes.map(({ size }) => size), origin, steps: axes.map(({ step }) => step) };
}

/** The one view that shows what `outer`, which is not empty, shows of `inner`. */
export function viewOfView(outer: ViewOp, inner: ViewOp): ViewOp {
  const origin = [...inner.origin];
  for (const [axis, step] of inner.steps.entries()) if (step) origin[step.axis] += outer.origin[axis] * step.by;
  const steps = outer.steps.map((move) => {
    const step = move && inner.steps[move.axis];
    return move && step && { axis: step.axis, by: move.by * step.by };
  });
  return { kind: 'view', shape: outer.shape, origin, steps };
}

/** Whether a view shows an array of `shape` just as it is. */
export function isIdentity(view: ViewOp, shape: Shape): boolean {
  return sameShape(view.shape, shape) && view.steps.every((step, axis) => step?.axis === axis && step.by === 1);
}

/** The axes of `shape` with one moved, and the others in their order. */
export function withAxisMoved(shape: Shape, from: number, to: number): ViewAxis[] {
  const axes = shape.map((size, axis) => along(axis, size));
  return axes.toSpliced(from, 1).toSpliced(to, 0, axes[from]);
}

/** The axes that broadcast `shape` to `target`, which it must be able to reach. */
export function broadcastAxes(shape: Shape, target: Shape): ViewAxis[] {
  const added = target.length - shape.length;
  return target.map((size, axis) => (shape[axis - added] === size ? along(axis - added, size) : repeated(size)));
}

/** A strip has at most this share of the cells along its narrow axis. */
const WIDEST_STRIP = 1 / 32;

/** Whether a box of `shape`, at the position `at` in an array, is a narrow strip along that array's rim. */
export function isStrip(shape: Shape, at: Shape, whole: Shape): boolean {
  return whole.some((extent, axis) => Math.min(at[axis] + shape[axis], extent - at[axis]) <= WIDEST_STRIP * extent);
}
