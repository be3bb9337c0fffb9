/*
 * Keeps a loop that never reads from filling the memory. When a new tensor rests on thousands of pending operations, or
 * on a chain that holds on to ever more stored tensors, the older part of that work is done at once.
 */

import { isPending, type Pending, pendingUnder } from '../../core/capture.js';
import { bytesOf } from '../../core/graph.js';
import { type Node, nextSerial, storageOf } from '../../core/node.js';
import { stopPretenuring } from '../../memory/index.js';
import { tryToStore } from '../evaluate.js';
import { bytesStored } from '../holding.js';
import { serveNow } from '../requests.js';
import { settings } from '../settings.js';
import { olderPartOf } from './segments.js';
import { checkpointsFor, crossing } from './storable.js';
import { takeSummariesBefore, trackIfSummary } from './summaries.js';

const DEEPEST = 4096;
const FEWEST_PINNED = 4;
/** A short script is left alone: once a flag has changed, Node cannot use its cached code for the modules that it loads. */
const MANY_NODES = 1000;

/** A chain is looked at once this much has been stored since it began, and cut if it holds this much of that. */
function mostPinnedBytes(): number {
  return Math.min(16 * 2 ** 20, settings().memoryLimit / 8);
}

/**
 * A chain that began before the serial `horizon` is due a look, and data from after the `previous` horizon is new. The
 * `next` one was noted when `bytes` had been stored.
 */
const clock = { previous: 0, horizon: 0, next: 0, bytes: 0 };

/** Moves the horizon on if that is due, and tells whether it was. */
function tick(): boolean {
  if (bytesStored() - clock.bytes < mostPinnedBytes()) return false;
  Object.assign(clock, { previous: clock.horizon, horizon: clock.next, next: nextSerial(), bytes: bytesStored() });
  return true;
}

/** The stored nodes that `pending` needs and that came after the serial `began`, oldest first. */
function pinnedBy(pending: readonly Pending[], began: number): Node[] {
  const inputs = new Set(pending.flatMap(({ source }) => source.inputs));
  return [...inputs]
    .filter((input) => storageOf(input) && input.history.serial > began)
    .sort((a, b) => a.history.serial - b.history.serial);
}

function bytesOfAll(nodes: readonly Node[]): number {
  return nodes.reduce((sum, each) => sum + bytesOf(each), 0);
}

/** Computes the old summaries if they hold on to much new data. One at a time, so that they share a plan. */
function storeSummaries(): void {
  const holdMuch = (alike: readonly Node[]): boolean =>
    bytesOfAll(pinnedBy(pendingUnder(alike), clock.previous)) >= mostPinnedBytes() / 8;
  const summaries = takeSummariesBefore(clock.horizon).filter(holdMuch).flat();
  for (const summary of summaries.sort((a, b) => a.history.serial - b.history.serial)) {
    serveNow([summary], (request) => tryToStore([summary], request));
  }
}

/** The nodes to store now, if any, so that `pending` lets go of the older half of the data that it holds on to. */
function checkpointsOfPinning(pending: readonly Pending[]): Node[] {
  const pinned = pinnedBy(pending, pending[0].history.serial);
  if (pinned.length < FEWEST_PINNED || bytesOfAll(pinned) < mostPinnedBytes()) return [];
  // A step of a loop starts with its new data, so all of the loop's state crosses this point.
  const { serial } = pinned[Math.floor(pinned.length / 2)].history;
  return checkpointsFor(crossing(pending, serial));
}

/** Tells whether it stored all that it meant to. */
function storeCheckpoints(node: Node, pending: readonly Pending[]): boolean {
  const { checkpoints, cuts } =
    node.history.depth >= DEEPEST
      ? olderPartOf(node, pending)
      : { checkpoints: checkpointsOfPinning(pending), cuts: undefined };
  if (checkpoints.length > 0) serveNow(checkpoints, (request) => tryToStore(checkpoints, request, cuts));
  return checkpoints.every(storageOf);
}

/** Call this on the held node of each new tensor. It throws nothing that a read of that tensor would. */
export function limitBacklog(node: Node): void {
  if (storageOf(node) || node.history.isSymbolic) return;
  if (node.history.serial > MANY_NODES) stopPretenuring();
  trackIfSummary(node);
  if (tick()) storeSummaries();
  if (node.history.depth < DEEPEST && node.history.oldest >= clock.horizon) return;
  const pending = pendingUnder([node]);
  // A first try that meets poison finds out what must stay lazy.
  if (!storeCheckpoints(node, pending)) storeCheckpoints(node, pendingUnder([node]));
  // What is left is not looked at again until it has grown as much once more.
  for (const each of pending) {
    if (!isPending(each)) continue;
    each.history.depth = 0;
    each.history.oldest = nextSerial();
  }
}
