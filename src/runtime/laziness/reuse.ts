/*
 * Keeps a loop that reads only its loss from redoing all earlier steps at each read. A read also stores what an earlier
 * read computed on its way, if newer work builds on that.
 *
 *   x1 = f(x0); x1.sum().item();    stores the sum alone
 *   x2 = f(x1); x2.sum().item();    stores x1 too, so that the next read starts from it
 */
import { isPending, type Pending } from '../../core/capture.js';
import type { Node } from '../../core/node.js';
import { checkpointsFor, storableAmong } from './storable.js';

let reads = 0;

/** The pending inputs of a node that were computed more recently than it was. */
function reusedBy({ source, history }: Pending): Node[] {
  return source.inputs.filter((input) => isPending(input) && input.history.lastRead > history.lastRead);
}

/** A loop is costly to run again, and a function with several results is most likely a step of a JS loop. */
function isWorthKeepingWhole({ source, history }: Pending): boolean {
  return source.kind === 'loop' || history.siblings.length > 1;
}

/** All the results of each such loop or function that feeds no other. */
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
  return [...results].flat();
}

/** The nodes to store beside `roots`, which need `pending`. */
export function worthKeeping(roots: readonly Node[], pending: readonly Pending[]): Node[] {
  const reused = pending.some(({ history }) => history.lastRead > 0) ? pending.flatMap(reusedBy) : [];
  const checkpoints = reused.length > 0 ? checkpointsFor(reused, storableAmong(pending)) : [];
  const candidates = [...checkpoints, ...resultsOfLastCalls(pending)];
  if (candidates.length === 0) return [];
  const kept = new Set(candidates.filter((node) => isPending(node) && node.holders > 0));
  for (const root of roots) kept.delete(root);
  return [...kept].filter(({ device }) => device === undefined || device === roots[0].device);
}

/** Notes that a read is about to compute these. */
export function noteRead(pending: readonly Pending[]): void {
  const read = ++reads;
  for (const { source, history } of pending) {
    if (history.lastRead > 0) continue;
    for (const input of source.inputs) {
      const { generation, lastRead } = input.history;
      history.generation = Math.max(history.generation, generation + Math.sign(lastRead));
    }
  }
  for (const { history } of pending) history.lastRead = read;
}
