import { isPlainObject } from '../ops/arguments/builtins.js';

/** The parts of a value under arrays and plain objects, by their paths, such as `[1].re`. */
export function leavesOf(value: unknown, isLeaf: (part: unknown) => boolean = () => false): Map<string, unknown> {
  const leaves = new Map<string, unknown>();
  const visit = (part: unknown, path: string): void => {
    if (isLeaf(part) || !(Array.isArray(part) || isPlainObject(part))) leaves.set(path, part);
    else
      for (const [key, item] of Object.entries(part))
        visit(item, path + (Array.isArray(part) ? `[${key}]` : `.${key}`));
  };
  visit(value, '');
  return leaves;
}

/** A copy of arrays and plain objects, with `change` applied to all else in them. */
export function mapLeaves(value: unknown, change: (leaf: unknown) => unknown): unknown {
  if (Array.isArray(value)) return value.map((item) => mapLeaves(item, change));
  if (!isPlainObject(value)) return change(value);
  return Object.fromEntries(Object.entries(value).map(([key, item]) => [key, mapLeaves(item, change)]));
}
