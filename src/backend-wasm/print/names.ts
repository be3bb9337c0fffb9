import type { Code, Memory } from '../../codegen/ir/code.js';
import type { Block } from '../../codegen/ir/kernel.js';
import { codeIn } from '../../codegen/ir/uses.js';
import { DTYPES, isInteger } from '../../core/dtype.js';
import { type Expression, op } from '../encode/instructions.js';
import { addMultiple, atomSum, constantSum, type Sum, UNSTABLE } from './addresses.js';
import { laneTypeOf, type Parts } from './registers.js';

/** What a name of the kernel IR stands for. */
export interface Binding {
  /** Each is cheap to repeat. */
  readonly parts: Parts;
  /** The locals behind them, if it can be assigned. */
  readonly locals?: readonly number[];
  readonly constant?: Code;
  /** A vector with this scalar in every lane. */
  readonly splat?: Expression;
  /** Its value as an index, or for a memory its address. */
  readonly sum?: Sum;
}

/** Whether arithmetic on it, and conversions among such, keep its value modulo 2³². */
export function isIndex({ scalar, lanes }: Code): boolean {
  return lanes === 1 && isInteger(scalar) && DTYPES[scalar].bytes >= 4;
}

export function lowWord({ scalar }: Code, value: Expression): Expression {
  return laneTypeOf(scalar) === 'i64' ? op('i32.wrap_i64', value) : value;
}

/** Adds the names that a block broadcasts to `found`. */
export function broadcastIn(block: Block, found = new Set<string>()): Set<string> {
  const visit = ({ kind, args }: Code): void => {
    if (kind === 'broadcast' && args[0].kind === 'name') found.add(args[0].name);
    else args.forEach(visit);
  };
  for (const statement of block) {
    codeIn(statement).forEach(visit);
    if ('body' in statement) broadcastIn(statement.body, found);
    if ('otherwise' in statement) broadcastIn(statement.otherwise, found);
  }
  return found;
}

/** The names of one function, or of one expansion in it. */
export class Names {
  readonly #values = new Map<string, Binding>();

  constructor(private readonly memories = new Map<string, Binding>()) {}

  /** Names that start with the same memories, and no values. */
  nested(): Names {
    return new Names(this.memories);
  }

  bind(name: string, binding: Binding): void {
    this.#values.set(name, binding);
  }

  bindMemory({ name }: Memory, binding: Binding): void {
    this.memories.set(name, binding);
  }

  of(named: Code | Memory): Binding {
    const binding = 'name' in named && ('space' in named ? this.memories : this.#values).get(named.name);
    if (!binding) throw new Error('A kernel uses a name that it has not declared.');
    return binding;
  }

  /** `value` as a constant, if it is one under another name or in a wider type. */
  constantOf(value: Code): Code | undefined {
    if (value.kind === 'name') return this.of(value).constant;
    if (value.kind !== 'convert') return value.kind === 'constant' ? value : undefined;
    const narrow = value.scalar === 'i64' && value.args[0].scalar === 'i32' && this.constantOf(value.args[0]);
    return narrow ? { ...narrow, scalar: 'i64' } : undefined;
  }

  /** `index` as a sum of what cannot change, if it is one. Such a sum can stand for it wherever it is in scope. */
  stableSumOf(index: Code): Sum | undefined {
    const sum = this.sumOf(index, () => []);
    return [...sum.multiples.keys()].some(({ depth }) => depth === UNSTABLE) ? undefined : sum;
  }

  /** `index` as a sum. `print` gives each piece of it that is not linear. */
  sumOf(index: Code, print: (atom: Code) => Expression): Sum {
    if (index.kind === 'constant') return constantSum(Number(BigInt.asIntN(32, BigInt(index.value))));
    const known = index.kind === 'name' ? this.of(index).sum : undefined;
    if (known) return known;
    if (index.kind === 'convert' && isIndex(index.args[0])) return this.sumOf(index.args[0], print);
    if (index.kind === 'arithmetic' && ['+', '-', '*'].includes(index.operator)) {
      const [a, b] = index.args.map((arg) => this.sumOf(arg, print));
      if (index.operator !== '*') return addMultiple(a, b, index.operator === '+' ? 1 : -1);
      if (b.multiples.size === 0) return addMultiple(constantSum(0), a, b.constant);
      if (a.multiples.size === 0) return addMultiple(constantSum(0), b, a.constant);
    }
    return atomSum(lowWord(index, print(index)), UNSTABLE);
  }
}
