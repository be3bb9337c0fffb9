import type { Code, Memory } from '../../codegen/ir/code.js';
import { DTYPES, isInteger } from '../../core/dtype.js';
import { type Expression, op } from '../encode/instructions.js';
import { addMultiple, atomSum, constantSum, depthOf, product, type Sum, UNSTABLE } from './addresses.js';
import { laneTypeOf, type Parts } from './registers.js';

/** What a name of the kernel IR stands for. */
export interface Binding {
  /** Each is cheap to repeat. */
  readonly parts: Parts;
  /** The locals behind them, if it can be assigned. */
  readonly locals?: readonly number[];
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

  /** `index` as a sum of what cannot change, if it is one. Such a sum can stand for it wherever it is in scope. */
  stableSumOf(index: Code): Sum | undefined {
    const sum = this.sumOf(index, () => []);
    return depthOf(sum) === UNSTABLE ? undefined : sum;
  }

  /** `index` as a sum. `print` gives each piece of it that is not linear. */
  sumOf(index: Code, print: (atom: Code) => Expression): Sum {
    if (index.kind === 'constant') return constantSum(Number(BigInt.asIntN(32, BigInt(index.value))));
    const known = index.kind === 'name' ? this.of(index).sum : undefined;
    if (known) return known;
    if (index.kind === 'convert' && isIndex(index.args[0])) return this.sumOf(index.args[0], print);
    if (index.kind === 'arithmetic' && ['+', '-', '*'].includes(index.operator)) {
      const [a, b] = index.args.map((arg) => this.sumOf(arg, print));
      return index.operator === '*' ? product(a, b) : addMultiple(a, b, index.operator === '+' ? 1 : -1);
    }
    return atomSum(lowWord(index, print(index)), UNSTABLE);
  }
}
