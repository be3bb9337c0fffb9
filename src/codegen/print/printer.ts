/*
 * Prints the kernel IR as OpenCL C 1.2. Helper functions go in a prelude, once each, in the order of first use.
 *
 *   store(out, i, exp(v))   →   store_global_float16(out + i, exp_float16(v));
 */
import { ARRAY_ALIGNMENT, arrayBytes } from '../ir/builder.js';
import { type Arithmetic, type Code, knownValue, type Type } from '../ir/code.js';
import type { Block, KernelCode, Parameter, Routine, Statement } from '../ir/kernel.js';
import { asFunction, OWN_GROUP } from '../ir/outline.js';
import { usesOf } from '../ir/uses.js';
import { cast } from './casts.js';
import { packHalf, unpackHalf } from './floats.js';
import { scale } from './math.js';
import * as memories from './memory.js';
import { OPERATIONS } from './operations.js';
import { transpose } from './transpose.js';
import { CType, declaredName, ENABLE_SUBGROUPS, Prelude } from './types.js';
import * as vectors from './vectors.js';

const LINE_WIDTH = 110;
const NEVER_INLINED = '__attribute__((noinline))';
const BINDING: Record<Arithmetic, number> = {
  '<<': 0,
  '>>': 0,
  '+': 1,
  '-': 1,
  '*': 2,
  '/': 2,
  '%': 2,
  min: 3,
  max: 3,
};

/** The OpenCL C for a kernel and all that it calls. */
export function print(kernel: KernelCode): string {
  const printer = new Printer(kernel);
  return printer.program(printer.kernelDefinition());
}

/**
 * The same for a kernel whose groups have one work-item, as a function that the host calls for each group. It gets its
 * arguments in 64-bit words, and its local memory in one piece.
 */
export function printAsFunction(kernel: KernelCode): string {
  const printer = new Printer(kernel);
  return printer.program(printer.functionDefinition());
}

