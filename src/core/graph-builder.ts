import { keyOfOperation } from './fingerprint.js';
import {
  type Graph,
  type Operation,
  outputTypes,
  type Step,
  type UniformRange,
  type Value,
  type ValueId,
} from './graph.js';
import { type Shape, sameShape } from './shape.js';
import { isIdentity, type ViewAxis, viewAlong } from './views.js';

export const NO_UNIFORMS: UniformRange = { firstUniform: 0, uniformCount: 0 };

function keyOfStep(
  operation: Operation,
  inputs: readonly ValueId[],
  { firstUniform, uniformCount }: UniformRange,
): string {
  return `${keyOfOperation(operation)}(${inputs})${uniformCount}@${uniformCount > 0 ? firstUniform : 0};`;
}

/**
 * Makes a graph, step by step, and checks no arguments. A step that is added twice is kept once, which is known as
 * value numbering.
 */
export class GraphBuilder {
  readonly values: Value[] = [];
  readonly #inputs: ValueId[] = [];
  readonly #steps: Step[] = [];
  readonly #producers: (Step | undefined)[] = [];
  readonly #known = new Map<string, Step>();
  #key = '';

  input({ dtype, shape }: Value): ValueId {
    const id = this.#define({ dtype, shape }, undefined);
    this.#inputs.push(id);
    this.#key += `${dtype}[${shape}];`;
    return id;
  }

  step(operation: Operation, inputs: readonly ValueId[], range = NO_UNIFORMS): Step {
    const key = keyOfStep(operation, inputs, range);
    const step = this.#known.get(key) ?? this.append(operation, inputs, range, key);
    this.#known.set(key, step);
    return step;
  }

  /** Adds a step even if it has an equal one. */
  append(
    operation: Operation,
    inputs: readonly ValueId[],
    range: UniformRange,
    key = keyOfStep(operation, inputs, range),
  ): Step {
    const { uniformCount } = range;
    const firstUniform = uniformCount > 0 ? range.firstUniform : 0;
    const outputs: ValueId[] = [];
    // Copying and overwriting is faster than leaving a property out. A step must not keep a node's uniforms.
    const step = Object.assign({}, operation, { inputs, outputs, firstUniform, uniformCount, uniforms: undefined });
    for (const type of outputTypes(operation, this.values[inputs[0]])) outputs.push(this.#define(type, step));
    this.#steps.push(step);
    this.#key += key;
    return step;
  }

  /** The outputs of a step. */
  add(operation: Operation, inputs: readonly ValueId[], range?: UniformRange): readonly ValueId[] {
    return this.step(operation, inputs, range).outputs;
  }

  reshape(id: ValueId, shape: Shape): ValueId {
    return sameShape(this.shapeOf(id), shape) ? id : this.add({ kind: 'reshape', shape }, [id])[0];
  }

  view(id: ValueId, axes: readonly ViewAxis[], origin?: Shape): ValueId {
    const view = viewAlong(this.shapeOf(id), axes, origin);
    return isIdentity(view, this.shapeOf(id)) ? id : this.add(view, [id])[0];
  }

  shapeOf(id: ValueId): Shape {
    return this.values[id].shape;
  }

  /** The step that makes a value, unless that is an input. */
  producerOf(id: ValueId): Step | undefined {
    return this.#producers[id];
  }

  finish(outputs: readonly ValueId[]): Graph {
    return { values: this.values, inputs: this.#inputs, steps: this.#steps, outputs, key: `${this.#key}${outputs}` };
  }

  #define(type: Value, producer: Step | undefined): ValueId {
    this.#producers.push(producer);
    return this.values.push(type) - 1;
  }
}
