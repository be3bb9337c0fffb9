import type { Element } from './dtype.js';
import type { Graph, ValueId } from './graph.js';
import { GraphBuilder } from './graph-builder.js';
import type { Application, Node } from './node.js';

/** A graph, with the nodes that its inputs stand for and the values of its uniforms. */
export interface Capture {
  readonly graph: Graph;
  readonly inputs: readonly Node[];
  readonly uniforms: readonly Element[];
}

/** A node that is still to be computed. */
export type Pending = Node & { readonly source: Application };

export function isPending(node: Node): node is Pending {
  return node.source.kind !== 'input';
}

/** The pending nodes that `roots` need, in the order that they were made. The search stops at any that `isOutside`. */
export function pendingUnder(roots: readonly Node[], isOutside?: (node: Node) => boolean): Pending[] {
  const found = new Set<Pending>();
  const visit = (node: Node): void => {
    if (isPending(node) && !isOutside?.(node)) found.add(node);
  };
  roots.forEach(visit);
  for (const { source } of found) source.inputs.forEach(visit);
  return [...found].sort((a, b) => a.history.serial - b.history.serial);
}

/** Tells apart all values that a kernel could tell apart. */
function keyOfUniforms(uniforms: readonly Element[]): string {
  let key = '';
  for (const uniform of uniforms) key += Object.is(uniform, -0) ? '-0,' : `${uniform},`;
  return key;
}

/**
 * The graph from `parameters` to `roots`, with a step for each of `pending`. Any other node that it needs becomes an
 * input too, after the parameters.
 */
export function capture(
  roots: readonly Node[],
  pending: readonly Pending[] = pendingUnder(roots),
  parameters: readonly Node[] = [],
): Capture {
  const builder = new GraphBuilder();
  const inputs: Node[] = [];
  const uniforms: Element[] = [];
  const ids = new Map<Node, ValueId>();
  const idOf = (node: Node): ValueId => {
    let id = ids.get(node);
    if (id === undefined) {
      id = builder.input(node);
      ids.set(node, id);
      inputs.push(node);
    }
    return id;
  };
  parameters.forEach(idOf);

  let last: { source: Application; outputs: readonly ValueId[] } | undefined;
  for (const node of pending) {
    const { source } = node;
    if (source !== last?.source) {
      const range = { firstUniform: uniforms.length, uniformCount: source.uniforms.length };
      const step = builder.step(source, source.inputs.map(idOf), range, keyOfUniforms(source.uniforms));
      if (step.firstUniform === uniforms.length) for (const uniform of source.uniforms) uniforms.push(uniform);
      last = { source, outputs: step.outputs };
    }
    ids.set(node, last.outputs[node.position]);
  }
  return { graph: builder.finish(roots.map(idOf)), inputs, uniforms };
}
