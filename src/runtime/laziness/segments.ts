/*
 * Cuts a deep graph, as a JS loop leaves behind, into segments that run in turn. A cut falls where the fewest bytes
 * cross it, and among equals by the operation before it, as in content-defined chunking. So the segments of a loop
 * start at the same point of its body and are equal: one plan serves them all, however long the loop was.
 */
import { type Capture, capture, type Pending, pendingUnder } from '../../core/capture.js';
import { bytesOf, type Graph, isLayout, keyOfOperation, type Operation } from '../../core/graph.js';
import { bytesHeldAfter, type Dependencies, orderForLeastMemory } from '../../core/least-memory.js';
import type { Application, Input, Node } from '../../core/node.js';
import { checkpointsFor, storableAmong } from './storable.js';

/** In operations: a graph up to this deep is planned whole, and the segments of a deeper one are this long. */
const DEEPEST_WHOLE = 96;
const [SHORTEST, LONGEST] = [32, 64];
/** What it costs to store one more array at a cut, whatever its size. */
const BYTES_PER_ARRAY = 1024;

const weights = new WeakMap<Graph, number>();

/** How many operations one counts as. A view is nearly free, and a call is all that it holds. */
function weightOf(operation: Operation): number {
  if (!('graph' in operation)) return isLayout(operation) ? 0.25 : 1;
  const { graph } = operation;
  const weight = weights.get(graph) ?? graph.steps.reduce((sum, step) => sum + weightOf(step), 1);
  weights.set(graph, weight);
  return weight;
}

function isDeep(pending: readonly Pending[]): boolean {
  if (pending.reduce((sum, { source }) => sum + weightOf(source), 0) <= DEEPEST_WHOLE) return false;
  const depths = new Map<Node, number>();
  return pending.some((node) => {
    const before = node.source.inputs.reduce((deepest, input) => Math.max(deepest, depths.get(input) ?? 0), 0);
    depths.set(node, before + weightOf(node.source));
    return before > 0 && before + weightOf(node.source) > DEEPEST_WHOLE;
  });
}

function dependenciesOf(pending: readonly Pending[]): Dependencies<Application> {
  const held = new Map<Application | Input, number>();
  for (const node of pending) {
    const { source } = node;
    const own = isLayout(source) ? (held.get(source.inputs[0].source) ?? 0) : bytesOf(node) + BYTES_PER_ARRAY;
    held.set(source, (held.get(source) ?? 0) + own);
  }
  return {
    items: [...new Set(pending.map(({ source }) => source))],
    needs: ({ inputs }) => inputs.map(({ source }) => (source.kind === 'input' ? undefined : source)),
    bytes: (source) => held.get(source) ?? 0,
  };
}

/** The position of the last operation of each segment but the final one. */
function cutsIn(order: readonly Application[], crossing: readonly number[]): number[] {
  const cuts: number[] = [];
  const isBetter = (at: number, best: number): boolean =>
    crossing[at] === crossing[best]
      ? keyOfOperation(order[at]) <= keyOfOperation(order[best])
      : crossing[at] < crossing[best];
  for (let at = 0, length = 0, best = -1; at < order.length - 1; at++) {
    length += weightOf(order[at]);
    if (length >= SHORTEST && (best < 0 || isBetter(at, best))) best = at;
    if (length < LONGEST) continue;
    cuts.push(best);
    [at, length, best] = [best, 0, -1];
  }
  return cuts;
}

/** For each segment but the last, its nodes that `roots` or later segments need. */
function resultsOfSegments(roots: readonly Node[], pending: readonly Pending[]): Set<Node>[] {
  const work = dependenciesOf(pending);
  const order = orderForLeastMemory(work);
  const cuts = cutsIn(order, bytesHeldAfter({ ...work, items: order }));
  const results = cuts.map(() => new Set<Node>());
  const segments = new Map<Application | Input, number>();
  const need = (node: Node, segment: number): void => {
    const own = segments.get(node.source) ?? segment;
    if (own < segment) results[own].add(node);
  };
  let segment = 0;
  for (const [at, source] of order.entries()) {
    segments.set(source, segment);
    for (const input of source.inputs) need(input, segment);
    if (at === cuts[segment]) segment++;
  }
  for (const root of roots) need(root, cuts.length);
  return results;
}

/** A graph to run, and the nodes that its outputs are. Each input lies in storage, or is an output of an earlier segment. */
export interface Segment extends Capture {
  readonly outputs: readonly Node[];
}

/** Tells which pending nodes can be inputs as they are. */
type IsInput = (node: Node) => boolean;

export function wholeGraph(roots: readonly Node[], pending: readonly Pending[], isInput?: IsInput): Segment {
  const listed = isInput && pending.some(isInput) ? new Set<Node>(pending) : undefined;
  const steps = isInput && listed ? pendingUnder(roots, (node) => !listed.has(node) || isInput(node)) : pending;
  const { graph, inputs, uniforms } = capture(roots, steps);
  return { graph, inputs, uniforms, outputs: roots };
}

/** The segments that compute `roots`, which need `pending`: one, unless the graph is deep. */
export function segmentsOf(roots: readonly Node[], pending: readonly Pending[], isInput?: IsInput): Segment[] {
  if (!isDeep(pending)) return [wholeGraph(roots, pending, isInput)];
  const storable = storableAmong(pending);
  const made = new Set<Node>();
  const checkpoints = resultsOfSegments(roots, pending).map((results) => checkpointsFor(results, storable));
  return [...checkpoints, roots].flatMap((wanted) => {
    const outputs = wanted.filter((node) => !made.has(node));
    const own = pendingUnder(outputs, (node) => made.has(node));
    for (const output of outputs) made.add(output);
    return outputs.length > 0 ? wholeGraph(outputs, own, isInput) : [];
  });
}