/** Whether C reads `text` as one operand wherever it stands. */
function isOperand(text: string): boolean {
  if (/^[\w.]+$/.test(text)) return true;
  if (!/^\w+[([]/.test(text)) return false;
  let depth = 0;
  for (let i = 0; i < text.length; i++) {
    if (text[i] === '(' || text[i] === '[') depth++;
    else if ((text[i] === ')' || text[i] === ']') && --depth === 0) return i === text.length - 1;
  }
  return false;
}

class Printer {
  private readonly prelude: Prelude;
  /** Goes before the names of outlined blocks, which are unique only within one function. */
  private caller = '';

  constructor(private readonly kernel: KernelCode) {
    this.prelude = new Prelude(kernel.features, (routine) => this.routineBody(routine));
    for (const callee of kernel.functions) {
      this.caller = `${callee.name}_`;
      this.prelude.define(callee.name, () => this.definition(NEVER_INLINED, callee));
    }
  }

  program(entry: string): string {
    return `${[...this.prelude.text(), entry].join('\n\n')}\n`;
  }

  kernelDefinition(): string {
    return this.definition(
      `__attribute__((reqd_work_group_size(${this.kernel.groupSize}, 1, 1)))\nkernel`,
      this.kernel,
    );
  }

  functionDefinition(): string {
    const { code, locals } = asFunction(this.kernel);
    const unpacked = this.kernel.parameters.map((parameter, nth) => {
      const type = this.typeOf(parameter);
      return parameter.kind === 'value'
        ? `const ${type} ${parameter.name} = *(global const ${type} *)(call_words + ${nth});`
        : `${type}${parameter.memory.name} = (${type})call_words[${nth}];`;
    });
    let offset = 0;
    for (const { memory, length } of locals) {
      const type = `local ${declaredName(memory)} *`;
      unpacked.push(`${type}${memory.name} = (${type})(call_arena + ${offset});`);
      offset += arrayBytes(memory.dtype, length);
    }
    return [
      `${NEVER_INLINED} void ${code.name}(global const ulong *call_words, local uchar *call_arena, uint ${OWN_GROUP}) {`,
      ...indent([...unpacked, ...this.body(code)]),
      '}',
    ].join('\n');
  }

  private definition(qualifiers: string, code: KernelCode): string {
    return [
      `${qualifiers} void ${code.name}(`,
      ...wrap(code.parameters.map((parameter) => this.parameter(parameter))).map((line) => `    ${line}`),
      ') {',
      ...indent(this.body(code)),
      '}',
    ].join('\n');
  }

  private body({ arrays, body }: KernelCode): string[] {
    const declarations = arrays.map(({ memory, length }) => {
      return `${memory.space} ${declaredName(memory)} ${memory.name}[${length}] __attribute__((aligned(${ARRAY_ALIGNMENT})));`;
    });
    return [...declarations, ...this.block(body)];
  }

  private routineBody({ body, result }: Routine): string {
    return [...this.block(body), `return ${this.text(result)};`].join('\n');
  }

  private type(type: Type): CType {
    return new CType(type, this.prelude);
  }

  private typeOf(parameter: Parameter): string {
    if (parameter.kind === 'value') return `${this.type({ scalar: parameter.scalar, lanes: 1 })}`;
    const { memory, written } = parameter;
    this.prelude.needsDoubles ||= memory.dtype === 'f64';
    return `${memory.space} ${written || memory.space === 'constant' ? '' : 'const '}${declaredName(memory)} *`;
  }

  private parameter(parameter: Parameter): string {
    const type = this.typeOf(parameter);
    return parameter.kind === 'value' ? `${type} ${parameter.name}` : `${type}restrict ${parameter.memory.name}`;
  }

  private block(statements: Block): string[] {
    const lines: string[] = [];
    for (const statement of statements) for (const line of this.statement(statement)) lines.push(line);
    return lines;
  }

  private statement(statement: Statement): string[] {
    const nested = (head: string, body: Block): string[] => [`${head} {`, ...indent(this.block(body)), '}'];
    switch (statement.kind) {
      case 'comment':
        return [`// ${statement.text}`];
      case 'declare': {
        const { target, value } = statement;
        const qualifier = target.kind === 'name' && target.mutable ? '' : 'const ';
        return [`${qualifier}${this.type(target)} ${this.text(target)} = ${this.text(value)};`];
      }
      case 'assign':
        return [`${this.text(statement.target)} = ${this.text(statement.value)};`];
      case 'store': {
        const { memory, index, value } = statement;
        if (statement.isStreamed)
          return [`${memories.stream(this.type(value), memory, this.offset(index), this.text(value))};`];
        if (index.lanes === 1)
          return [`${memories.store(this.type(value), memory, this.offset(index), this.text(value))};`];
        return [`${memories.scatter(this.type(value), memory, this.type(index), this.text(index), this.text(value))};`];
      }
      case 'prefetch':
        return [`${memories.prefetch(this.prelude, statement.memory, this.offset(statement.index), statement.use)};`];
      case 'effect':
        return [`${this.text(statement.value)};`];
      case 'transpose': {
        const { from, to, lanes } = statement;
        const type = this.type({ scalar: from.memory.dtype === 'f16' ? 'f32' : from.memory.dtype, lanes });
        const args = [from.start, from.pitch, to.start, to.pitch].map((arg) => this.offset(arg));
        return [`${transpose(type, from.memory, to.memory, this.type(from.pitch), args)};`];
      }
      case 'report': {
        const { failure, check, index } = statement;
        return [`${memories.report(this.type(check), failure, this.text(check), this.text(index))};`];
      }
      case 'for': {
        const [loopVar, from, to, step] = [statement.loopVar, statement.from, statement.to, statement.step].map(
          (part) => this.text(part),
        );
        const advance = step === '1' ? `${loopVar}++` : `${loopVar} += ${step}`;
        const head = `for (${this.type(statement.loopVar)} ${loopVar} = ${from}; ${loopVar} < ${to}; ${advance})`;
        return [
          ...(statement.unroll > 1 ? [`#pragma unroll ${statement.unroll}`] : []),
          ...nested(head, statement.body),
        ];
      }
      case 'forever':
        return nested('while (true)', statement.body);
      case 'outlined':
        return this.outlined(this.caller + statement.name, statement.body);
      case 'if': {
        const first = nested(`if (${this.text(statement.condition)})`, statement.body);
        return statement.otherwise.length === 0
          ? first
          : [...first.slice(0, -1), ...nested('} else', statement.otherwise)];
      }
      case 'pointer': {
        const { memory, base, offset, isWritten } = statement;
        const type = `${memory.space} ${isWritten ? '' : 'const '}${declaredName(memory)} *`;
        const start = knownValue(offset) === 0 ? base.name : `${base.name} + ${this.offset(offset)}`;
        this.prelude.needsDoubles ||= memory.dtype === 'f64';
        return [`${type}${memory.name} = ${base.dtype === memory.dtype ? start : `(${type})(${start})`};`];
      }
      case 'swap': {
        const [a, b] = statement.memories;
        return [`{ global ${declaredName(a)} *held = ${a.name}; ${a.name} = ${b.name}; ${b.name} = held; }`];
      }
      case 'call':
        return callOf(
          statement.name,
          statement.args.map((arg) => ('space' in arg ? arg.name : this.text(arg))),
        );
      case 'break':
        return ['break;'];
      case 'fence':
        return [`__atomic_thread_fence(__ATOMIC_${statement.ordersStreams ? 'SEQ_CST' : 'ACQ_REL'});`];
      case 'barrier':
        return ['barrier(CLK_LOCAL_MEM_FENCE);'];
    }
  }

  private outlined(name: string, body: Block): string[] {
    const uses = usesOf(body);
    const parameters = indent(indent(wrap(uses.map((use) => this.parameter(use)))));
    const lines = [`${NEVER_INLINED} void ${name}(`, ...parameters, ') {', ...indent(this.block(body)), '}'];
    this.prelude.define(name, () => lines.join('\n'));
    return callOf(
      name,
      uses.map((use) => (use.kind === 'value' ? use.name : use.memory.name)),
    );
  }

  private operand(value: Code): string {
    const text = this.text(value);
    return isOperand(text) || /^\(\w+\)\([^()]*\)$/.test(text) ? text : `(${text})`;
  }

  /** An index that can follow `pointer +`. */
  private offset(index: Code): string {
    return index.kind === 'arithmetic' && !isShift(index.operator) ? this.text(index) : this.operand(index);
  }

  private text(value: Code): string {
    const t = this.type(value);
    const [a, b, c] = value.args;
    switch (value.kind) {
      case 'constant':
        return t.literal(value.value);
      case 'name':
        return value.name;
      case 'id':
        // A launch of groups with several work-items may be cut into slices, each with its first group as the offset.
        return value.of === 'group' && this.kernel.groupSize > 1
          ? `(${t})(get_group_id(0) + get_global_offset(0))`
          : `(${t})get_${value.of}_id(0)`;
      case 'subgroup':
        this.prelude.define('subgroups', () => ENABLE_SUBGROUPS);
        return `${value.name}(${a ? this.text(a) : ''})`;
      case 'ramp':
        return vectors.ramp(t);
      case 'arithmetic':
        return this.arithmetic(value.operator, a, b);
      case 'apply': {
        const [first, second, third] = value.args.map((arg) => this.operand(arg));
        return OPERATIONS[value.op](this.type(a), first, second, third);
      }
      case 'copySign':
        return `copysign(${this.text(a)}, ${this.text(b)})`;
      case 'scale':
        return scale(t, this.text(a), this.text(b));
      case 'library':
        return vectors.laneByLane(t, value.op, this.text(a));
      case 'convert':
        return cast(this.type(a), t, this.operand(a));
      case 'reinterpret':
        return `as_${t}(${this.text(a)})`;
      case 'packHalf':
        return packHalf(this.type(a), this.text(a));
      case 'unpackHalf':
        return unpackHalf(this.type(a), this.text(a));
      case 'select': {
        const mask = t.isVector && t.bits !== 32 ? `convert_${t.signed}(${this.text(a)})` : this.operand(a);
        return t.narrowed(`${mask} ? ${this.operand(b)} : ${this.operand(c)}`);
      }
      case 'any':
        return vectors.any(this.type(a), this.text(a));
      case 'broadcast':
        if (a.kind === 'constant') return t.literal(a.value);
        return `(${t})(${t.scalar === 'bool' ? `-${this.operand(a)}` : this.text(a)})`;
      case 'shuffle': {
        const sources = value.args.map((arg) => (isOperand(this.text(arg)) ? this.text(arg) : `(${this.text(arg)})`));
        const picked = vectors.shuffle(t, sources, a.lanes, value.picks);
        return t.scalar === 'bool' && t.isVector !== a.lanes > 1 ? `-${picked}` : picked;
      }
      case 'load':
        return a.lanes === 1
          ? memories.load(t, value.memory, this.offset(a))
          : memories.gather(t, value.memory, this.type(a), this.text(a));
      case 'guardedLoad':
        return memories.guardedLoad(t, value.memory, this.type(a), this.text(a), this.text(b));
      case 'atomic':
        return memories.atomic(
          t,
          value.op,
          value.memory,
          this.offset(a),
          value.args.slice(1).map((arg) => this.text(arg)),
        );
    }
  }

  private arithmetic(operator: Arithmetic, a: Code, b: Code): string {
    if (operator === 'min' || operator === 'max') return `${operator}(${this.text(a)}, ${this.text(b)})`;
    const side = (value: Code, binding: number): string =>
      value.kind === 'arithmetic' && BINDING[value.operator] >= binding ? this.text(value) : this.operand(value);
    // Compilers warn of a sum inside a shift that has no brackets.
    if (isShift(operator)) return `${this.operand(a)} ${operator} ${this.operand(b)}`;
    return `${side(a, BINDING[operator])} ${operator} ${side(b, BINDING[operator] + 1)}`;
  }
}

function isShift(operator: Arithmetic): boolean {
  return operator === '<<' || operator === '>>';
}

function callOf(name: string, args: readonly string[]): string[] {
  const lines = wrap(args);
  return lines.length > 1 ? [`${name}(`, ...indent(indent(lines)), ');'] : [`${name}(${lines});`];
}

function indent(lines: readonly string[]): string[] {
  return lines.map((line) => `  ${line}`);
}

function wrap(items: readonly string[]): string[] {
  const lines: string[] = [];
  for (const [i, item] of items.entries()) {
    const text = i < items.length - 1 ? `${item},` : item;
    if (i > 0 && lines[lines.length - 1].length + text.length < LINE_WIDTH) lines[lines.length - 1] += ` ${text}`;
    else lines.push(text);
  }
  return lines;
}
