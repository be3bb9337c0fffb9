import type { DType } from '../../core/dtype.js';
import type { ValueId } from '../../core/graph.js';
import { sizeOf } from '../../core/shape.js';
import type { Fusion } from '../fuse/fuse.js';
import type { Buffer } from '../nest/term.js';
import type { Check } from '../plan.js';

/** The buffers and checks that all the nests of a plan share. */
export class BufferTable {
  readonly checks: Check[] = [];
  private readonly checkNumbers = new Map<string, number>();
  private readonly buffers = new Map<string, Buffer>();
  private readonly outputs: ReadonlySet<ValueId>;

  constructor(private readonly fusion: Fusion) {
    this.outputs = new Set(fusion.graph.outputs);
  }

  bufferOf(value: ValueId): Buffer {
    const { aliases, graph } = this.fusion;
    return this.buffer(aliases.get(value) ?? value, 'elements', graph.values[value].dtype);
  }

  /** A stored intermediate keeps its faults beside it, since a later `where` may still drop them. */
  faultBuffersOf(value: ValueId): { check: Buffer; index: Buffer } | undefined {
    if (!this.fusion.estimates[value].fallible || this.outputs.has(value)) return undefined;
    return { check: this.buffer(value, 'check', 'i32'), index: this.buffer(value, 'index', 'i64') };
  }

  register(check: Check): number {
    const key = JSON.stringify(check);
    const number = this.checkNumbers.get(key) ?? this.checks.push(check);
    this.checkNumbers.set(key, number);
    return number;
  }

  private buffer(value: ValueId, holding: string, dtype: DType): Buffer {
    const { graph, producers } = this.fusion;
    const key = `${value} ${holding}`;
    const role = producers.has(value) ? 'result' : 'input';
    const buffer = this.buffers.get(key) ?? { dtype, length: sizeOf(graph.values[value].shape), role };
    this.buffers.set(key, buffer);
    return buffer;
  }
}
