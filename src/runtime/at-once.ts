/*
 * The short way for small work. On the embedded engine it never waits, so nothing can come between its steps, and it
 * needs no task, no turn and no holds. Whatever is unusual, and every error, is left to `evaluate`.
 */
import { pendingUnder } from '../core/capture.js';
import type { Node } from '../core/node.js';
import type { Allocation } from '../core/storage.js';
import { wasm } from './devices.js';
import { needsWork } from './evaluate.js';
import { settle } from './holding.js';
import { noteRead, worthKeeping } from './laziness/reuse.js';
import { isDeep, wholeGraph } from './laziness/segments.js';
import { forgetSummaries } from './laziness/summaries.js';
import { isCheapToMove, isSmallWork, mayBeSmall, mayRunOnWasm } from './placement.js';
import { isStoredSlice, regionOf } from './regions.js';
import { recordings } from './requests.js';
import { settings } from './settings.js';

/** Computes distinct nodes if they are small work whose inputs are at hand. It gives whether they are all stored now. */
export function computeAtOnce(asked: readonly Node[]): boolean {
  const now = settings();
  if (recordings.size > 0 || !asked.every((node) => node.holders > 0 && mayBeSmall(node) && mayRunOnWasm(node, now)))
    return false;
  const roots = asked.filter(needsWork);
  if (roots.length === 0) return true;
  const needed = pendingUnder(roots, isStoredSlice);
  if (!needed.every(mayBeSmall)) return false;
  const { extras, places } = worthKeeping(roots, needed);
  const wanted = extras.length > 0 ? [...roots, ...extras] : roots;
  const pending = extras.length > 0 ? pendingUnder(wanted, isStoredSlice) : needed;
  if (isDeep(pending)) return false;
  const segment = wholeGraph(wanted, pending);
  if (!isSmallWork(segment)) return false;

  const [inputs, firsts]: [Allocation[], number[]] = [[], []];
  for (const input of segment.inputs) {
    const region = regionOf(input);
    const copy = region && isCheapToMove(region.storage) ? region.storage.copies.find(wasm.hasAtHand) : undefined;
    if (!region || !copy) return false;
    inputs.push(copy);
    firsts.push(region.first);
  }
  const results = wasm.runAtOnce(segment, inputs, firsts, now);
  if (!results) return false;

  forgetSummaries(pending);
  forgetSummaries(segment.inputs);
  for (let at = 0; at < wanted.length; at++) {
    settle(wanted[at], { copies: [results[at]], borrowed: false, holders: 0 });
    wanted[at].history.reusedPlaces = places;
  }
  noteRead(pending);
  return true;
}
