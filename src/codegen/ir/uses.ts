import type { Code } from './code.js';
import type { Block, Parameter, Statement } from './kernel.js';

function codeIn(statement: Statement): Code[] {
  switch (statement.kind) {
    case 'declare':
    case 'assign':
    case 'effect':
      return [statement.value];
    case 'store':
      return [statement.index, statement.value];
    case 'for':
      return [statement.from, statement.to, statement.step];
    case 'if':
      return [statement.condition];
    case 'transpose':
    case 'report':
    case 'prefetch':
    case 'barrier':
      throw new Error(`A ${statement.kind} cannot be outlined.`);
    default:
      return [];
  }
}

/** What a block needs from around it, as the parameters of a function. */
export function usesOf(block: Block): Parameter[] {
  const [uses, own] = [new Map<string, Parameter>(), new Set<string>()];
  const read = (value: Code): void => {
    if (value.kind === 'name' && !own.has(value.name)) {
      uses.set(value.name, { kind: 'value', name: value.name, scalar: value.scalar });
    } else if ('memory' in value && !uses.has(value.memory.name)) {
      uses.set(value.memory.name, { kind: 'memory', memory: value.memory, written: false });
    }
    value.args.forEach(read);
  };
  const visit = (statement: Statement): void => {
    codeIn(statement).forEach(read);
    const declared = statement.kind === 'for' ? statement.counter : statement.kind === 'declare' && statement.target;
    if (declared && declared.kind === 'name') own.add(declared.name);
    if (statement.kind === 'store') {
      uses.set(statement.memory.name, { kind: 'memory', memory: statement.memory, written: true });
    }
    if ('body' in statement) statement.body.forEach(visit);
    if ('otherwise' in statement) statement.otherwise.forEach(visit);
  };
  block.forEach(visit);
  return [...uses.values()];
}
