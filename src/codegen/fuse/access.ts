import type { Graph, StepOf } from '../../core/graph.js';
import type { Shape } from '../../core/shape.js';
import { fixed, flatten, type Index, indexOf, type LoopVar, loopVar, unflatten, weighted } from '../nest/index-expr.js';

/** One index for each axis of an array. */
export type Point = readonly Index[];

export function keyOf(point: Point): string {
  return point.map(({ key }) => key).join();
}

/** A loop variable for each axis. Those of extent 1 vanish from every index. */
export function loopVarsFor(shape: Shape, names: string): LoopVar[] {
  return shape.map((extent, axis) => loopVar(names[axis] ?? names[0], extent));
}

/** The element of an array of `shape` that is broadcast to `point`. */
export function broadcastPoint(point: Point, shape: Shape): Point {
  const skipped = point.length - shape.length;
  return shape.map((extent, axis) => (extent === 1 ? fixed(0) : point[axis + skipped]));
}

/** The element of its input that a view or reshape shows at `point`. */
export function viewedPoint(graph: Graph, step: StepOf<'view' | 'reshape'>, point: Point): Point {
  const { shape } = graph.values[step.inputs[0]];
  if (step.kind === 'reshape') return unflatten(flatten(point, step.shape), shape);
  return step.origin.map((start, axis) =>
    weighted(
      point,
      step.steps.map((move) => (move?.axis === axis ? move.by : 0)),
      start,
    ),
  );
}

export type FoldStep = StepOf<'reduce' | 'contract'>;

/** The inputs that a reduction combines, without those that only its operator reads. */
export function foldedInputs(step: FoldStep | StepOf<'scan'>): readonly number[] {
  return step.kind === 'contract' ? step.inputs : step.inputs.slice(0, step.monoid.neutral.length);
}

export function foldedShape(graph: Graph, step: FoldStep): Shape {
  const shapes = foldedInputs(step).map((input) => graph.values[input].shape);
  return step.axes.map((axis) => shapes.find((shape) => shape[axis] !== 1)?.[axis] ?? 1);
}

/**
 * The loop variables of one kernel's reductions. Reductions of one shape share them unless one depends on the other's, so
 * that they also share what they read, and can run in one loop.
 */
export class FoldLoopVars {
  private readonly byShape = new Map<string, LoopVar[]>();
  private readonly depths = new Map<unknown, number>();

  constructor(private readonly graph: Graph) {}

  isInFold(point: Point): boolean {
    return this.depthOf(point) > 0;
  }

  /** The loop variables for the result at `point`, and the element of each input that they reach. */
  enter(step: FoldStep, point: Point): { over: LoopVar[]; points: Point[] } {
    const shape = foldedShape(this.graph, step);
    const depth = this.depthOf(point) + 1;
    const key = `${depth}:${shape.filter((extent) => extent !== 1)}`;
    const over =
      this.byShape.get(key) ??
      loopVarsFor(
        shape.filter((extent) => extent !== 1),
        'rstu',
      );
    this.byShape.set(key, over);
    for (const made of over) this.depths.set(made, depth);

    const whole = [...point];
    let next = 0;
    for (const [i, axis] of step.axes.entries())
      whole.splice(axis, 0, shape[i] === 1 ? fixed(0) : indexOf(over[next++]));
    return { over, points: foldedInputs(step).map((input) => broadcastPoint(whole, this.graph.values[input].shape)) };
  }

  private depthOf(point: Point): number {
    return Math.max(0, ...point.flatMap(({ free }) => [...free].map((binding) => this.depths.get(binding) ?? 0)));
  }
}
