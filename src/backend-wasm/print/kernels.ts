/*
 * Prints a kernel of the cpu family as a function, which runs one work-group.
 *
 *   kernel(out, n) { for i < n: … }   →   func (stack, group, out, n) { i = 0; if i < n: loop { …; br_if ++i < n } }
 */
import { arrayBytes } from '../../codegen/ir/builder.js';
import { type Code, code, lessThan, type Memory, plus } from '../../codegen/ir/code.js';
import type { Block, KernelCode, Parameter, Statement } from '../../codegen/ir/kernel.js';
import { usesOf } from '../../codegen/ir/uses.js';
import { FunctionBuilder, type Label } from '../encode/function.js';
import { call, type Expression, get, i32, op, set } from '../encode/instructions.js';
import type { ModuleBuilder } from '../encode/module.js';
import { expandStatement } from '../expand/memory.js';
import { addMultiple, atomSum, constantSum, valueOfSum } from './addresses.js';
import { ExpressionPrinter } from './expressions.js';
import { extract } from './lanes.js';
import { isSplatLoad, store } from './memory.js';
import { isIndex, lowWord } from './names.js';
import { eachPart, laneTypeOf, type Parts, valueTypeOf } from './registers.js';
import { broadcastIn } from './survey.js';

/** Who runs a work-group. Its `stack` holds the kernel's local and private arrays. */
export interface Thread {
  readonly stack: Expression;
  readonly group: Expression;
}

/** The first parameters of every function. */
const THREAD: Thread = { stack: get(0), group: get(1) };

type Callee = Pick<KernelCode, 'parameters' | 'arrays' | 'body' | 'functions'>;
type StatementOf<Kind extends Statement['kind']> = Extract<Statement, { kind: Kind }>;

/** The kernels of one module. */
export class Kernels {
  /** The most that any of them keeps on its thread's stack. */
  stackBytes = 0;

  constructor(readonly module: ModuleBuilder) {}

  /** Prints `callee`, with its arrays from `stackStart` on, and gives a call of it. */
  call(callee: Callee, { stack, group }: Thread, args: readonly Expression[], stackStart = 0): Expression {
    const types = callee.parameters.map((each) => (each.kind === 'memory' ? 'i32' : laneTypeOf(each.scalar)));
    const fn = new FunctionBuilder(['i32', 'i32', ...types]);
    new KernelPrinter(this, fn, callee, stackStart).print();
    return call(this.module.add(fn), stack, group, ...args);
  }
}

function namedBy(parameter: Parameter): Code | Memory {
  if (parameter.kind === 'memory') return parameter.memory;
  return code({ kind: 'name', name: parameter.name, mutable: false }, { scalar: parameter.scalar, lanes: 1 });
}

class KernelPrinter extends ExpressionPrinter {
  /** Where each of the loops around the current statement ends. */
  readonly #exits: Label[] = [];
  readonly #broadcast: ReadonlySet<string>;

  constructor(
    private readonly kernels: Kernels,
    fn: FunctionBuilder,
    private readonly kernel: Callee,
    private stackEnd: number,
  ) {
    super(kernels.module, fn, THREAD.group);
    this.#broadcast = broadcastIn(kernel.body);
  }

  print(): void {
    for (const [nth, named] of this.kernel.parameters.map(namedBy).entries()) {
      const local = Object.keys(THREAD).length + nth;
      if ('space' in named) this.names.bindMemory(named, { parts: [get(local)], sum: atomSum(get(local), 0) });
      else this.#bind(named, [local]);
    }
    const stack = atomSum(THREAD.stack, 0);
    for (const { memory, length } of this.kernel.arrays) {
      const parts = [op('i32.add', THREAD.stack, i32(this.stackEnd))];
      this.names.bindMemory(memory, { parts, sum: addMultiple(stack, constantSum(this.stackEnd), 1) });
      this.stackEnd += arrayBytes(memory.dtype, length);
    }
    this.kernels.stackBytes = Math.max(this.kernels.stackBytes, this.stackEnd);
    this.statements(this.kernel.body);
  }

  protected statements(block: Block): void {
    for (const statement of block) {
      if (statement.kind === 'declare') this.#declare(statement.target, statement.value);
      else if (statement.kind === 'pointer') this.#point(statement);
      else this.fn.scope(() => this.#expandOrPrint(statement));
    }
  }

  #expandOrPrint(statement: Statement): void {
    const expansion = expandStatement(statement);
    if (!expansion) this.#statement(statement);
    else {
      this.inline(expansion.operands, (builder, operands) => {
        expansion.build(builder, ...operands);
        this.statements(builder.scope.statements);
      });
    }
  }

