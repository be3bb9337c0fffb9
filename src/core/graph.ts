import type { DType, Element } from './dtype.js';
import { lambda } from './expr.js';
import { type Monoid, type Node, type Operation, outputDTypes } from './node.js';
import type { Shape } from './shape.js';
import { postOrder } from './walk.js';

/** An array in a `Graph`, named by its position in `values`. */
export type ValueId = number;

export interface Value {
  readonly dtype: DType;
  readonly shape: Shape;
}

type Without<T, K extends string> = T extends unknown ? Omit<T, K> : never;

/** An operation with no hold on data: its inputs are ids, and its numbers start at `firstUniform` of the graph's. */
export type Step = Without<Operation, 'inputs' | 'numbers'> & {
  readonly inputs: readonly ValueId[];
  readonly outputs: readonly ValueId[];
  readonly firstUniform: number;
};

export type StepOf<K extends Step['kind']> = Extract<Step, { kind: K }>;

/** What back ends run: the structure of a computation, which can be kept and run again on other data. */
export interface Graph {
  readonly values: readonly Value[];
  readonly inputs: readonly ValueId[];
  /** Producers come before their consumers. */
  readonly steps: readonly Step[];
  /** Distinct, and none is an input. */
  readonly outputs: readonly ValueId[];
  /** Equal for graphs that differ only in their data and numbers. */
  readonly key: string;
}

/** A graph, with the stored nodes and the numbers that it was captured from. */
export interface Capture {
  readonly graph: Graph;
  readonly inputs: readonly Node[];
  readonly uniforms: readonly Element[];
}

/** The work that `roots`, which are distinct and not yet computed, still need. */
export function capture(roots: readonly Node[]): Capture {
  const values: Value[] = [];
  const inputs: Node[] = [];
  const inputIds: ValueId[] = [];
  const steps: Step[] = [];
  const uniforms: Element[] = [];
  const firstIds = new Map<Node | Operation, ValueId>();
  const ownerOf = (node: Node): Node | Operation => (node.source.kind === 'input' ? node : node.source);
  const idOf = (node: Node): ValueId =>
    (firstIds.get(ownerOf(node)) ?? 0) + (node.source.kind === 'input' ? 0 : node.position);
  let key = '';

  for (const owner of postOrder(roots.map(ownerOf), (item) => ('kind' in item ? item.inputs.map(ownerOf) : []))) {
    firstIds.set(owner, values.length);
    const { shape } = owner;
    if ('kind' in owner) {
      const own = owner.uniforms;
      const outputs = outputDTypes(owner).map((dtype) => values.push({ dtype, shape }) - 1);
      const step = stepOf(owner, owner.inputs.map(idOf), outputs, uniforms.length);
      steps.push(step);
      for (const number of own) uniforms.push(number);
      key += `${step.kind}[${shape}](${step.inputs})${own.length} ${detailOf(step)};`;
    } else {
      inputs.push(owner);
      inputIds.push(values.push({ dtype: owner.dtype, shape }) - 1);
      key += `${owner.dtype}[${shape}];`;
    }
  }
  const outputs = roots.map(idOf);
  return { graph: { values, inputs: inputIds, steps, outputs, key: `${key}${outputs}` }, inputs, uniforms };
}

/** Copies and then overwrites: leaving a property out of a copy takes the engine ten times as long. */
function stepOf(operation: Operation, inputs: ValueId[], outputs: ValueId[], firstUniform: number): Step {
  return Object.assign({}, operation, { inputs, outputs, firstUniform, uniforms: undefined });
}

function detailOf(step: Step): string {
  switch (step.kind) {
    case 'map':
      return step.body.key;
    case 'view':
      return `${step.origin} ${step.steps.map((move) => move && `${move.axis}*${move.by}`)}`;
    case 'reshape':
      return '';
    case 'pad':
      return `${step.before} ${step.border}`;
    case 'concat':
      return `${step.axis}`;
    case 'reduce':
      return `${step.axes} ${monoidKey(step.monoid)}`;
    case 'contract':
      return `${step.axes}`;
    case 'scan':
      return `${step.axis} ${step.exclusive} ${monoidKey(step.monoid)}`;
    case 'histogram':
      return monoidKey(step.monoid);
    case 'sort':
      return `${step.descending} ${step.gives}`;
  }
}

function monoidKey({ combine, neutral, commutative }: Monoid): string {
  return `${combine.key} ${lambda([], neutral).key} ${commutative}`;
}
