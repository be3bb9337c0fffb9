/*
 * Function outlining for cpu kernels. PoCL compiles a kernel's own body three times and a function that it calls only
 * once, so the body moves into a function. Work-item ids are still read in the kernel, and are passed in.
 *
 *   kernel { group = id; body }   →   kernel { group = id; run_block(group, …); }
 */
import type { Target } from '../target.js';
import type { Scheduled } from './builder.js';
import type { Code, ScalarType } from './code.js';
import type { Block, KernelCode, Parameter, Statement } from './kernel.js';

/** A body without its declarations of work-item ids, and those. */
function separateIds(body: Block): { ids: Extract<Statement, { target: Code }>[]; rest: Block } {
  const ids: Extract<Statement, { target: Code }>[] = [];
  // Names are unique in a kernel, so a declaration can move out of any block.
  const withoutIds = (block: Block): Block => {
    const kept: Statement[] = [];
    for (const statement of block) {
      if (statement.kind === 'declare' && statement.value.kind === 'id') ids.push(statement);
      else if (statement.kind === 'if')
        kept.push({ ...statement, body: withoutIds(statement.body), otherwise: withoutIds(statement.otherwise) });
      else kept.push('body' in statement ? { ...statement, body: withoutIds(statement.body) } : statement);
    }
    return kept;
  };
  return { ids, rest: withoutIds(body) };
}

export function outlineKernel(kernel: Scheduled, { family }: Target): Scheduled {
  if (family !== 'cpu' || kernel.code.functions.length > 0) return kernel;
  const { ids, rest } = separateIds(kernel.code.body);
  return { ...kernel, code: { ...kernel.code, body: [...ids, { kind: 'outlined', name: 'run_block', body: rest }] } };
}

export const OWN_GROUP = 'own_group';

export interface KernelFunction {
  readonly code: KernelCode;
  /** If it uses the number of its group, that is its first parameter, of this type. */
  readonly groupType: ScalarType | undefined;
  /** Only a kernel can declare local arrays, so these are its last parameters. */
  readonly locals: KernelCode['arrays'];
}

export function asFunction(kernel: KernelCode): KernelFunction {
  const { ids, rest } = separateIds(kernel.body);
  const groupType = ids[0]?.target.scalar;
  const group: Code = { kind: 'name', name: OWN_GROUP, mutable: false, scalar: groupType, lanes: 1, args: [] };
  const locals = kernel.arrays.filter(({ memory }) => memory.space === 'local');
  const parameters: Parameter[] = [
    ...(groupType ? [{ kind: 'value', name: group.name, scalar: groupType } as const] : []),
    ...kernel.parameters,
    ...locals.map(({ memory }): Parameter => ({ kind: 'memory', memory, written: true })),
  ];
  const arrays = kernel.arrays.filter((array) => !locals.includes(array));
  const body = [...ids.map((id) => ({ ...id, value: group })), ...rest];
  return { code: { ...kernel, parameters, arrays, body }, groupType, locals };
}
