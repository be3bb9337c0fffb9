/** Everything reachable from `roots`, once each, children first. Iterative, since graphs can be very deep. */
export function postOrder<T>(roots: Iterable<T>, childrenOf: (item: T) => readonly T[]): T[] {
  const order: T[] = [];
  const seen = new Set<T>();
  const path: { item: T; children: readonly T[]; next: number }[] = [];
  const enter = (item: T): void => {
    if (seen.has(item)) return;
    seen.add(item);
    path.push({ item, children: childrenOf(item), next: 0 });
  };
  for (const root of roots) {
    enter(root);
    while (path.length > 0) {
      const step = path[path.length - 1];
      if (step.next < step.children.length) enter(step.children[step.next++]);
      else {
        order.push(step.item);
        path.pop();
      }
    }
  }
  return order;
}
