/*
 * Tracks the small results of large tensors that nobody has read yet. A loop that collects its losses for later holds
 * on to each step's data through them, though its state does not.
 *
 *   state = step(state, batch); losses.push(state.sum());
 */
import { isPending, pendingUnder } from '../../core/capture.js';
import { bytesOf, keyOfOperation } from '../../core/graph.js';
import { EXPANSION } from '../../core/limits.js';
import { inputsOf, type Node } from '../../core/node.js';
import { onMemoryShortage } from '../../memory/index.js';
import { SMALL_BYTES } from './storable.js';

const MOST_TRACKED = 4096;
/** Summaries of one kind are taken for those of a loop once there have been this many. */
const FEWEST_ALIKE = 4;

const countsByKind = new Map<string, number>();
/** With their kinds, oldest first. This keeps them alive, so each is forgotten once it is computed or has grown old. */
const unread = new Map<Node, string>();
onMemoryShortage(() => unread.clear());

/** The serial of the newest node that was offered. Later ones are the inner steps of one call, as the sum in a mean is. */
let offered = -1;

function isSummary(node: Node): boolean {
  const bytes = bytesOf(node);
  const isMuchLarger = (input: Node): boolean => bytesOf(input) > Math.max(SMALL_BYTES, EXPANSION * bytes);
  const isInner = (input: Node): boolean => input.history.serial > offered;
  if (bytes > SMALL_BYTES) return false;
  if (!inputsOf(node).some(isInner)) return inputsOf(node).some(isMuchLarger);
  return pendingUnder([node], (each) => !isInner(each)).some(({ source }) => source.inputs.some(isMuchLarger));
}

export function trackIfSummary(node: Node): void {
  const isTracked = isSummary(node);
  offered = Math.max(offered, node.history.serial);
  if (!isTracked || !isPending(node)) return;
  for (const map of [unread, countsByKind]) if (map.size >= MOST_TRACKED) map.clear();
  const kind = `${keyOfOperation(node.source)} ${node.source.inputs[0].shape}`;
  const count = (countsByKind.get(kind) ?? 0) + 1;
  countsByKind.set(kind, count);
  if (count >= FEWEST_ALIKE) unread.set(node, kind);
}

export function forgetSummaries(nodes: readonly Node[]): void {
  if (unread.size > 0) for (const node of nodes) unread.delete(node);
}

/** Those of each kind that were made before `serial` and are still wanted. They are forgotten. */
export function takeSummariesBefore(serial: number): Node[][] {
  const kinds = new Map<string, Node[]>();
  for (const [node, kind] of unread) {
    if (isPending(node) && node.history.serial >= serial) continue;
    unread.delete(node);
    const isWanted = isPending(node) && node.holders > 0 && !node.history.staysLazy;
    if (isWanted && !kinds.get(kind)?.push(node)) kinds.set(kind, [node]);
  }
  return [...kinds.values()];
}
