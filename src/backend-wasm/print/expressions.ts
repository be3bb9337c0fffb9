import { BlockBuilder } from '../../codegen/ir/block-builder.js';
import { broadcast, type Code, code, type Memory } from '../../codegen/ir/code.js';
import type { Block } from '../../codegen/ir/kernel.js';
import { DTYPES } from '../../core/dtype.js';
import type { FunctionBuilder } from '../encode/function.js';
import { type Address, access, call, type Expression, op } from '../encode/instructions.js';
import type { ModuleBuilder } from '../encode/module.js';
import { byLane, type Expansion } from '../expand/expansion.js';
import { expansionFor } from '../expand/expansions.js';
import { addMultiple, addressOf, atomSum, constantSum, type Sum, UNSTABLE } from './addresses.js';
import { cast, hasCast, reinterpret } from './casts.js';
import { anyLane, assemble, lowHalves, shuffle, splat, wideMask } from './lanes.js';
import { isSplatLoad, load, loadSplat } from './memory.js';
import { type Binding, isIndex, lowWord, Names } from './names.js';
import { eachPart, lanesInPart, literal, type Parts, shapeOf, valueTypeOf, wrapped } from './registers.js';
import { instructionFor, pseudoExtremeFor } from './selection.js';

/** Prints the expressions of one function. What they need computed first, it emits as it goes. */
export abstract class ExpressionPrinter {
  protected names = new Names();

  constructor(
    protected readonly module: ModuleBuilder,
    protected readonly fn: FunctionBuilder,
    /** The number of the work-group. */
    protected readonly group: Expression,
  ) {}

  protected abstract statements(block: Block): void;

  protected scalar(value: Code): Expression {
    return this.parts(value)[0];
  }

  /** Parts that are cheap to repeat. */
  protected held(value: Code): Parts {
    return this.parts(value).map((part) => this.fn.hold(valueTypeOf(value), part));
  }

  /** The address of an element. */
  protected pointer(memory: Memory, index: Code): Sum {
    const { sum, parts } = this.names.of(memory);
    const elements = this.names.sumOf(index, (atom) => this.held(atom)[0]);
    return addMultiple(sum ?? atomSum(parts[0], UNSTABLE), elements, DTYPES[memory.dtype].bytes);
  }

  /** The addresses of an element and those after it. */
  protected locate(memory: Memory, index: Code): (lane: number) => Address {
    const first = this.pointer(memory, index);
    return (lane) => addressOf(addMultiple(first, constantSum(lane), DTYPES[memory.dtype].bytes));
  }

  protected parts(value: Code): Parts {
    const expansion = expansionFor(value);
    return (expansion ? undefined : this.#native(value)) ?? this.#expand(value, expansion ?? byLane(value));
  }

  /** Gives `undefined`, and emits nothing, where only scalars have the instruction. */
  #native(value: Code): Parts | undefined {
    const [a, b] = value.args;
    switch (value.kind) {
      case 'constant':
        return literal(value, () => value.value);
      case 'name':
        return this.names.of(value).parts;
      case 'id':
        return value.of === 'group' ? cast(this.fn, 'i32', value, [this.group]) : literal(value, () => 0);
      case 'ramp':
        return literal(value, (lane) => lane);
      case 'broadcast':
        return this.#broadcast(value);
      case 'arithmetic':
      case 'apply':
        return this.#operation(value);
      case 'copySign':
        return [op(`${shapeOf(value)}.copysign`, this.scalar(a), this.scalar(b))];
      case 'library':
        return [call(this.module.imported(value.op), ...value.args.map((arg) => this.scalar(arg)))];
      case 'convert':
        return hasCast(a.scalar, value) ? cast(this.fn, a.scalar, value, this.parts(a)) : undefined;
      case 'reinterpret':
        return reinterpret(a.scalar, value, this.parts(a));
      case 'select':
        return this.#select(value);
      case 'any':
        return [anyLane(a.lanes, this.parts(a))];
      case 'shuffle': {
        const sources = value.args.map((arg) => this.held(arg));
        if (a.lanes > 1) return shuffle(value, sources, a.lanes, value.picks);
        const scalars = value.picks.map((pick) => sources[pick][0]);
        return value.lanes > 1 ? assemble(value, scalars) : scalars;
      }
      case 'load':
        return a.lanes === 1 ? load(value, this.locate(value.memory, a)) : undefined;
      case 'atomic': {
        const operands = value.args.slice(1).map((arg) => this.scalar(arg));
        return [access(`${shapeOf(value)}.atomic.rmw.${value.op}`, this.locate(value.memory, a)(0), ...operands)];
      }
      case 'guardedLoad':
      case 'scale':
      case 'subgroup':
      case 'packHalf':
      case 'unpackHalf':
        throw new Error(`A ${value.kind} was not expanded.`);
    }
  }

