import type { DType } from '../../core/dtype.js';
import type { ValueId } from '../../core/graph.js';
import { sizeOf } from '../../core/shape.js';
import type { Fusion } from '../fuse/fuse.js';
import type { Index } from '../nest/index-expr.js';
import type { Store } from '../nest/nest.js';
import { zip } from '../nest/rewrite.js';
import { type Buffer, cast, load, type Term } from '../nest/term.js';
import { type Checked, type FaultTable, NO_FAULT, reported } from './faults.js';

/** Where an input of a graph is: in a buffer, or for a loop's counter in a uniform. */
export type Binding = Buffer | Term;

export function isBuffer(binding: Binding): binding is Buffer {
  return 'role' in binding;
}

/** The buffer of each stored value, and how its elements are loaded and stored with their faults. */
export class BufferTable {
  private readonly bindings = new Map<ValueId, Binding>();
  private readonly faultBuffers = new Map<ValueId, { check: Buffer; index?: Buffer }>();

  constructor(
    private readonly fusion: Fusion,
    readonly faults: FaultTable,
    inputs: readonly Binding[],
    outputs: readonly Buffer[],
  ) {
    const { graph, aliases } = fusion;
    // The inputs go last, so that a state which is updated in place stays in its own buffer.
    for (const [value, binding] of [...zip(graph.outputs, outputs), ...zip(graph.inputs, inputs)]) {
      this.bindings.set(aliases.ownerOf(value), binding);
    }
  }

  bindingOf(value: ValueId): Binding {
    const owner = this.fusion.aliases.ownerOf(value);
    const binding = this.bindings.get(owner) ?? this.newBuffer(value, this.fusion.graph.values[value].dtype);
    this.bindings.set(owner, binding);
    return binding;
  }

  bufferOf(value: ValueId): Buffer {
    const binding = this.bindingOf(value);
    if (!isBuffer(binding)) throw new Error("A loop's counter has no buffer.");
    return binding;
  }

  load(value: ValueId, at: Index): Checked {
    const binding = this.bindingOf(value);
    const element = isBuffer(binding) ? load(binding, at) : binding;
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
    return this.fusion.estimates[value].poisonable && !this.fusion.exported.has(value);
  }

  private faultBuffersOf(value: ValueId): { check: Buffer; index?: Buffer } {
    const buffers =
      this.faultBuffers.get(value) ??
      (this.faults.isExact
        ? { check: this.newBuffer(value, 'i32'), index: this.newBuffer(value, 'i64') }
        : { check: this.newBuffer(value, 'u8') });
    this.faultBuffers.set(value, buffers);
    return buffers;
  }

  private newBuffer(value: ValueId, dtype: DType): Buffer {
    return { dtype, length: sizeOf(this.fusion.graph.values[value].shape), role: 'result' };
  }
}
