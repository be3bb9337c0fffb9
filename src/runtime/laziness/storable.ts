// Which pending nodes the runtime may store although nobody has asked for them.
import { isPending, type Pending } from '../../core/capture.js';
import { bytesOf, isLayout, type Operation } from '../../core/graph.js';
import { EXPANSION } from '../../core/limits.js';
import type { Node } from '../../core/node.js';
import { sizeOf } from '../../core/shape.js';
import { HOST_BYTES } from '../../memory/index.js';

/** An array of up to this size is too small to matter. */
export const SMALL_BYTES = 2 ** 16;
/** A view or broadcast that has grown this many operations long, or over this many reads, is the state of a loop. */
const STATE_LENGTH = 32;
const STATE_GENERATION = 2;
const LARGEST_STATE_BYTES = HOST_BYTES / 32;

/** Whether an operation can be fused into its consumers so that its result is never in memory. */
function canStayVirtual(operation: Operation): boolean {
  if (operation.kind === 'call') return operation.graph.steps.every(canStayVirtual);
  return isLayout(operation) || operation.kind === 'map' || operation.kind === 'reduce';
}

function isCompact(node: Node, footprint: number): boolean {
  return sizeOf(node.shape) <= EXPANSION * footprint || bytesOf(node) <= SMALL_BYTES;
}

/** Whether a node is far larger than its inputs, and need never be in memory. */
export function isBroadcast(node: Pending): boolean {
  const footprint = node.source.inputs.reduce((most, { shape }) => Math.max(most, sizeOf(shape)), 0);
  return !isCompact(node, footprint) && canStayVirtual(node.source);
}

/** The nodes among `pending` that are worth their memory: no view, formula or broadcast, unless it is a loop's state. */
export function storableAmong(pending: readonly Pending[]): Set<Node> {
  const storable = new Set<Node>();
  /** For each node that is not storable: the largest array that it comes from, and the operations since that. */
  const lazy = new Map<Node, { footprint: number; length: number }>();
  for (const node of pending) {
    const { source, history } = node;
    let [footprint, length] = [0, 1];
    for (const input of source.inputs) {
      const before = lazy.get(input);
      footprint = Math.max(footprint, before?.footprint ?? sizeOf(input.shape));
      length = Math.max(length, (before?.length ?? 0) + 1);
    }
    const isSmall = isCompact(node, footprint);
    const isFree = isLayout(source) || source.inputs.length === 0;
    const isState = length >= STATE_LENGTH || (length > STATE_GENERATION && history.generation >= STATE_GENERATION);
    const isAffordable = isSmall || ((!isFree || length >= STATE_LENGTH) && bytesOf(node) <= LARGEST_STATE_BYTES);
    const isWorthIt = (isSmall && !isFree) || !canStayVirtual(source) || (isState && isAffordable);
    if (isWorthIt && !history.staysLazy) storable.add(node);
    else lazy.set(node, { footprint, length });
  }
  return storable;
}

/** What to store so that `nodes` are cheap from then on: each of them, or else the storable nodes that it comes from. */
export function checkpointsFor(nodes: Iterable<Node>, storable: ReadonlySet<Node>): Node[] {
  const reached = new Set(nodes);
  const checkpoints: Node[] = [];
  for (const node of reached) {
    if (!isPending(node)) continue;
    if (storable.has(node)) checkpoints.push(node);
    else for (const input of node.source.inputs) reached.add(input);
  }
  return checkpoints;
}

/** The nodes made before `serial` that later ones need. */
export function crossing(pending: readonly Pending[], serial: number): Node[] {
  const later = pending.filter(({ history }) => history.serial >= serial);
  return later.flatMap(({ source }) => source.inputs).filter(({ history }) => history.serial < serial);
}
