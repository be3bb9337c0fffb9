/*
 * Keeps a loop that reads only its loss from redoing all earlier steps at each read. A read also stores what an earlier
 * read computed on its way, if newer work builds on that.
 *
 *   x1 = f(x0); x1.sum().item();    stores the sum alone
 *   x2 = f(x1); x2.sum().item();    stores x1 too, so that the next read starts from it
 */
import { isPending, type Pending } from '../../core/capture.js';
import type { Node, Places } from '../../core/node.js';
import { placeNewNodes, reusedPlaces } from './foresight.js';
import { checkpointsFor, crossing, isBroadcast } from './storable.js';

/** Work is halved once this many reads have done it, if it has this many operations. */
const [MOST_READS, FEWEST_HALVED] = [2, 8];

let reads = 0;

/** The pending inputs that were computed more recently than the nodes which use them. */
function reusedIn(pending: readonly Pending[]): Node[] {
  const reused: Node[] = [];
  for (const { source, history } of pending) {
    for (const input of source.inputs)
      if (input.history.lastRead > history.lastRead && isPending(input)) reused.push(input);
  }
  return reused;
}

/** A loop is costly to run again, and a function with several results is most likely a step of a JS loop. */
function isWorthKeepingWhole({ source, history }: Pending): boolean {
  return source.kind === 'loop' || history.siblings.length > 1;
}

/**
 * The middle of the work that reads keep redoing, as when a history is read from its end. Storing it is checkpointing
 * by bisection (Griewank, 1992): n reads take n log n steps, and not n².
 */
function middleOfRedone(pending: readonly Pending[]): Node[] {
  const redone = pending.filter(({ history }) => history.reads >= MOST_READS);
  if (redone.length < FEWEST_HALVED) return [];
  // A power of two, so that few lengths recur, and with them their programs.
  return crossing(redone, redone[2 ** Math.floor(Math.log2(redone.length - 1))].history.serial);
}

/** All the results of each loop or function that is worth keeping whole and feeds no other. */
function resultsOfLastCalls(pending: readonly Pending[]): Node[] {
  if (!pending.some(isWorthKeepingWhole)) return [];
  const feedsCall = new Set<Node['history']>();
  const results = new Set<readonly Node[]>();
  for (const node of pending.toReversed()) {
    const { source, history } = node;
    const { siblings } = history;
    if (isWorthKeepingWhole(node) && !feedsCall.has(history) && !history.staysLazy) results.add(siblings);
    if (siblings.length > 0 || feedsCall.has(history)) for (const input of source.inputs) feedsCall.add(input.history);
  }
  return [...results].flat().filter((node) => isPending(node) && !isBroadcast(node));
}

/** The nodes to store beside the roots of a read, and the places that those are to remember. */
export interface Keeping {
  readonly extras: readonly Node[];
  readonly places: Places | undefined;
}

/** `roots` need `pending`. */
export function worthKeeping(roots: readonly Node[], pending: readonly Pending[]): Keeping {
  const fresh = placeNewNodes(pending);
  const redoes = fresh.length < pending.length;
  const reused = redoes ? checkpointsFor(reusedIn(pending)) : [];
  const places = reusedPlaces(pending, reused);
  const foreseen = places ? fresh.filter(({ history }) => places.has(history.place)) : [];
  const likely = redoes ? [...foreseen, ...middleOfRedone(pending)] : foreseen;
  const candidates = [...reused, ...(likely.length > 0 ? checkpointsFor(likely) : []), ...resultsOfLastCalls(pending)];
  if (candidates.length === 0) return { extras: candidates, places };
  const kept = new Set(candidates.filter((node) => isPending(node) && node.holders > 0));
  for (const root of roots) kept.delete(root);
  return { extras: [...kept].filter(({ device }) => device === undefined || device === roots[0].device), places };
}

/** Notes that a read has computed these, if it has not stored them. */
export function noteRead(computed: readonly Node[]): void {
  const pending = computed.filter(isPending);
  const read = ++reads;
  for (const { source, history } of pending) {
    if (history.lastRead > 0) continue;
    for (const input of source.inputs) {
      const { generation, lastRead } = input.history;
      history.generation = Math.max(history.generation, generation + Math.sign(lastRead));
    }
  }
  for (const { history } of pending) {
    if (history.lastRead < read) history.reads++;
    history.lastRead = read;
  }
}
