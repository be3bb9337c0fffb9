/*
 * Cuts a deep graph, as a JS loop leaves behind, into segments that run in turn. A cut falls where the fewest bytes
 * cross it, and among equals by the operation before it, as in content-defined chunking. So the segments of a loop
 * start at the same point of its body and are equal: one plan serves them all, however long the loop was.
 */
import { type Capture, capture, type Pending, pendingUnder } from '../../core/capture.js';
import { keyOfOperation } from '../../core/fingerprint.js';
import { bytesOf, type Graph, isLayout, type Operation } from '../../core/graph.js';
import { type Dag, DagBuilder, leastOccupancy, type Occupancy } from '../../core/least-memory.js';
import { type Application, type Node, newWalk } from '../../core/node.js';
import { checkpointsFor, type Verdicts } from './storable.js';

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

export function isDeep(pending: readonly Pending[]): boolean {
  let weight = 0;
  for (let at = 0; at < pending.length && weight <= DEEPEST_WHOLE; at++) weight += weightOf(pending[at].source);
  if (weight <= DEEPEST_WHOLE) return false;
  // Each node's mark is its place in these depths.
  const [walk, depths] = [newWalk(), [] as number[]];
  for (const node of pending) {
    let before = 0;
    for (const input of node.source.inputs) if (input.walk === walk) before = Math.max(before, depths[input.mark]);
    node.walk = walk;
    node.mark = depths.push(before + weightOf(node.source)) - 1;
    if (before > 0 && depths[node.mark] > DEEPEST_WHOLE) return true;
  }
  return false;
}

/** The operations of `pending` and what they hold. Each node that `walk` reaches is marked with the number of its own. */
function operationsOf(pending: readonly Pending[], walk: number): { operations: Application[]; dag: Dag } {
  const operations: Application[] = [];
  const builder = new DagBuilder();
  for (const node of pending) {
    const { source } = node;
    if (source !== operations[operations.length - 1]) {
      for (const input of source.inputs) if (input.walk === walk) builder.need(input.mark);
      builder.add(0);
      operations.push(source);
    }
    node.walk = walk;
    node.mark = operations.length - 1;
    const shown = isLayout(source) && source.inputs[0];
    const held = !shown ? bytesOf(node) + BYTES_PER_ARRAY : shown.walk === walk ? builder.bytes[shown.mark] : 0;
    builder.bytes[node.mark] += held;
  }
  return { operations, dag: builder.finish() };
}

/** The position of the last operation of each segment but the final one. */
function cutsIn(operations: readonly Application[], { order, after: crossing }: Occupancy): number[] {
  const cuts: number[] = [];
  const keyAt = (at: number): string => keyOfOperation(operations[order[at]]);
  for (let at = 0, length = 0, start = -1, least = Number.POSITIVE_INFINITY; at < order.length - 1; at++) {
    length += weightOf(operations[order[at]]);
    if (length >= SHORTEST && crossing[at] < least) [start, least] = [at, crossing[at]];
    if (length < LONGEST) continue;
    let [best, bestKey]: [number, string | undefined] = [start, undefined];
    for (let other = start + 1; other <= at; other++) {
      if (crossing[other] !== least) continue;
      const key = keyAt(other);
      bestKey ??= keyAt(best);
      if (key <= bestKey) [best, bestKey] = [other, key];
    }
    cuts.push(best);
    [at, length, least] = [best, 0, Number.POSITIVE_INFINITY];
  }
  return cuts;
}

function checkpointsOfSegments(roots: readonly Node[], pending: readonly Pending[]): Cuts {
  const walk = newWalk();
  const { operations, dag } = operationsOf(pending, walk);
  const occupancy = leastOccupancy(dag);
  const cuts = cutsIn(operations, occupancy);
  const results = cuts.map((): Node[] => []);
  const segments = new Int32Array(operations.length);
  const need = (node: Node, segment: number): void => {
    if (node.walk === walk && segments[node.mark] < segment) results[segments[node.mark]].push(node);
  };
  for (let at = 0, segment = 0; at < operations.length; at++) {
    segments[occupancy.order[at]] = segment;
    for (const input of operations[occupancy.order[at]].inputs) need(input, segment);
    if (at === cuts[segment]) segment++;
  }
  for (const root of roots) need(root, cuts.length);
  const verdicts: Verdicts = new Map();
  return results.map((nodes) => checkpointsFor(nodes, verdicts));
}

/** For each segment but the last, the nodes that it stores for later ones. */
export type Cuts = readonly (readonly Node[])[];

/**
 * The pending nodes that the last two segments start from, and the cuts that lead up to them. The last alone may be
 * too short to use all of a loop's state, and whatever is left out would be computed from the start again.
 */
export function olderPartOf(root: Node, pending: readonly Pending[]): { checkpoints: Node[]; cuts: Cuts } {
  const all = isDeep(pending) ? checkpointsOfSegments([root], pending) : [];
  const cuts = all.length > 1 ? all.slice(0, -1) : all;
  const made = new Set(cuts.flat());
  const newer = pendingUnder([root], (node) => made.has(node));
  const checkpoints = [...new Set(newer.flatMap(({ source }) => source.inputs))].filter((input) => made.has(input));
  return { checkpoints, cuts: cuts.slice(0, -1) };
}

/** A graph to run, and the nodes that its outputs are. Each input lies in storage, or is an output of an earlier segment. */
export interface Segment extends Capture {
  readonly outputs: readonly Node[];
}

export function wholeGraph(roots: readonly Node[], pending: readonly Pending[]): Segment {
  const { graph, inputs, uniforms } = capture(roots, pending);
  return { graph, inputs, uniforms, outputs: roots };
}

/**
 * The segments that compute `roots`: one, unless the graph is deep. `pending` is what they need, down to any node that
 * `isInput`. Cuts that were found already need not be found again.
 */
export function segmentsOf(
  roots: readonly Node[],
  pending: readonly Pending[],
  isInput: (node: Node) => boolean,
  cuts?: Cuts,
): Segment[] {
  if (!cuts && !isDeep(pending)) return [wholeGraph(roots, pending)];
  const made = new Set<Node>();
  const isOutside = (node: Node): boolean => made.has(node) || isInput(node);
  return [...(cuts ?? checkpointsOfSegments(roots, pending)), roots].flatMap((wanted) => {
    const outputs = wanted.filter((node) => !made.has(node));
    const own = pendingUnder(outputs, isOutside);
    for (const output of outputs) made.add(output);
    return outputs.length > 0 ? wholeGraph(outputs, own) : [];
  });
}
