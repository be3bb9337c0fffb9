import { inspect } from 'node:util';
import type { ExplainedKernel } from '../core/backend.js';
import { isPending, pendingUnder } from '../core/capture.js';
import { KenazError } from '../core/errors.js';
import type { Node } from '../core/node.js';
import { runBlocking } from '../core/task.js';
import { formatBytes } from '../core/units.js';
import { worthKeeping } from './laziness/reuse.js';
import { type Segment, segmentsOf } from './laziness/segments.js';
import { backendOf, foreignTo, groupByDevice } from './placement.js';
import { settings } from './settings.js';
import { formatTable, printedAs } from './table.js';

/** How tensors would be computed. It prints as a table. */
export interface Explanation {
  /** Each launch, in order. The reference has none. */
  readonly kernels: readonly ExplainedKernel[];
  /** The most memory that the results and intermediates take at once. */
  readonly peakBytes: number;
  /** The simplified graph, or the loop nests that were made of it, as text for people. Its form may change. */
  show(level: 'graph' | 'nests'): string;
}

function format({ kernels, peakBytes }: Explanation): string {
  const rows = kernels.map(({ name, global, local, localBytes }) => [
    name,
    global.join('×'),
    local.join('×'),
    formatBytes(localBytes),
  ]);
  const total = `${kernels.length} ${kernels.length === 1 ? 'kernel' : 'kernels'}, peak memory ${formatBytes(peakBytes)}`;
  return rows.length === 0
    ? total
    : `${formatTable([['kernel', 'global', 'local', 'local memory'], ...rows])}\n${total}`;
}

/** The graphs that computing `nodes` would run, in order, with the work on other devices that they wait for. */
function segmentsBehind(nodes: readonly Node[]): Segment[] {
  const seen = new Set<Node>();
  const isSeen = (node: Node): boolean => seen.has(node);
  const isLeft = (node: Node): boolean => isPending(node) && !isSeen(node);
  const segments: Segment[][] = [];
  const agenda = groupByDevice(nodes).reverse();
  for (let next = agenda.pop(); next; next = agenda.pop()) {
    const group = next.filter(isLeft);
    if (group.length === 0) continue;
    const foreign = foreignTo(group).filter(isLeft);
    if (foreign.length > 0) {
      agenda.push(group, ...groupByDevice(foreign));
      continue;
    }
    const roots = [...group, ...worthKeeping(group, pendingUnder(group, isSeen)).extras];
    segments.push(segmentsOf(roots, pendingUnder(roots, isSeen), isSeen));
    for (const root of roots) seen.add(root);
  }
  return segments.flat();
}

export function explain(nodes: readonly Node[]): Explanation {
  const now = settings();
  const parts = segmentsBehind([...new Set(nodes)]).map(({ graph, outputs }) =>
    runBlocking(backendOf('explain', outputs, graph, now)).explain(graph, now),
  );
  const show = (level: unknown): string => {
    if (level === 'graph' || level === 'nests') return parts.map((part) => part.print(level)).join('\n\n');
    throw new KenazError('VALUE', `show: ${inspect(level, { depth: 0 })} is not a level. Give 'graph' or 'nests'.`);
  };
  const explanation: Explanation = {
    kernels: parts.flatMap(({ kernels }) => kernels),
    peakBytes: parts.reduce((most, { peakBytes }) => Math.max(most, peakBytes), 0),
    show,
  };
  Object.defineProperty(explanation, 'show', { enumerable: false });
  return printedAs(explanation, () => format(explanation));
}
