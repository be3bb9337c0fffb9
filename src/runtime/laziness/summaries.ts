/*
 * Tracks the small results of large tensors that nobody has read yet. A loop that collects its losses for later holds
 * on to each step's data through them, though its state does not.
 *
 *   state = step(state, batch); losses.push(state.sum());
 */
import { isPending } from '../../core/capture.js';
import { bytesOf } from '../../core/graph.js';
import { EXPANSION } from '../../core/limits.js';
import { inputsOf, type Node } from '../../core/node.js';
import { Link, Ring } from '../../core/ring.js';
import { attachment, onMemoryShortage } from '../../memory/index.js';
import { SMALL_BYTES } from './storable.js';

const MOST_TRACKED = 4096;
/** Summaries of one kind, which is to say of equal sizes, are taken for those of a loop once there have been this many. */
const FEWEST_ALIKE = 4;

const countsByKind = new Map<number, number>();

class Summary extends Link {
  constructor(
    readonly node: Node,
    readonly kind: number,
  ) {
    super();
  }
}

/** Oldest first. This keeps them alive, so each is forgotten once it is computed or has grown old. */
const unread = new Ring<Summary>();
let unreadCount = 0;
const summaries = attachment<Summary>();
onMemoryShortage(forgetAll);

function forget(summary: Summary | undefined): void {
  if (!summary?.isLinked) return;
  summary.unlink();
  unreadCount--;
}

function forgetAll(): void {
  unread.toArray().forEach(forget);
}

/** The serial of the newest node that was offered. Later ones are the inner steps of one call, as the sum in a mean is. */
let offered = -1;

/** How many inner steps back to look. */
const DEEPEST_INNER = 3;

/** The bytes of an array that is much larger than `bytes` and that a node is made from, or 0. */
function sourceBytesOf(node: Node, bytes: number, depth = DEEPEST_INNER): number {
  for (const input of inputsOf(node)) {
    const own = bytesOf(input);
    if (own > SMALL_BYTES && own > EXPANSION * bytes) return own;
    const inner = depth > 0 && input.history.serial > offered ? sourceBytesOf(input, bytes, depth - 1) : 0;
    if (inner > 0) return inner;
  }
  return 0;
}

export function trackIfSummary(node: Node): void {
  const bytes = bytesOf(node);
  const sourceBytes = bytes <= SMALL_BYTES ? sourceBytesOf(node, bytes) : 0;
  offered = Math.max(offered, node.history.serial);
  if (sourceBytes === 0) return;
  if (unreadCount >= MOST_TRACKED) forgetAll();
  if (countsByKind.size >= MOST_TRACKED) countsByKind.clear();
  const kind = sourceBytes * SMALL_BYTES + bytes;
  const count = (countsByKind.get(kind) ?? 0) + 1;
  countsByKind.set(kind, count);
  if (count < FEWEST_ALIKE || summaries.get(node)?.isLinked) return;
  const summary = new Summary(node, kind);
  summaries.set(node, summary);
  unread.add(summary);
  unreadCount++;
}

export function forgetSummaries(nodes: readonly Node[]): void {
  for (let at = 0; at < nodes.length && unreadCount > 0; at++) forget(summaries.get(nodes[at]));
}

/** Those of each kind that were made before `serial` and are still wanted. They are forgotten. */
export function takeSummariesBefore(serial: number): Node[][] {
  const kinds = new Map<number, Node[]>();
  for (const summary of unread.toArray()) {
    const { node, kind } = summary;
    if (isPending(node) && node.history.serial >= serial) continue;
    forget(summary);
    const isWanted = isPending(node) && node.holders > 0 && !node.history.staysLazy;
    if (isWanted && !kinds.get(kind)?.push(node)) kinds.set(kind, [node]);
  }
  return [...kinds.values()];
}
