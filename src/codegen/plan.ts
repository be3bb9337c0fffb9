import type { DType } from '../core/dtype.js';
import type { TypedCheck } from '../core/errors.js';
import type { Sequence } from './sequence.js';

/** A whole OpenCL C program with one kernel. Equal sources share one build, across plans too. */
export interface Kernel {
  readonly name: string;
  readonly source: string;
  readonly localBytes: number;
}

export type Argument =
  /** An entry of the plan's `buffers`. */
  | { readonly kind: 'buffer'; readonly buffer: number }
  /** An entry of the graph's uniforms, or a loop's counter, passed by value. */
  | { readonly kind: 'uniform'; readonly slot: number; readonly dtype: Exclude<DType, 'bool' | 'f16'> }
  /** A size, stride or offset, which the plan fixes. */
  | { readonly kind: 'size'; readonly value: number; readonly dtype: 'i32' | 'i64' };

export interface Launch {
  readonly kernel: Kernel;
  /** One to three sizes, none 0, each a multiple of its `local` size. */
  readonly global: readonly number[];
  readonly local: readonly number[];
  readonly arguments: readonly Argument[];
  /** The memory that it reads and writes, and an estimate of its arithmetic, for profiles. */
  readonly bytes: number;
  readonly flops: number;
  /** For a kernel with loops in it: the same for each part of a step, of which `bytes` and `flops` count one. */
  readonly parts?: readonly RepeatedPart[];
}

export interface RepeatedPart {
  readonly bytes: number;
  readonly flops: number;
  /** The uniforms that count the loops around it. Any other loop is taken to have one step. */
  readonly countSlots: readonly number[];
}

/** No launch refers to a buffer of 0 bytes. */
export interface PlannedBuffer {
  /**
   * Kernels never write an `input`. An `output` may hold intermediates before its result. `failure` is four 32-bit
   * words that must be 0 at the start: a failed check sets the first. With `exactFaults` that is its position in
   * `checks` plus one, and the next two are the low and high halves of the integer that failed.
   */
  readonly role: 'input' | 'output' | 'scratch' | 'failure';
  readonly bytes: number;
}

/** How to run a graph: launches, in order, over a fixed set of buffers. */
export interface Plan {
  /** The graph's inputs, then its outputs, each in the graph's order, then the rest. */
  readonly buffers: readonly PlannedBuffer[];
  readonly launches: readonly Launch[];
  /** The order of the launches, and the loops around them, by positions in `launches` and in `buffers`. */
  readonly sequence: Sequence<number, number>;
  /** Empty unless the target asks for `exactFaults`. */
  readonly checks: readonly TypedCheck[];
  /** The bytes of all buffers but the inputs. */
  readonly peakBytes: number;
}
