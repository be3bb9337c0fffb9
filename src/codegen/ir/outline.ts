/*
 * Function outlining for cpu kernels. PoCL compiles a kernel's own body three times and a function that it calls only
 * once, so the body moves into a function. Work-item ids are still read in the kernel, and are passed in.
 *
 *   kernel { group = id; body }   →   kernel { group = id; run_block(group, …); }
 */
import type { Target } from '../target.js';
import type { Scheduled } from './builder.js';
import type { Block, Statement } from './kernel.js';

export function outlineKernel(kernel: Scheduled, { family }: Target): Scheduled {
  if (family !== 'cpu') return kernel;
  const ids: Statement[] = [];
  // Names are unique in a kernel, so a declaration can move out of any block.
  const withoutIds = (block: Block): Block =>
    block.flatMap((statement): Statement | [] => {
      if (statement.kind === 'declare' && statement.value.kind === 'id') {
        ids.push(statement);
        return [];
      }
      if (statement.kind === 'if')
        return { ...statement, body: withoutIds(statement.body), otherwise: withoutIds(statement.otherwise) };
      return 'body' in statement ? { ...statement, body: withoutIds(statement.body) } : statement;
    });
  const outlined: Statement = { kind: 'outlined', name: 'run_block', body: withoutIds(kernel.code.body) };
  return { ...kernel, code: { ...kernel.code, body: [...ids, outlined] } };
}