  #broadcast(value: Code): Parts {
    const [scalar] = value.args;
    if (scalar.kind === 'constant') return literal(value, () => scalar.value);
    const part = this.fn.hold('v128', this.splatOf(scalar));
    return eachPart(value, () => part);
  }

  protected splatOf(value: Code): Expression {
    if (isSplatLoad(value)) return loadSplat(value, this.locate(value.memory, value.args[0])(0));
    return (value.kind === 'name' && this.names.of(value).splat) || splat(value.scalar, this.scalar(value));
  }

  #operation(value: Extract<Code, { kind: 'apply' | 'arithmetic' }>): Parts | undefined {
    const [instruction, [a, b]] = [instructionFor(value), value.args];
    if (!instruction) return undefined;
    if (value.lanes > 1 && value.kind === 'arithmetic' && (value.operator === '<<' || value.operator === '>>')) {
      // All lanes shift by one count.
      if (b.kind !== 'broadcast') return undefined;
      const count = lowWord(b, this.held(b.args[0])[0]);
      return this.parts(a).map((part) => wrapped(value, op(instruction, part, count)));
    }
    const results = this.#partwise(instruction, value.args);
    if (value.scalar !== 'bool') return results.map((part) => wrapped(value, part));
    return value.lanes > 1 && lanesInPart(a.scalar) === 2 ? lowHalves(results) : results;
  }

  #partwise(instruction: string, args: readonly Code[], last?: Parts): Parts {
    const operands = [...args.map((arg) => this.parts(arg)), ...(last ? [last] : [])];
    return operands[0].map((_, part) => op(instruction, ...operands.map((parts) => parts[part])));
  }

  #select(value: Code): Parts {
    const [condition, ifTrue, ifFalse] = value.args;
    if (value.lanes === 1) return this.#partwise('select', [ifTrue, ifFalse, condition]);
    const extreme = pseudoExtremeFor(value);
    if (extreme) return this.#partwise(extreme, [ifFalse, ifTrue]);
    const mask = lanesInPart(value.scalar) === 2 ? wideMask(value, this.held(condition)) : this.parts(condition);
    return this.#partwise('v128.bitselect', [ifTrue, ifFalse], mask);
  }

  #expand(value: Code, expansion: Expansion): Parts {
    return this.inline(value.args, (builder, [a, b, c]) => {
      const result = expansion(builder, a, b, c);
      this.statements(builder.scope.statements);
      return this.parts(result);
    });
  }

  #bindingFor(value: Code): Binding {
    const sum = isIndex(value) ? this.names.stableSumOf(value) : undefined;
    return { parts: this.held(value), sum };
  }

  /** Calls `print` with names of its own, among them one for each operand. A broadcast stays one. */
  protected inline<T>(operands: readonly Code[], print: (builder: BlockBuilder, named: Code[]) => T): T {
    const [outer, own] = [this.names, this.names.nested()];
    const named = (arg: Code, nth: number): Code => {
      if (arg.kind === 'broadcast')
        return arg.args[0].kind === 'constant' ? arg : broadcast(named(arg.args[0], nth), arg.lanes);
      const name = `operand ${nth}`;
      own.bind(name, arg.kind === 'name' ? outer.of(arg) : this.#bindingFor(arg));
      return code({ kind: 'name', name, mutable: false }, arg);
    };
    const parameters = operands.map(named);
    this.names = own;
    const result = print(new BlockBuilder(false), parameters);
    this.names = outer;
    return result;
  }
}
