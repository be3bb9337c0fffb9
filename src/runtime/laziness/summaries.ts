/*
 * Tracks the small results of large tensors that nobody has read yet. A loop that collects its losses for later holds
 * on to each step's data through them, though its state does not.
 *
 *   state = step(state, batch); losses.push(state.sum());
 */
import { isPending, pendingUnder } from '../../core/capture.js';
import { bytesOf } from '../../core/graph.js';
import { EXPANSION } from '../../core/limits.js';
import { inputsOf, type Node } from '../../core/node.js';
import { SMALL_BYTES } from './storable.js';

const MOST_TRACKED = 4096;

/** Oldest first. It keeps them from the collector, so each is forgotten once it is computed or has grown old. */
const unread = new Set<Node>();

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
  if (!isTracked) return;
  if (unread.size >= MOST_TRACKED) unread.clear();
  unread.add(node);
}

export function forgetSummaries(nodes: readonly Node[]): void {
  if (unread.size > 0) for (const node of nodes) unread.delete(node);
}

/** Those that were made before `serial` and are still wanted. They are forgotten. */
export function takeSummariesBefore(serial: number): Node[] {
  const old = [...unread].filter((node) => node.history.serial < serial || !isPending(node));
  forgetSummaries(old);
  return old.filter((node) => isPending(node) && node.holders > 0 && !node.history.staysLazy);
}
