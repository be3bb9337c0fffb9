import { DTYPES, type DType } from '../../core/dtype.js';
import { KenazError } from '../../core/errors.js';
import type { LoopVar } from '../nest/index-expr.js';
import type { Buffer } from '../nest/term.js';
import type { Target } from '../target.js';
import { Arguments, Names, type Unplaced } from './arguments.js';
import { type Code, code, constant, knownValue, type Memory, type Operand } from './code.js';
import type { KernelCode, Statement } from './kernel.js';

/** Arrays start on a cache line, so that whole vectors can be moved. */
export const ARRAY_ALIGNMENT = 64;

/** A kernel and how to launch it. */
export interface Scheduled {
  readonly code: KernelCode;
  readonly groups: number;
  readonly localBytes: number;
  readonly arguments: readonly Unplaced[];
  readonly flops: number;
}

/** A block under construction. What it declares can be used while it is `open`. */
export interface OpenBlock {
  open: boolean;
  readonly statements: Statement[];
  readonly shared: Map<string, Code>;
}

export function arrayBytes(dtype: DType, length: number): number {
  return Math.ceil((DTYPES[dtype].bytes * length) / ARRAY_ALIGNMENT) * ARRAY_ALIGNMENT;
}

/** Writes one kernel, statement by statement. */
export class Builder {
  readonly arguments: Arguments;
  private readonly names = new Names();
  private readonly scopes: OpenBlock[] = [{ open: true, statements: [], shared: new Map() }];
  private readonly arrays: { memory: Memory; length: number }[] = [];
  private readonly tiles = new Map<Buffer, Memory>();

  constructor(
    readonly target: Target,
    readonly indexType: 'i32' | 'i64',
    private readonly name: string,
    private readonly flops: number,
  ) {
    this.arguments = new Arguments(this.names, indexType);
  }

  get scope(): OpenBlock {
    return this.scopes[this.scopes.length - 1];
  }

  index(value: Operand): Code {
    return typeof value === 'number' ? constant(this.indexType, value) : value;
  }

  /** A number that shapes no code, passed as an argument so that other sizes need no new program. */
  size(hint: string, value: number): Code {
    return this.arguments.size(hint, value);
  }

  extent(loopVar: LoopVar): Code {
    return this.arguments.size(`n_${loopVar.name}`, loopVar.extent, loopVar.key);
  }

  id(of: 'group' | 'local'): Code {
    return this.share(
      of === 'group' ? 'group' : 'item',
      code({ kind: 'id', of }, { scalar: this.indexType, lanes: 1 }),
    );
  }

  memory(buffer: Buffer, use: 'read' | 'write' | 'constant'): Memory {
    if (buffer.role !== 'tile') return this.arguments.buffer(buffer, use);
    const tile = this.tiles.get(buffer) ?? this.array('tile', 'local', buffer.dtype, buffer.length);
    this.tiles.set(buffer, tile);
    return tile;
  }

  array(hint: string, space: 'local' | 'private', dtype: DType, length: number): Memory {
    const memory = { name: this.names.fresh(hint), space, dtype };
    this.arrays.push({ memory, length });
    return memory;
  }

  add(statement: Statement): void {
    this.scope.statements.push(statement);
  }

  comment(text: string): void {
    this.add({ kind: 'comment', text });
  }

  /** Names the value that `value` has now. */
  let(hint: string, value: Code): Code {
    const isSettled = value.kind === 'constant' || (value.kind === 'name' && !value.mutable);
    return isSettled ? value : this.declare(hint, value, false);
  }

  /** As `let`, but reuses the name of an equal expression if nothing can have changed its value. */
  share(hint: string, value: Code): Code {
    const key = stableKey(value);
    if (key === undefined) return this.let(hint, value);
    for (const { shared } of this.scopes) {
      const known = shared.get(key);
      if (known) return known;
    }
    const name = this.let(hint, value);
    this.scope.shared.set(key, name);
    return name;
  }

  variable(hint: string, initial: Code): Code {
    return this.declare(hint, initial, true);
  }

  assign(target: Code, value: Code): void {
    this.add({ kind: 'assign', target, value });
  }

