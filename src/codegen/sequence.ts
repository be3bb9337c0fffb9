// The order of work in a plan. At each level a leaf is something else: a nest, then a kernel, then a launch.

/** What decides how many steps a loop takes. An `Array` holds one element. */
export type Control<Array> =
  /** A uniform of the graph, or the counter of an enclosing loop. */
  | { readonly kind: 'uniform'; readonly slot: number }
  | { readonly kind: 'count'; readonly array: Array }
  /** `first` says whether to take the first step. Each step writes `next`. */
  | { readonly kind: 'while'; readonly first: Array; readonly next: Array };

/**
 * Runs `body` again and again, with double buffering: each step reads a state from the first array of a pair and writes
 * the second, and the two then change places. A state that is updated in place has no pair.
 */
export interface Loop<Leaf, Array> {
  readonly kind: 'loop';
  readonly control: Control<Array>;
  /** The slot of the uniform by which the body sees the number of the step. It is negative, unlike the graph's own. */
  readonly counter: number;
  readonly body: Sequence<Leaf, Array>;
  readonly swaps: readonly (readonly [current: Array, next: Array])[];
  /** After an odd number of steps this runs, and the pairs change places once more. It copies each state across. */
  readonly restore: readonly Leaf[];
  /** The arrays that it shares with the work around it. */
  readonly outer: readonly Array[];
  /** The states among them that nothing has written when it starts. */
  readonly blanks: readonly Array[];
}

export type Sequence<Leaf, Array> = readonly (Leaf | Loop<Leaf, Array>)[];

export function isLoop<Leaf, Array>(item: Leaf | Loop<Leaf, Array>): item is Loop<Leaf, Array> {
  return typeof item === 'object' && item !== null && 'control' in item;
}

/** Every leaf, once, in the order written. */
export function leavesOf<Leaf, Array>(sequence: Sequence<Leaf, Array>): Leaf[] {
  return sequence.flatMap((item) => (isLoop(item) ? [...leavesOf(item.body), ...item.restore] : [item]));
}

/** Every loop, outer ones first. */
export function loopsOf<Leaf, Array>(sequence: Sequence<Leaf, Array>): Loop<Leaf, Array>[] {
  return sequence.flatMap((item) => (isLoop(item) ? [item, ...loopsOf(item.body)] : []));
}

export function arraysOf<Array>(control: Control<Array>): Array[] {
  return control.kind === 'while' ? [control.first, control.next] : control.kind === 'count' ? [control.array] : [];
}

/** The same loops, with each leaf replaced by several and each array by another. */
export function mapSequence<Leaf, Array, NewLeaf, NewArray>(
  sequence: Sequence<Leaf, Array>,
  leaves: (leaf: Leaf) => readonly NewLeaf[],
  array: (array: Array) => NewArray,
): Sequence<NewLeaf, NewArray> {
  return sequence.flatMap((item): Sequence<NewLeaf, NewArray> => {
    if (!isLoop(item)) return leaves(item);
    const { control: given } = item;
    const control: Control<NewArray> =
      given.kind === 'while'
        ? { kind: 'while', first: array(given.first), next: array(given.next) }
        : given.kind === 'count'
          ? { kind: 'count', array: array(given.array) }
          : given;
    const body = mapSequence(item.body, leaves, array);
    const swaps = item.swaps.map(([current, next]) => [array(current), array(next)] as const);
    const [outer, blanks] = [item.outer.map(array), item.blanks.map(array)];
    return [{ ...item, control, body, swaps, restore: item.restore.flatMap(leaves), outer, blanks }];
  });
}
