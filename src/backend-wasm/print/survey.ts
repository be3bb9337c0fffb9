// What the printer finds out about a kernel before it starts.
import type { Code } from '../../codegen/ir/code.js';
import type { Block } from '../../codegen/ir/kernel.js';
import { codeIn } from '../../codegen/ir/uses.js';

export function forEachCode(block: Block, visit: (value: Code) => void): void {
  const descend = (value: Code): void => {
    visit(value);
    value.args.forEach(descend);
  };
  for (const statement of block) {
    codeIn(statement).forEach(descend);
    if ('body' in statement) forEachCode(statement.body, visit);
    if ('otherwise' in statement) forEachCode(statement.otherwise, visit);
  }
}

/** The names of the scalars that a block broadcasts. */
export function broadcastIn(block: Block): Set<string> {
  const names = new Set<string>();
  forEachCode(
    block,
    ({ kind, args: [scalar] }) => kind === 'broadcast' && scalar.kind === 'name' && names.add(scalar.name),
  );
  return names;
}
