import type { Code, Memory } from './code.js';
import type { Block, Parameter, Statement } from './kernel.js';

/** The expressions of a statement itself, and not of the blocks in it. */
export function codeIn(statement: Statement): Code[] {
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
    case 'prefetch':
      return [statement.index];
    case 'pointer':
      return [statement.offset];
    case 'transpose':
      return [statement.from, statement.to].flatMap(({ start, pitch }) => [start, pitch]);
    case 'report':
      return [statement.check, statement.index];
    default:
      return [];
  }
}

/** The free variables and memories of a block, as the parameters of a function. */
export function usesOf(block: Block): Parameter[] {
  const [uses, own] = [new Map<string, Parameter>(), new Set<string>()];
  const touch = (memory: Memory, written: boolean): void => {
    if (own.has(memory.name)) return;
    if (written || !uses.has(memory.name)) uses.set(memory.name, { kind: 'memory', memory, written });
  };
  const read = (value: Code): void => {
    if (value.kind === 'name' && !own.has(value.name)) {
      uses.set(value.name, { kind: 'value', name: value.name, scalar: value.scalar });
    } else if ('memory' in value) touch(value.memory, value.kind === 'atomic');
    value.args.forEach(read);
  };
  const visit = (statement: Statement): void => {
    codeIn(statement).forEach(read);
    const declared = statement.kind === 'for' ? statement.loopVar : statement.kind === 'declare' && statement.target;
    if (declared && declared.kind === 'name') own.add(declared.name);
    if (statement.kind === 'pointer') {
      touch(statement.base, statement.isWritten);
      own.add(statement.memory.name);
    } else if ('memory' in statement) touch(statement.memory, statement.kind !== 'prefetch');
    if ('failure' in statement) touch(statement.failure, true);
    if (statement.kind === 'transpose')
      for (const side of [statement.from, statement.to]) touch(side.memory, side === statement.to);
    if ('body' in statement) statement.body.forEach(visit);
    if ('otherwise' in statement) statement.otherwise.forEach(visit);
  };
  block.forEach(visit);
  return [...uses.values()];
}
