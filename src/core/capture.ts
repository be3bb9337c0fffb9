/*
 * Makes a graph of pending nodes. A loop asks for the same graph again and again, so the nodes are first written out as
 * a fingerprint, and the graph is built only if that is new. A step that occurs twice, uniforms and all, is kept once.
 */
import type { Element } from './dtype.js';
import { Fingerprint, writeList, writeOperation } from './fingerprint.js';
import { type Graph, outputCount, type ValueId } from './graph.js';
import { GraphBuilder } from './graph-builder.js';
import { LruCache } from './lru-cache.js';
import { type Application, type Node, newWalk } from './node.js';
import { inOrderMade } from './node-order.js';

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
  const walk = newWalk();
  const found: Pending[] = [];
  for (let nodes = roots, next = 0; ; nodes = found[next++].source.inputs) {
    for (let at = 0; at < nodes.length; at++) {
      const node = nodes[at];
      if (node.walk === walk) continue;
      node.walk = walk;
      if (isPending(node) && !isOutside?.(node)) found.push(node);
    }
    if (next === found.length) return inOrderMade(found.reverse());
  }
}

/** How many numbers the remembered fingerprints may have in all. A step has about a dozen. */
const MOST_REMEMBERED = 2 ** 19;
const graphs = new LruCache<number, { readonly numbers: Float64Array; readonly graph: Graph }>(MOST_REMEMBERED);
const fingerprint = new Fingerprint();

/** An input or a step, in the order that the graph is to have them. */
interface Entry {
  readonly node: Node;
  /** Where a step's fingerprint starts, or -1 for an input. */
  readonly start: number;
  readonly firstId: ValueId;
  readonly firstUniform: number;
  /** The step before it with the same hash. */
  readonly twin: Entry | undefined;
}

function sameUniforms(a: readonly Element[], b: readonly Element[]): boolean {
  for (let at = 0; at < a.length; at++) if (!Object.is(a[at], b[at])) return false;
  return true;
}

/** One walk over the nodes, which leaves the id of each in its `mark`. */
class Transcript {
  readonly inputs: Node[] = [];
  readonly uniforms: Element[] = [];
  readonly #walk = newWalk();
  readonly #entries: Entry[] = [];
  readonly #steps = new Map<number, Entry>();
  #values = 0;

  constructor() {
    fingerprint.length = 0;
  }

  /** A node that has no step becomes an input. */
  use(node: Node): void {
    if (node.walk === this.#walk) return;
    this.#entries.push({ node, start: -1, firstId: this.#values, firstUniform: 0, twin: undefined });
    this.inputs.push(node);
    this.name(node, this.#values++);
    fingerprint.text(node.dtype);
    writeList(fingerprint, node.shape);
  }

  name(node: Node, id: ValueId): void {
    node.walk = this.#walk;
    node.mark = id;
  }

  /** Gives the id of the step's first output. */
  step(node: Pending): ValueId {
    const { source } = node;
    const { inputs, uniforms } = source;
    for (let at = 0; at < inputs.length; at++) this.use(inputs[at]);
    const start = fingerprint.length;
    writeOperation(fingerprint, source);
    fingerprint.number(inputs.length);
    for (let at = 0; at < inputs.length; at++) fingerprint.number(inputs[at].mark);
    fingerprint.number(uniforms.length);

    const hash = fingerprint.hash(start) ^ hashOfUniforms(uniforms);
    const twin = this.#steps.get(hash);
    for (let known = twin; known; known = known.twin) {
      if (!fingerprint.matches(start, fingerprint.numbers, known.start)) continue;
      if (!sameUniforms(uniforms, (known.node as Pending).source.uniforms)) continue;
      fingerprint.length = start;
      return known.firstId;
    }
    const entry = { node, start, firstId: this.#values, firstUniform: this.uniforms.length, twin };
    this.#entries.push(entry);
    this.#steps.set(hash, entry);
    for (let at = 0; at < uniforms.length; at++) this.uniforms.push(uniforms[at]);
    this.#values += outputCount(source);
    return entry.firstId;
  }

  graphOf(roots: readonly Node[]): Graph {
    for (const root of roots) this.use(root);
    fingerprint.text('outputs');
    for (const root of roots) fingerprint.number(root.mark);
    const hash = fingerprint.hash(0);
    const known = graphs.get(hash);
    if (known?.numbers.length === fingerprint.length && fingerprint.matches(0, known.numbers, 0)) return known.graph;

    const builder = new GraphBuilder();
    const idOf = ({ mark }: Node): ValueId => mark;
    for (const { node, start, firstUniform } of this.#entries) {
      const { source } = node;
      if (start < 0 || source.kind === 'input') builder.input(node);
      else builder.append(source, source.inputs.map(idOf), { firstUniform, uniformCount: source.uniforms.length });
    }
    const graph = builder.finish(roots.map(idOf));
    graphs.set(hash, { numbers: fingerprint.numbers.slice(0, fingerprint.length), graph }, graph.key.length / 4 + 16);
    return graph;
  }
}

const [asFloat, asWords] = ((bytes) => [new Float64Array(bytes), new Int32Array(bytes)])(new ArrayBuffer(8));

function hashOfUniforms(uniforms: readonly Element[]): number {
  let hash = 0;
  for (let at = 0; at < uniforms.length; at++) {
    asFloat[0] = Number(uniforms[at]);
    hash = Math.imul(hash + asWords[0], 0x9e3779b1) ^ asWords[1];
  }
  return (hash ^ (hash >>> 16)) & (2 ** 30 - 1);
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
  const transcript = new Transcript();
  for (const parameter of parameters) transcript.use(parameter);
  for (let at = 0, firstId = 0; at < pending.length; at++) {
    const node = pending[at];
    if (at === 0 || node.source !== pending[at - 1].source) firstId = transcript.step(node);
    transcript.name(node, firstId + node.position);
  }
  return { graph: transcript.graphOf(roots), inputs: transcript.inputs, uniforms: transcript.uniforms };
}
