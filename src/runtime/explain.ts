import type { ExplainedKernel } from '../core/backend.js';
import type { Node } from '../core/node.js';
import { runBlocking } from '../core/task.js';
import { formatBytes } from '../core/units.js';
import { postOrder } from '../core/walk.js';
import { backendOf, groupsOf, workFor } from './evaluate.js';
import { settings } from './settings.js';
import { storageOf, type Work } from './sources.js';
import { formatTable, printedAs } from './table.js';

/** How tensors would be computed. It prints as a table. */
export interface Explanation {
  /** Each launch, in order. The reference has none. */
  readonly kernels: readonly ExplainedKernel[];
  /** The most memory that the results and intermediates take at once. */
  readonly peakBytes: number;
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

export function explain(nodes: readonly Node[]): Explanation {
  const now = settings();
  const workBehind = (needed: readonly Node[]): Work[] =>
    groupsOf(needed.filter((node) => !storageOf(node))).map(workFor);
  const parts = postOrder(workBehind(nodes), (work) => workBehind(work.inputs)).map((work) =>
    runBlocking(backendOf('explain', work, now)).explain(work.graph, now),
  );
  const explanation = {
    kernels: parts.flatMap(({ kernels }) => kernels),
    peakBytes: parts.reduce((most, { peakBytes }) => Math.max(most, peakBytes), 0),
  };
  return printedAs(explanation, () => format(explanation));
}
