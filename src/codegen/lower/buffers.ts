import type { DType } from '../../core/dtype.js';
import type { ValueId } from '../../core/graph.js';
import { sizeOf } from '../../core/shape.js';
import type { Fusion } from '../fuse/fuse.js';
import type { Index } from '../nest/index-expr.js';
import type { Store } from '../nest/nest.js';
import { type Buffer, cast, load } from '../nest/term.js';
import { type Checked, type FaultTable, NO_FAULT, reported } from './faults.js';

/** The buffer of each stored value, and how its elements are loaded and stored with their faults. */
export class BufferTable {
  private readonly buffers = new Map<string, Buffer>();
  private readonly outputs: ReadonlySet<ValueId>;

  constructor(
    private readonly fusion: Fusion,
    readonly faults: FaultTable,
  ) {
    this.outputs = new Set(fusion.graph.outputs);
  }

  bufferOf(value: ValueId): Buffer {
    const { aliases, graph } = this.fusion;
    return this.buffer(aliases.get(value) ?? value, 'elements', graph.values[value].dtype);
  }

  load(value: ValueId, at: Index): Checked {
    const element = load(this.bufferOf(value), at);
    if (!this.keepsFaults(value)) return { value: element };
    const { check, index } = this.faultBuffersOf(value);
    return {
      value: element,
      fault: { check: cast(load(check, at), 'i32'), index: index ? load(index, at) : NO_FAULT.index },
    };
  }

  store(value: ValueId, at: Index, element: Checked): Store[] {
    const buffer = this.bufferOf(value);
    if (!this.keepsFaults(value)) return [{ buffer, index: at, value: reported(element) }];
    const [{ check, index }, fault] = [this.faultBuffersOf(value), element.fault ?? NO_FAULT];
    return [
      { buffer, index: at, value: element.value },
      { buffer: check, index: at, value: cast(fault.check, check.dtype) },
      ...(index ? [{ buffer: index, index: at, value: fault.index }] : []),
    ];
  }

  /** A stored intermediate keeps its faults beside it, since a later `where` may still drop them. */
  private keepsFaults(value: ValueId): boolean {
    return this.fusion.estimates[value].poisonable && !this.outputs.has(value);
  }

  private faultBuffersOf(value: ValueId): { check: Buffer; index?: Buffer } {
    if (!this.faults.isExact) return { check: this.buffer(value, 'check', 'u8') };
    return { check: this.buffer(value, 'check', 'i32'), index: this.buffer(value, 'index', 'i64') };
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