  /** Assigns all at once: no value sees another's assignment. */
  assignAll(targets: readonly Code[], values: readonly Code[]): void {
    const settled = targets.length > 1 ? values.map((value) => this.let('v', value)) : values;
    for (const [i, target] of targets.entries()) this.assign(target, settled[i]);
  }

  store(memory: Memory, index: Code, value: Code): void {
    this.add({ kind: 'store', memory, index, value });
  }

  barrier(): void {
    this.add({ kind: 'barrier' });
  }

  for(hint: string, from: Operand, to: Operand, step: Operand, body: (loopVar: Code) => void, unroll = 1): void {
    const loopVar = this.names.value(hint, this.indexType);
    const bounds = { from: this.index(from), to: this.share('end', this.index(to)), step: this.index(step) };
    this.add({ kind: 'for', loopVar, ...bounds, unroll, body: this.block(() => body(loopVar)) });
  }

  /** Loops until `body` calls `leaveIf`. */
  forever(body: (leaveIf: (condition: Code) => void) => void): void {
    const leaveIf = (condition: Code): void => this.if(condition, () => this.add({ kind: 'break' }));
    this.add({ kind: 'forever', body: this.block(() => body(leaveIf)) });
  }

  outline(hint: string, body: () => void): void {
    this.add({ kind: 'outlined', name: this.names.fresh(hint), body: this.block(body) });
  }

  if(condition: Code, body: () => void, otherwise: () => void = () => {}): void {
    if (knownValue(condition) === 1) body();
    else this.add({ kind: 'if', condition, body: this.block(body), otherwise: this.block(otherwise) });
  }

  finish(skeleton: string, groups: number, groupSize = 1): Scheduled {
    const { maxArgumentBytes, fma, family } = this.target;
    const { parameters, values, constants, bytes } = this.arguments.finish(maxArgumentBytes);
    if (bytes > maxArgumentBytes) {
      throw new KenazError(
        'BUILD',
        `compile: one operation needs ${bytes} bytes of kernel arguments, and the device allows ${maxArgumentBytes}. ` +
          'Give its callback fewer tensors, numbers or results.',
      );
    }
    const { arrays, flops } = this;
    const locals = arrays.filter(({ memory }) => memory.space === 'local');
    const localBytes = locals.reduce((sum, { memory, length }) => sum + arrayBytes(memory.dtype, length), 0);
    const body = [...constants, ...this.scope.statements];
    const name = `${skeleton}_${this.name}`;
    const features = { fma, ownMath: fma && family === 'cpu' };
    return {
      code: { name, parameters, arrays, body, groupSize, features },
      groups,
      localBytes,
      arguments: values,
      flops,
    };
  }

  private declare(hint: string, value: Code, mutable: boolean): Code {
    const target = code({ kind: 'name', name: this.names.fresh(hint), mutable }, value);
    this.add({ kind: 'declare', target, value });
    return target;
  }

  private block(fill: () => void): Statement[] {
    const scope: OpenBlock = { open: true, statements: [], shared: new Map() };
    this.scopes.push(scope);
    fill();
    this.scopes.pop();
    scope.open = false;
    return scope.statements;
  }
}

/** Equal for equal expressions, and `undefined` for one whose value can change. */
function stableKey(value: Code): string | undefined {
  if (value.kind === 'name') return value.mutable ? undefined : value.name;
  if (
    value.kind === 'atomic' ||
    ('memory' in value && (value.memory.space === 'local' || value.memory.space === 'private'))
  )
    return undefined;
  const keys = value.args.map(stableKey);
  return keys.includes(undefined)
    ? undefined
    : `${value.kind} ${detailOf(value)} ${value.scalar}x${value.lanes}(${keys})`;
}

function detailOf(value: Code): string {
  if (value.kind === 'constant') return Object.is(value.value, -0) ? '-0' : `${value.value}`;
  if ('memory' in value) return value.memory.name;
  if ('operator' in value) return value.operator;
  return 'op' in value ? value.op : 'picks' in value ? `${value.picks}` : 'of' in value ? value.of : '';
}
