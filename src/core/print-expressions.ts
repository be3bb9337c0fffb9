import { postOrder } from './walk.js';

/** Longer text is given a name, so that lines stay readable. */
const LONGEST_INLINE = 80;

/**
 * Expressions as text. Each part that is used twice or is long gets a name, `t0`, `t1` and so on, and `bindings`
 * defines those in order. `print` writes one expression, given the text of its children.
 */
export function printExpressions<T>(
  roots: readonly T[],
  childrenOf: (expr: T) => readonly T[],
  print: (expr: T, textOf: (child: T) => string) => string,
): { bindings: string[]; texts: string[]; textOf(expr: T): string } {
  const all = postOrder(roots, childrenOf);
  const uses = new Map<T, number>();
  for (const used of [...roots, ...all.flatMap(childrenOf)]) uses.set(used, (uses.get(used) ?? 0) + 1);
  const texts = new Map<T, string>();
  const textOf = (expr: T): string => texts.get(expr) ?? '?';
  const bindings: string[] = [];
  for (const expr of all) {
    const text = print(expr, textOf);
    const isNamed =
      (uses.get(expr) !== 1 && /[([]/.test(text)) || (text.length > LONGEST_INLINE && !roots.includes(expr));
    texts.set(expr, isNamed ? `t${bindings.length}` : text);
    if (isNamed) bindings.push(`t${bindings.length} = ${text}`);
  }
  return { bindings, texts: roots.map(textOf), textOf };
}
