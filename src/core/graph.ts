import { DTYPES, type DType } from './dtype.js';
import type { Primitive } from './primitives.js';
import { type Shape, sizeOf } from './shape.js';

/** An array in a `Graph`, named by its position in `values`. */
export type ValueId = number;

/** The type of an array. */
export interface Value {
  readonly dtype: DType;
  readonly shape: Shape;
}

/** `graph`, applied to the inputs. Like any operation that holds a graph, it takes the uniforms of that graph. */
export interface CallOp {
  readonly kind: 'call';
  readonly graph: Graph;
  /** Only derivatives look at this. To everything else it is a plain call. */
  readonly custom?: CustomDerivative;
}

/** The user's own pullback for a call. */
export interface CustomDerivative {
  /** How many of the call's first inputs are the function's argument. The others are what it closes over. */
  readonly argumentCount: number;
  /**
   * From the call's inputs, its outputs and their cotangents to the argument's cotangents, with the call's uniforms.
   * A pullback that calls its own function is traced only so deep, and past that there is none.
   */
  readonly pullback: Graph | undefined;
}

/**
 * Applies `graph` to a state, again and again, and gives the last state. The inputs are a control of rank 0, the first
 * state, and whatever else the graph needs. The graph takes the same, but with the step's number, an `i32`, in the
 * place of the control. It gives the next state.
 */
export interface LoopOp {
  readonly kind: 'loop';
  readonly graph: Graph;
  /**
   * If so, the control is the `i32` number of steps. If not, it is a `bool` that says whether to take the first step,
   * and the graph gives one more result, which says whether to take another.
   */
  readonly isCounted: boolean;
}

/** `graph` for each of `size` rows. The `mapped` inputs and all outputs have the rows as one more, first axis. */
export interface VmapOp {
  readonly kind: 'vmap';
  readonly graph: Graph;
  readonly size: number;
  readonly mapped: readonly boolean[];
}

export type Operation = Primitive | CallOp | LoopOp | VmapOp;

/** Which of the graph's uniforms a step takes. */
export interface UniformRange {
  readonly firstUniform: number;
  readonly uniformCount: number;
}

/** An operation in a graph. It holds no data: its inputs are ids, and its uniforms are positions in a list. */
export type Step = Operation &
  UniformRange & { readonly inputs: readonly ValueId[]; readonly outputs: readonly ValueId[] };

export type StepOf<K extends Step['kind']> = Extract<Step, { kind: K }>;
export type PrimitiveStep = StepOf<Primitive['kind']>;

/** The structure of a computation, which can be transformed, kept, and run again on other data. */
export interface Graph<S extends Step = Step> {
  readonly values: readonly Value[];
  readonly inputs: readonly ValueId[];
  /** Producers come before their consumers. */
  readonly steps: readonly S[];
  /** One may be an input, or be listed twice. */
  readonly outputs: readonly ValueId[];
  /** Equal for graphs that differ only in their data and uniforms. */
  readonly key: string;
}

export function bytesOf({ dtype, shape }: Value): number {
  return sizeOf(shape) * DTYPES[dtype].bytes;
}

/** The graphs that an operation holds. */
export function graphsIn(operation: Operation): Graph[] {
  const pullback = operation.kind === 'call' && operation.custom?.pullback;
  return 'graph' in operation ? [operation.graph, ...(pullback ? [pullback] : [])] : [];
}

/** Whether an operation only changes which element is where, so that it costs nothing until it is stored. */
export function isLayout({ kind }: Operation): boolean {
  return kind === 'view' || kind === 'reshape' || kind === 'pad';
}

/** The types of an operation's outputs, given that of its first input. */
export function outputTypes(operation: Operation, first: Value): Value[] {
  if ('graph' in operation) {
    const results = operation.graph.outputs.map((id) => operation.graph.values[id]);
    if (operation.kind === 'vmap')
      return results.map(({ dtype, shape }) => ({ dtype, shape: [operation.size, ...shape] }));
    return operation.kind === 'loop' && !operation.isCounted ? results.slice(0, -1) : results;
  }
  const { shape } = operation;
  if (operation.kind === 'map') return operation.body.results.map(({ dtype }) => ({ dtype, shape }));
  if ('monoid' in operation) return operation.monoid.neutral.map(({ dtype }) => ({ dtype, shape }));
  return [{ dtype: operation.kind === 'sort' && operation.gives === 'positions' ? 'i32' : first.dtype, shape }];
}

export function outputCount(operation: Operation): number {
  if ('graph' in operation)
    return operation.graph.outputs.length - Number(operation.kind === 'loop' && !operation.isCounted);
  return operation.kind === 'map'
    ? operation.body.results.length
    : 'monoid' in operation
      ? operation.monoid.neutral.length
      : 1;
}
