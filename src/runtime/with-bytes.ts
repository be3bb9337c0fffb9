import type { Node } from '../core/node.js';
import { compute } from './compute.js';
import { retain } from './holding.js';
import { dispose, viewBytes } from './read.js';

/**
 * Computes the nodes together, and runs `use` on their bytes: in place where the host shares them, else on copies.
 * They are held from this call on, so disposing a tensor meanwhile is harmless.
 */
export async function withBytes<T>(nodes: readonly Node[], use: (views: ArrayBufferView[]) => Promise<T>): Promise<T> {
  const holds = nodes.map((node) => ({ node }));
  for (const node of nodes) retain(node);
  try {
    await compute(nodes);
    const views: ArrayBufferView[] = [];
    for (const hold of holds) views.push(await viewBytes(hold.node, hold));
    return await use(views);
  } finally {
    for (const hold of holds) dispose(hold.node, hold);
  }
}
