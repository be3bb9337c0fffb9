import type { DType } from '../../core/dtype.js';
import type { Buffer } from '../nest/term.js';
import type { Argument } from '../plan.js';
import { type Code, constant, convert, type Memory, registerOf, type ScalarType } from './code.js';
import type { Parameter, Statement } from './kernel.js';

/** An argument whose buffer has no place in a plan yet. */
export type Unplaced =
  | Exclude<Argument, { kind: 'buffer' }>
  | { readonly kind: 'buffer'; readonly buffer: Buffer | 'failure'; readonly written: boolean };

/** Hands out names that are unique in a kernel. */
export class Names {
  private readonly uses = new Map<string, number>();

  fresh(hint: string): string {
    const count = this.uses.get(hint) ?? 0;
    this.uses.set(hint, count + 1);
    return count === 0 && hint !== 'v' ? hint : `${hint}${count}`;
  }

  value(hint: string, scalar: ScalarType): Code & { kind: 'name' } {
    return { kind: 'name', name: this.fresh(hint), mutable: false, scalar, lanes: 1, args: [] };
  }
}

/** A kernel's arguments, collected as its body asks for them. */
export class Arguments {
  private readonly buffers = new Map<Buffer | 'failure', { memory: Memory; written: boolean }>();
  private readonly uniforms = new Map<number, Code & { kind: 'name' }>();
  private readonly sizes = new Map<string, { name: Code & { kind: 'name' }; value: number }>();

  constructor(
    private readonly names: Names,
    private readonly indexType: 'i32' | 'i64',
  ) {}

  buffer(buffer: Buffer | 'failure', use: 'read' | 'write' | 'constant'): Memory {
    const hint = buffer === 'failure' ? buffer : use === 'write' ? 'out' : 'in';
    const entry = this.buffers.get(buffer) ?? {
      memory: {
        name: this.names.fresh(hint),
        space: use === 'constant' ? use : 'global',
        dtype: buffer === 'failure' ? 'i32' : buffer.dtype,
      },
      written: false,
    };
    entry.written ||= use === 'write';
    this.buffers.set(buffer, entry);
    return entry.memory;
  }

  uniform(slot: number, dtype: DType): Code {
    const name = this.uniforms.get(slot) ?? this.names.value('number', dtype === 'bool' ? 'u8' : registerOf(dtype));
    this.uniforms.set(slot, name);
    return convert(name, registerOf(dtype));
  }

  /**
   * Equal values share an argument only if their hints match, so sizes that happen to agree seldom change the source.
   */
  size(hint: string, value: number, key = `${hint} ${value}`): Code {
    const entry = this.sizes.get(key) ?? { name: this.names.value(hint, this.indexType), value };
    this.sizes.set(key, entry);
    return entry.name;
  }

  /** Sizes that do not fit in `maxBytes` become constants. `bytes` exceeds it only if buffers and uniforms alone do. */
  finish(maxBytes: number): { parameters: Parameter[]; values: Unplaced[]; constants: Statement[]; bytes: number } {
    const parameters: Parameter[] = [];
    const values: Unplaced[] = [];
    const constants: Statement[] = [];
    let bytes = 0;
    const take = (parameter: Parameter, value: Unplaced, width: number): void => {
      parameters.push(parameter);
      values.push(value);
      bytes = (Math.ceil(bytes / width) + 1) * width;
    };
    const widthOf = (scalar: ScalarType): number => (scalar.endsWith('64') ? 8 : 4);

    for (const [buffer, { memory, written }] of this.buffers) {
      take({ kind: 'memory', memory, written }, { kind: 'buffer', buffer, written }, 8);
    }
    for (const [slot, { name, scalar }] of this.uniforms) {
      take(
        { kind: 'value', name, scalar },
        { kind: 'uniform', slot, dtype: scalar === 'bool' ? 'u8' : scalar },
        widthOf(scalar),
      );
    }
    const scalar = this.indexType;
    for (const { name, value } of this.sizes.values()) {
      if (bytes + 2 * widthOf(scalar) > maxBytes)
        constants.push({ kind: 'declare', target: name, value: constant(scalar, value) });
      else take({ kind: 'value', name: name.name, scalar }, { kind: 'size', value, dtype: scalar }, widthOf(scalar));
    }
    return { parameters, values, constants, bytes };
  }
}
