// Which pending nodes the runtime may store although nobody has asked for them.
import { isPending, type Pending, pendingUnder } from '../../core/capture.js';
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

/** Of a node that stays lazy: the largest array that it comes from, and the operations since that. */
interface Lineage {
  readonly footprint: number;
  readonly length: number;
}

/** For each node that has been judged, its lineage, or `undefined` if it is storable. */
export type Verdicts = Map<Node, Lineage | undefined>;

function isFree({ source }: Pending): boolean {
  return isLayout(source) || source.inputs.length === 0;
}

/** Whether a node is stored already, or is storable whatever it comes from. */
function needsNoVerdict(node: Node): boolean {
  if (!isPending(node)) return true;
  return !node.history.staysLazy && ((bytesOf(node) <= SMALL_BYTES && !isFree(node)) || !canStayVirtual(node.source));
}

function judge(node: Pending, verdicts: Verdicts): Lineage | undefined {
  const { source, history } = node;
  let [footprint, length] = [0, 1];
  for (const input of source.inputs) {
    const before = verdicts.get(input);
    footprint = Math.max(footprint, before?.footprint ?? sizeOf(input.shape));
    length = Math.max(length, (before?.length ?? 0) + 1);
  }
  const isSmall = isCompact(node, footprint);
  const isState = length >= STATE_LENGTH || (length > STATE_GENERATION && history.generation >= STATE_GENERATION);
  const isAffordable = isSmall || ((!isFree(node) || length >= STATE_LENGTH) && bytesOf(node) <= LARGEST_STATE_BYTES);
  const isWorthIt = (isSmall && !isFree(node)) || (isState && isAffordable);
  return isWorthIt && !history.staysLazy ? undefined : { footprint, length };
}

/** Whether a node is worth its memory: no view, formula or broadcast is, unless it is a loop's state. */
function isStorable(node: Pending, verdicts: Verdicts): boolean {
  if (needsNoVerdict(node)) return true;
  const unjudged = pendingUnder([node], (each) => needsNoVerdict(each) || verdicts.has(each));
  for (const each of unjudged) verdicts.set(each, judge(each, verdicts));
  return verdicts.get(node) === undefined;
}

/** What to store so that `nodes` are cheap from then on: each of them, or else the storable nodes that it comes from. */
export function checkpointsFor(nodes: Iterable<Node>, verdicts: Verdicts = new Map()): Node[] {
  const reached = new Set(nodes);
  const checkpoints: Node[] = [];
  for (const node of reached) {
    if (!isPending(node)) continue;
    if (isStorable(node, verdicts)) checkpoints.push(node);
    else for (const input of node.source.inputs) reached.add(input);
  }
  return checkpoints;
}

/** The nodes made before `serial` that later ones need. */
export function crossing(pending: readonly Pending[], serial: number): Node[] {
  const later = pending.filter(({ history }) => history.serial >= serial);
  return later.flatMap(({ source }) => source.inputs).filter(({ history }) => history.serial < serial);
}
