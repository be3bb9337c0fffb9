// Sorts nodes by their serials. Every read does this, and a call of a comparator costs as much as the rest of a walk.
import type { Node } from './node.js';

/** Insertion is the quickest for this many. */
const FEW = 24;
/** Counting is, unless there are more serials than this for each node. */
const SPARSE = 16;

/** Takes time in proportion to how far the nodes are from their places. */
function byInsertion<N extends Node>(nodes: N[]): N[] {
  for (let next = 1; next < nodes.length; next++) {
    const node = nodes[next];
    let at = next;
    for (; at > 0 && nodes[at - 1].history.serial > node.history.serial; at--) nodes[at] = nodes[at - 1];
    nodes[at] = node;
  }
  return nodes;
}

/** A stable sort, which may reuse `nodes`. */
export function inOrderMade<N extends Node>(nodes: N[]): N[] {
  if (nodes.length <= FEW) return byInsertion(nodes);
  const serials = nodes.map(({ history }) => Math.floor(history.serial));
  let [first, last] = [serials[0], serials[0]];
  for (const serial of serials) {
    first = Math.min(first, serial);
    last = Math.max(last, serial);
  }
  if (last - first > SPARSE * nodes.length) return nodes.sort((a, b) => a.history.serial - b.history.serial);
  const places = new Array<number>(last - first + 2).fill(0);
  for (const serial of serials) places[serial - first + 1]++;
  for (let at = 1; at < places.length; at++) places[at] += places[at - 1];
  const sorted = nodes.slice();
  for (let at = 0; at < nodes.length; at++) sorted[places[serials[at] - first]++] = nodes[at];
  // A node that was rewritten has a serial between two whole numbers.
  return byInsertion(sorted);
}
