import { DTYPES, type DType } from '../../core/dtype.js';
import { KenazError } from '../../core/errors.js';
import type { LoopVar } from '../nest/index-expr.js';
import type { Buffer } from '../nest/term.js';
import type { RepeatedPart } from '../plan.js';
import type { Target } from '../target.js';
import { Arguments, type Unplaced } from './arguments.js';
import { BlockBuilder } from './block-builder.js';
import { type Code, code, constant, type Memory, type Operand } from './code.js';
import type { KernelCode, Pointee } from './kernel.js';

/** Arrays start on a cache line, so that whole vectors can be moved. */
export const ARRAY_ALIGNMENT = 64;

/** What one launch does, for profiles: the global memory that it reads and writes, and its arithmetic. */
export interface Metrics {
  readonly bytes: number;
  readonly flops: number;
  readonly parts?: readonly RepeatedPart[];
}

/** A kernel and how to launch it. */
export interface Scheduled extends Metrics {
  readonly code: KernelCode;
  readonly groups: number;
  readonly localBytes: number;
  readonly arguments: readonly Unplaced[];
}

/** Addresses of one `family` differ only by a constant, which is the difference of their `place`s. */
export interface Placed {
  readonly family: string;
  readonly place: number;
}

export function arrayBytes(dtype: DType, length: number): number {
  return Math.ceil((DTYPES[dtype].bytes * length) / ARRAY_ALIGNMENT) * ARRAY_ALIGNMENT;
}

/** Builds one kernel: its statements, and the arguments and arrays that they use. */
export class Builder extends BlockBuilder {
  readonly arguments: Arguments;
  /** Whether the schedule has shown all of a buffer's vectors to be aligned. */
  readonly aligned = new Map<Buffer, boolean>();
  /** The buffers whose whole vectors are stored past the caches. */
  readonly streamed = new Set<Buffer>();
  /** Where the names that hold vectors of neighbouring elements were loaded from. */
  readonly placed = new Map<Code, Placed>();
  private readonly arrays: { memory: Memory; length: number }[] = [];
  /** Each callee, under its name in this kernel. */
  private readonly functions = new Map<KernelCode, KernelCode>();
  private readonly tiles = new Map<Buffer, Memory>();

  constructor(
    readonly target: Target,
    readonly indexType: 'i32' | 'i64',
    private readonly name: string,
    private readonly metrics: Metrics,
  ) {
    super(target.fma);
    this.arguments = new Arguments(this.names, indexType);
  }

  index(value: Operand): Code {
    return typeof value === 'number' ? constant(this.indexType, value) : value;
  }

  /** A number that does not affect the structure of the code. It is an argument, so other sizes need no new program. */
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
    if (this.aligned.get(buffer)) return { ...this.arguments.buffer(buffer, use), isAligned: true };
    if (buffer.role !== 'tile') return this.arguments.buffer(buffer, use);
    const tile = this.tiles.get(buffer) ?? this.array('tile', 'local', buffer.dtype, buffer.length);
    this.tiles.set(buffer, tile);
    return tile;
  }

  array(hint: string, space: 'local' | 'private', dtype: DType, length: number): Memory {
    const memory = { name: this.names.fresh(hint), space: this.target.localBytes === 0 ? 'private' : space, dtype };
    this.arrays.push({ memory, length });
    return memory;
  }

  pointer(hint: string, dtype: DType, pointee: Pointee): Memory {
    const memory: Memory = { name: this.names.fresh(hint), space: pointee.base.space, dtype };
    this.add({ kind: 'pointer', memory, ...pointee });
    return memory;
  }

  call(callee: KernelCode, args: readonly (Code | Memory)[]): void {
    const named = this.functions.get(callee) ?? { ...callee, name: this.names.fresh(callee.name) };
    this.functions.set(callee, named);
    this.add({ kind: 'call', name: named.name, args });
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

  outline(hint: string, body: () => void): void {
    this.add({ kind: 'outlined', name: this.names.fresh(hint), body: this.block(body) });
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
    if (this.streamed.size > 0) this.add({ kind: 'fence', ordersStreams: true });
    const { arrays, metrics } = this;
    const locals = arrays.filter(({ memory }) => memory.space === 'local');
    const localBytes = locals.reduce((sum, { memory, length }) => sum + arrayBytes(memory.dtype, length), 0);
    const body = [...constants, ...this.scope.statements];
    const name = `${skeleton}_${this.name}`;
    const features = { fma, ownMath: fma && family === 'cpu' };
    return {
      code: { name, parameters, arrays, body, groupSize, functions: [...this.functions.values()], features },
      groups,
      localBytes,
      arguments: values,
      ...metrics,
    };
  }
}
