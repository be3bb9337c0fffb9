// Instruction selection, for the operations that act on each lane alone.
import type { Arithmetic, Code, Type } from '../../codegen/ir/code.js';
import { isFloat } from '../../core/dtype.js';
import { hasInstruction } from '../encode/instructions.js';
import { shapeOf, signOf } from './registers.js';

const ARITHMETIC: Record<Arithmetic, string> = {
  '+': 'add',
  '-': 'sub',
  '*': 'mul',
  '/': 'div',
  '%': 'rem',
  '<<': 'shl',
  '>>': 'shr',
  min: 'min',
  max: 'max',
};

/** The instruction that does `name` to one part of a type, if there is one. */
export function instructionNamed(name: string, type: Type): string | undefined {
  const plain = `${shapeOf(type)}.${name}`;
  return [plain, `${plain}_${signOf(type.scalar)}`, type.lanes > 1 ? `v128.${name}` : ''].find(hasInstruction);
}

export function instructionFor(value: Extract<Code, { kind: 'apply' | 'arithmetic' }>): string | undefined {
  const name = value.kind === 'arithmetic' ? ARITHMETIC[value.operator] : value.op === 'round' ? 'nearest' : value.op;
  return instructionNamed(name, value.args[0]);
}

function isSame(a: Code, b: Code): boolean {
  if (a.kind === 'broadcast' && b.kind === 'broadcast') return isSame(a.args[0], b.args[0]);
  return a === b || (a.kind === 'constant' && b.kind === 'constant' && Object.is(a.value, b.value));
}

/** A `select` between the two float vectors that it compares is one instruction, whose operands come in reverse. */
export function pseudoExtremeFor({ scalar, lanes, args: [condition, ifTrue, ifFalse] }: Code): string | undefined {
  if (lanes === 1 || !isFloat(scalar) || condition.kind !== 'apply') return undefined;
  if (condition.op !== 'lt' && condition.op !== 'gt') return undefined;
  const [less, greater] = condition.op === 'lt' ? condition.args : condition.args.toReversed();
  if (isSame(ifTrue, less) && isSame(ifFalse, greater)) return `${shapeOf(ifTrue)}.pmin`;
  return isSame(ifTrue, greater) && isSame(ifFalse, less) ? `${shapeOf(ifTrue)}.pmax` : undefined;
}
