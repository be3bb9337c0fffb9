/*
 * Lets a loop that reads at each step compute each step once. A read that has to redo some of an earlier read's work
 * learns where in that work the reused node stood, and later reads store whatever stands in the same place.
 *
 *   x2 = f(x1); x2.sum().item();    redoes x1, which was the first of two new nodes. So it stores x2 as well.
 *   x3 = f(x2); x3.sum().item();    redoes nothing, and stores x3
 *
 * What was learnt travels with the stored nodes, so it concerns only the work that builds on them.
 */
import type { Pending } from '../../core/capture.js';
import { isLayout } from '../../core/graph.js';
import type { Node, Places } from '../../core/node.js';

/** A loop whose steps are longer than this is no ordinary one, and nor is one with more places than this. */
const [MOST_NEW_NODES, MOST_PLACES] = [1024, 64];
const FEWEST_MAPS = 8;

/** Gives the nodes that no read has computed yet, and numbers them by how many they are and in which order they came. */
export function placeNewNodes(pending: readonly Pending[]): Pending[] {
  const fresh = pending.filter(({ history }) => history.lastRead === 0);
  if (fresh.length >= MOST_NEW_NODES) return [];
  for (let at = 0; at < fresh.length; at++) fresh[at].history.place = fresh.length * MOST_NEW_NODES + at;
  return fresh;
}

function joined(known: Places | undefined, more: Iterable<number>): Places | undefined {
  let places = known;
  for (const place of more) {
    if (place > 0 && !places?.has(place) && (places?.size ?? 0) < MOST_PLACES) places = new Set(places).add(place);
  }
  return places;
}

/**
 * Storing ahead takes a plan or two more. That is wasted on a few elementwise operations, which cost nothing to redo, and
 * on work that could not be stored before.
 */
function isWorthLearning(pending: readonly Pending[]): boolean {
  if (pending.some(({ history }) => history.staysLazy)) return false;
  const redone = pending.filter(({ history, source }) => history.lastRead > 0 && !isLayout(source));
  return redone.length >= FEWEST_MAPS || redone.some(({ source }) => source.kind !== 'map');
}

/** The places that earlier reads have found to be reused, with those of the nodes that this one must redo. */
export function reusedPlaces(pending: readonly Pending[], redone: readonly Node[]): Places | undefined {
  let places: Places | undefined;
  for (const { source } of pending) {
    for (const input of source.inputs) {
      const { reusedPlaces: learnt } = input.history;
      if (learnt && learnt !== places) places = places ? joined(places, learnt) : learnt;
    }
  }
  return joined(
    places,
    redone.length > 0 && isWorthLearning(pending) ? redone.map(({ history }) => history.place) : [],
  );
}
