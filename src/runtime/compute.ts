import type { Node } from '../core/node.js';
import { turnIfDue } from '../core/task.js';
import { computeAtOnce } from './at-once.js';
import { evaluate } from './evaluate.js';
import { serveLater, serveNow } from './requests.js';

const distinct = (nodes: readonly Node[]): readonly Node[] => (nodes.length > 1 ? [...new Set(nodes)] : nodes);

export async function compute(nodes: readonly Node[]): Promise<void> {
  if (computeAtOnce(distinct(nodes))) return turnIfDue();
  return serveLater(nodes, (request) => evaluate(nodes, request, false));
}

export function computeSync(nodes: readonly Node[]): void {
  if (!computeAtOnce(distinct(nodes))) serveNow(nodes, (request) => evaluate(nodes, request, false));
}
