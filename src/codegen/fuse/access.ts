// Which element of each input a step needs for one element of its result. Fusion and lowering both ask here.
import type { Graph, PrimitiveStep, Step, StepOf, ValueId } from '../../core/graph.js';
import type { Shape } from '../../core/shape.js';
import { sizeOf } from '../../core/shape.js';
import {
  fixed,
  flatten,
  type Index,
  indexOf,
  type LoopVar,
  loopVar,
  shifted,
  unflatten,
  weighted,
} from '../nest/index-expr.js';

/** One element of an array: an index for each axis, in terms of loop variables. */
export type Point = readonly Index[];

export function keyOf(point: Point): string {
  return point.map(({ key }) => key).join();
}

/** A loop variable for each axis. Those of extent 1 vanish from every index. */
export function loopVarsFor(shape: Shape, names: string): LoopVar[] {
  return shape.map((extent, axis) => loopVar(names[axis] ?? names[0], extent));
}

/** The element of an array of `shape` that is broadcast to `point`. */
function broadcastPoint(point: Point, shape: Shape): Point {
  const skipped = point.length - shape.length;
  return shape.map((extent, axis) => (extent === 1 ? fixed(0) : point[axis + skipped]));
}

/** The element of its input that a view, reshape or pad shows at `point`. That of a pad may lie outside the input. */
export function viewedPoint(graph: Graph, step: StepOf<'view' | 'reshape' | 'pad'>, point: Point): Point {
  if (step.kind === 'pad') return point.map((index, axis) => shifted(index, -step.before[axis]));
  if (step.kind === 'reshape') return unflatten(flatten(point, step.shape), graph.values[step.inputs[0]].shape);
  const weightsFor = (axis: number): number[] => step.steps.map((move) => (move?.axis === axis ? move.by : 0));
  return step.origin.map((start, axis) => weighted(point, weightsFor(axis), start));
}

export type FoldStep = StepOf<'reduce' | 'contract'>;

export function isFold(step: Step): step is FoldStep {
  return step.kind === 'reduce' || step.kind === 'contract';
}

/** The inputs whose elements a step takes in order, without those that only the reads of its lambda reach. */
export function operandsOf(step: PrimitiveStep): readonly ValueId[] {
  if (step.kind === 'map') return step.inputs.slice(0, step.body.parameters.length);
  if (step.kind === 'scatter') return step.inputs.slice(1);
  if (step.kind === 'histogram') return step.inputs.slice(0, 2);
  return 'monoid' in step ? step.inputs.slice(0, step.outputs.length) : step.inputs;
}

/** The sizes of the axes that a reduction combines. */
export function foldedShape(graph: Graph, step: FoldStep): Shape {
  const shapes = operandsOf(step).map((input) => graph.values[input].shape);
  return step.axes.map((axis) => shapes.find((shape) => shape[axis] !== 1)?.[axis] ?? 1);
}

/** The slot of the uniform that a step only passes on, as one does that was made from a JS number. */
export function uniformBehind(step: Step | undefined): number | undefined {
  const [result, ...others] = step?.kind === 'map' ? step.body.results : [];
  return step && result?.kind === 'uniform' && others.length === 0 ? step.firstUniform + result.slot : undefined;
}

/** Whether no result depends on what an array holds, so that it need not be filled. */
export function isBlank(value: ValueId, producers: ReadonlyMap<ValueId, Step>): boolean {
  const step = producers.get(value);
  if (step?.kind === 'view' || step?.kind === 'reshape') return isBlank(step.inputs[0], producers);
  return step?.kind === 'map' && step.body.results.every((result) => result.kind === 'literal' && result.isBlank);
}

/** An element of a value. */
export interface Operand {
  readonly value: ValueId;
  readonly point: Point;
}

/** What a step needs for one element: its operands, at each value of the loop variables `over`. */
export interface Access {
  readonly over: readonly LoopVar[];
  readonly operands: readonly Operand[];
}

/**
 * The accesses of one kernel. Its reductions of one shape share their loop variables, unless one is inside the other,
 * so that they also share their loads and can run in one loop.
 */
export class Accesses {
  private readonly foldVars = new Map<string, LoopVar[]>();
  /** How many reductions each of those variables is inside, its own included. */
  private readonly nesting = new Map<unknown, number>();

  constructor(private readonly graph: Graph) {}

  isInFold(point: Point): boolean {
    return this.nestingOf(point) > 0;
  }

  /** For a fusion root, `point` is the position in its first operand, and not in its result. */
  at(step: PrimitiveStep, point: Point): Access {
    const { graph } = this;
    if (step.kind === 'view' || step.kind === 'reshape' || step.kind === 'pad') {
      const [value] = step.inputs;
      const isEmpty = sizeOf(graph.values[value].shape) === 0;
      return { over: [], operands: isEmpty ? [] : [{ value, point: viewedPoint(graph, step, point) }] };
    }
    if (isFold(step) && sizeOf(foldedShape(graph, step)) === 0) return { over: [], operands: [] };
    const { over, whole } = isFold(step) ? this.enterFold(step, point) : { over: [], whole: point };
    const operands = operandsOf(step).map((value) => {
      const { shape } = graph.values[value];
      // The indices of a scatter lack the last axes of its values, where any other operand may lack the first.
      return { value, point: broadcastPoint(step.kind === 'scatter' ? whole.slice(0, shape.length) : whole, shape) };
    });
    return { over, operands };
  }

  private enterFold(step: FoldStep, point: Point): { over: LoopVar[]; whole: Point } {
    const shape = foldedShape(this.graph, step);
    const extents = shape.filter((extent) => extent !== 1);
    const nesting = this.nestingOf(point) + 1;
    const key = `${nesting}:${extents}`;
    const over = this.foldVars.get(key) ?? loopVarsFor(extents, 'rstu');
    this.foldVars.set(key, over);
    for (const made of over) this.nesting.set(made, nesting);

    const whole = [...point];
    let next = 0;
    for (const [i, axis] of step.axes.entries())
      whole.splice(axis, 0, shape[i] === 1 ? fixed(0) : indexOf(over[next++]));
    return { over, whole };
  }

  private nestingOf(point: Point): number {
    return Math.max(0, ...point.flatMap(({ free }) => [...free].map((binding) => this.nesting.get(binding) ?? 0)));
  }
}

const UNKNOWN = 'data';

/** Stands for an index that is known only when the kernel runs. No two are equal. */
export function unknownIndex(extent: number): Index {
  return indexOf(loopVar(UNKNOWN, Math.max(extent, 2)));
}

export function isGathered(point: Point): boolean {
  return point.some(({ free }) => [...free].some((binding) => binding.kind === 'loopVar' && binding.name === UNKNOWN));
}