  #statement(statement: Statement): void {
    const { fn, names } = this;
    switch (statement.kind) {
      case 'assign':
        this.#assign(names.of(statement.target).locals ?? [], this.parts(statement.value));
        break;
      case 'store': {
        const { memory, index, value } = statement;
        fn.emit(store(value, this.locate(memory, index), this.held(value)));
        break;
      }
      case 'effect':
        fn.emit(op('drop', this.scalar(statement.value)));
        break;
      case 'for':
        this.#for(statement);
        break;
      case 'forever':
        this.#loop(statement.body, (start) => fn.branch(start));
        break;
      case 'break':
        fn.branch(this.#exits[this.#exits.length - 1]);
        break;
      case 'if': {
        const { condition, body, otherwise } = statement;
        const inScope = (block: Block) => () => fn.scope(() => this.statements(block));
        fn.if(this.scalar(condition), inScope(body), otherwise.length > 0 ? inScope(otherwise) : undefined);
        break;
      }
      case 'swap': {
        const [a, b] = statement.memories.map((memory) => names.of(memory).locals ?? []);
        this.#assign([...a, ...b], [...b, ...a].map(get));
        break;
      }
      case 'outlined': {
        const parameters = usesOf(statement.body);
        this.#call({ ...this.kernel, parameters, arrays: [], body: statement.body }, parameters.map(namedBy));
        break;
      }
      case 'call':
        this.#call(this.kernel.functions.find(({ name }) => name === statement.name) as Callee, statement.args);
        break;
      // A group has one work-item, and there is no instruction to prefetch.
      case 'comment':
      case 'barrier':
      case 'prefetch':
        break;
      default:
        throw new Error(`WebAssembly has no form for a ${statement.kind}.`);
    }
  }

  /** All parts are computed before any is set, since one may be made from another. */
  #assign(locals: readonly number[], parts: Parts): void {
    this.fn.emit(parts, locals.map((local) => set(local, [])).reverse());
  }

  #declare(target: Code, value: Code): void {
    if (target.kind !== 'name') throw new Error('Only a name can be declared.');
    const { fn, names } = this;
    if (!target.mutable && isSplatLoad(value) && this.#broadcast.has(target.name)) {
      // Loading into every lane costs no more than loading into one.
      const splat = fn.hold('v128', this.splatOf(value));
      names.bind(target.name, { parts: [extract(target.scalar, [splat], 0)], splat });
      return;
    }
    const locals = eachPart(target, () => fn.local(valueTypeOf(target)));
    fn.scope(() => this.#assign(locals, this.parts(value)));
    const sum = isIndex(target) && !target.mutable ? names.stableSumOf(value) : undefined;
    if (sum) names.bind(target.name, { parts: locals.map(get), sum });
    else this.#bind(target, locals);
  }

  #bind(target: Code, locals: readonly number[], depth = this.#exits.length): void {
    if (target.kind !== 'name') throw new Error('Only a name can be bound.');
    const parts = locals.map(get);
    const sum = isIndex(target) && !target.mutable ? atomSum(lowWord(target, parts[0]), depth) : undefined;
    this.names.bind(target.name, { parts, locals, sum });
  }

  #point({ memory, base, offset }: StatementOf<'pointer'>): void {
    const local = this.fn.variable('i32', valueOfSum(this.pointer(base, offset)));
    this.names.bindMemory(memory, { parts: [get(local)], locals: [local] });
  }

  #loop(body: Block, repeat: (start: Label) => void): void {
    this.fn.block((end) => {
      this.#exits.push(end);
      this.fn.loop((start) => {
        this.statements(body);
        repeat(start);
      });
      this.#exits.pop();
    });
  }

  /** The test is at the bottom, so that all of the body is sure to run, and the engine may hoist what it can. */
  #for({ loopVar, from, to, step, body }: StatementOf<'for'>): void {
    const { fn } = this;
    const local = fn.variable(valueTypeOf(loopVar), this.scalar(from));
    this.#bind(loopVar, [local], this.#exits.length + 1);
    fn.if(this.scalar(lessThan(loopVar, to)), () =>
      this.#loop(body, (start) => {
        fn.emit(set(local, this.scalar(plus(loopVar, step))));
        fn.branch(start, this.scalar(lessThan(loopVar, to)));
      }),
    );
  }

  #call(callee: Callee, args: readonly (Code | Memory)[]): void {
    const values = args.map((arg) => ('space' in arg ? this.names.of(arg).parts[0] : this.scalar(arg)));
    this.fn.emit(this.kernels.call(callee, THREAD, values, this.stackEnd));
  }
}
