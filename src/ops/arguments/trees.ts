import { KenazError } from '../../core/errors.js';
import { postOrder } from '../../core/walk.js';
import { isPlainObject } from './builtins.js';
import { Handle } from './handle.js';

/** Deeper nesting than this is taken for a cycle. */
const MAX_DEPTH = 100;

/** A copy of nested arrays and plain objects, with `change` applied to everything else in order. */
export function mapLeaves(caller: string, tree: unknown, change: (leaf: unknown) => unknown, depth = 0): unknown {
  if (tree instanceof Handle) return change(tree);
  checkDepth(caller, depth);
  const inner = (item: unknown): unknown => mapLeaves(caller, item, change, depth + 1);
  if (Array.isArray(tree)) return Array.from(tree, inner);
  if (!isPlainObject(tree)) return change(tree);
  return Object.fromEntries(Object.entries(tree).map(([key, item]) => [key, inner(item)]));
}

/** The nesting of arrays and plain objects as text, with `label` for everything else in the order of `mapLeaves`. */
export function describeTree(tree: unknown, label: (leaf: unknown) => string, depth = 0): string {
  if (tree instanceof Handle) return label(tree);
  checkDepth('jit', depth);
  let text = '';
  if (Array.isArray(tree)) {
    for (const item of tree) text += `${describeTree(item, label, depth + 1)},`;
    return `[${text}]`;
  }
  if (!isPlainObject(tree)) return label(tree);
  for (const key of Object.keys(tree)) text += `${JSON.stringify(key)}:${describeTree(tree[key], label, depth + 1)},`;
  return `{${text}}`;
}

function checkDepth(caller: string, depth: number): void {
  if (depth <= MAX_DEPTH) return;
  throw new KenazError(
    'VALUE',
    `${caller}: a value contains itself, or nests over ${MAX_DEPTH} deep. Give a flatter one.`,
  );
}

/** The tensors within nested arrays and plain objects. */
export function tensorsIn(tree: unknown): Handle[] {
  const childrenOf = (item: unknown): unknown[] =>
    Array.isArray(item) || isPlainObject(item) ? Object.values(item) : [];
  return postOrder([tree], childrenOf).filter((item) => item instanceof Handle);
}
