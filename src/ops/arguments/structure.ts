import { isPlainObject } from './builtins.js';
import { describe } from './checks.js';
import { mapLeaves } from './trees.js';

/** Where a tree first differs from the one that it should be like. */
export interface Difference {
  readonly place: string;
  readonly expected: string;
  readonly found: string;
}

export function isBranch(tree: unknown): tree is unknown[] | Record<string, unknown> {
  return Array.isArray(tree) || isPlainObject(tree);
}

function formOf(tree: unknown): string {
  if (Array.isArray(tree)) return `a tuple of ${tree.length}`;
  return isPlainObject(tree) ? `a record of { ${Object.keys(tree).join(', ')} }` : describe(tree);
}

function sameForm(a: object, b: object): boolean {
  if (Array.isArray(a) || Array.isArray(b)) return Array.isArray(a) && Array.isArray(b) && a.length === b.length;
  return Object.keys(a).length === Object.keys(b).length && Object.keys(a).every((key) => Object.hasOwn(b, key));
}

/** Nested tuples and records, taken apart into their leaves and the nesting that holds them. */
export class Structure {
  readonly leaves: unknown[] = [];
  /** How an error names each leaf, as in `state.rows[1]`. */
  readonly places: string[] = [];
  readonly #caller: string;
  readonly #name: string;
  /** A copy of the tree, with each leaf's number in its place. */
  readonly #skeleton: unknown;

  constructor(caller: string, name: string, tree: unknown) {
    this.#caller = caller;
    this.#name = name;
    this.#skeleton = mapLeaves(caller, tree, (leaf) => this.leaves.push(leaf) - 1);
    this.#walk(this.#skeleton, this.#skeleton, name, (_, place) => this.places.push(place));
  }

  /** A new tree of this structure. */
  holding(leaves: readonly unknown[]): unknown {
    return mapLeaves(this.#caller, this.#skeleton, (nth) => leaves[Number(nth)]);
  }

  /** The leaves of another tree, in the order of this one's. Records match by key. */
  leavesOf(tree: unknown, errorFor: (difference: Difference) => Error): unknown[] {
    const leaves: unknown[] = [];
    const difference = this.#walk(this.#skeleton, tree, this.#name, (leaf) => leaves.push(leaf));
    if (difference) throw errorFor(difference);
    return leaves;
  }

  #walk(
    pattern: unknown,
    tree: unknown,
    place: string,
    visit: (leaf: unknown, place: string) => void,
  ): Difference | undefined {
    if (!isBranch(pattern)) {
      if (isBranch(tree)) return { place, expected: 'a single value', found: formOf(tree) };
      visit(tree, place);
      return undefined;
    }
    if (!isBranch(tree) || !sameForm(pattern, tree)) return { place, expected: formOf(pattern), found: formOf(tree) };
    for (const [key, part] of Object.entries(pattern)) {
      const inner = Array.isArray(pattern) ? `${place}[${key}]` : `${place}.${key}`;
      const difference = this.#walk(part, Reflect.get(tree, key), inner, visit);
      if (difference) return difference;
    }
    return undefined;
  }
}
