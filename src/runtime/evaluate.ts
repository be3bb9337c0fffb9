import { isPending, pendingUnder } from '../core/capture.js';
import { KenazError } from '../core/errors.js';
import { type Node, storageOf } from '../core/node.js';
import { sizeOf } from '../core/shape.js';
import type { Task } from '../core/task.js';
import { usesSeveralDevices } from './devices.js';
import { settle } from './holding.js';
import { noteRead, worthKeeping } from './laziness/reuse.js';
import { type Cuts, type Segment, segmentsOf, wholeGraph } from './laziness/segments.js';
import { checkpointsFor } from './laziness/storable.js';
import { hasSeparateFaults, inspectsPoison } from './laziness/stored-faults.js';
import { forgetSummaries } from './laziness/summaries.js';
import { avoidStoringPoison } from './laziness/unguarded.js';
import { foreignTo, groupByDevice } from './placement.js';
import { isStoredSlice, regionOf } from './regions.js';
import type { Request } from './requests.js';
import { runSegments } from './run-segments.js';

/** Whether a node is still to be computed. A reshape of stored elements is settled here, by sharing them. */
export function needsWork(node: Node): boolean {
  if (node.holders === 0 || storageOf(node)) return false;
  const region = regionOf(node);
  if (!region || sizeOf(region.whole) !== sizeOf(node.shape)) return true;
  settle(node, region.storage);
  return false;
}

/**
 * Whether an error may come of storing what nobody asked for. That may not fit in memory, or may have a poisoned
 * element which a later `where` drops.
 */
function mayBeOurs(error: unknown): error is KenazError {
  return error instanceof KenazError && ['BOUNDS', 'VALUE', 'OUT_OF_MEMORY'].includes(error.code);
}

/**
 * Stores what passes between segments whose poisoned states have been rewritten. Cut afresh, they would not be equal.
 * Such a state holds no poison, so a check that fails on the way to one that is `needed` is the read's own error.
 */
function* storeCuts(segments: readonly Segment[], needed: ReadonlySet<Node>, request: Request): Task<void> {
  for (const { outputs } of segments.slice(0, -1)) {
    const checkpoints = checkpointsFor(outputs);
    yield* tryToStore(checkpoints, request);
    const failed = checkpoints.filter((node) => inspectsPoison(node.source) && needed.has(node));
    try {
      yield* evaluate(failed, request, false);
    } catch (error) {
      if (!(error instanceof KenazError && error.code === 'OUT_OF_MEMORY')) throw error;
    }
  }
}

/** Computes nodes of one device, with what else is worth keeping and in segments, or else just as they were asked for. */
function* computeTogether(roots: readonly Node[], request: Request, willRead: boolean, cuts?: Cuts): Task<void> {
  const needed = pendingUnder(roots, isStoredSlice);
  const { extras, places } = worthKeeping(roots, needed);
  const wanted = extras.length > 0 ? [...roots, ...extras] : roots;
  const pending = extras.length > 0 ? pendingUnder(wanted, isStoredSlice) : needed;
  const segments = segmentsOf(wanted, pending, isStoredSlice, cuts);
  forgetSummaries(pending);
  for (const { inputs } of segments) forgetSummaries(inputs);
  try {
    yield* runSegments(wanted, segments, request, willRead);
    for (const { history } of wanted) history.reusedPlaces = places;
  } catch (error) {
    if (!mayBeOurs(error)) throw error;
    const checkpoints = new Set(segments.flatMap(({ outputs }) => outputs));
    const isWiser = error.code !== 'OUT_OF_MEMORY' && avoidStoringPoison(pending.filter(isPending), checkpoints);
    if (segments.length === 1 && extras.length === 0) throw error;
    const isRewritten = (node: Node): boolean => hasSeparateFaults(node) || inspectsPoison(node.source);
    if (error.code !== 'OUT_OF_MEMORY' && segments.length > 1 && [...checkpoints].some(isRewritten))
      yield* storeCuts(segments, new Set(pendingUnder(roots)), request);
    const left = roots.filter(needsWork);
    if (left.length === 0) return;
    if (isWiser) return yield* evaluate(left, request, willRead);
    for (const { history } of extras) history.staysLazy = true;
    yield* runSegments(left, [wholeGraph(left, pendingUnder(left))], request, willRead);
  }
  noteRead(pending);
}

/** Computes held nodes, after the work on other devices that they wait for. */
export function* evaluate(roots: readonly Node[], request: Request, willRead: boolean, cuts?: Cuts): Task<void> {
  const agenda = groupByDevice(roots).reverse();
  for (let next = agenda.pop(); next; next = agenda.pop()) {
    const group = next.filter(needsWork);
    if (group.length === 0) continue;
    const foreign = foreignTo(group);
    if (foreign.length > 0) agenda.push(group, ...groupByDevice(foreign));
    else
      yield* computeTogether(group, request, willRead && agenda.length === 0, usesSeveralDevices() ? undefined : cuts);
  }
}

/** Stores nodes ahead of need, if it can. If not, they stay as they were, and the error is left for a read to meet. */
export function* tryToStore(nodes: readonly Node[], request: Request, cuts?: Cuts): Task<void> {
  try {
    yield* evaluate(nodes, request, false, cuts);
  } catch (error) {
    if (!(error instanceof KenazError)) throw error;
    for (const { history } of nodes) history.staysLazy = true;
  }
}
