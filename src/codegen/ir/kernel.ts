import type { Code, Memory, ScalarType } from './code.js';

export type Statement =
  | { readonly kind: 'comment'; readonly text: string }
  /** `target` is a name. */
  | { readonly kind: 'declare' | 'assign'; readonly target: Code; readonly value: Code }
  /** To neighbouring elements from a scalar index, or to one for each lane of a vector index. */
  | {
      readonly kind: 'store';
      readonly memory: Memory;
      readonly index: Code;
      readonly value: Code;
      readonly isStreamed?: boolean;
    }
  /** A hint that an element will soon be used. It touches no memory, so the index may be out of range. */
  | { readonly kind: 'prefetch'; readonly memory: Memory; readonly index: Code; readonly use: 'load' | 'store' }
  | { readonly kind: 'effect'; readonly value: Code }
  /** Copies a square of `lanes` rows of `lanes` elements, with rows becoming columns. */
  | { readonly kind: 'transpose'; readonly lanes: number; readonly from: Rows; readonly to: Rows }
  /** Records the first of the lanes whose `check` is not 0, unless a fault is recorded already. */
  | { readonly kind: 'report'; readonly failure: Memory; readonly check: Code; readonly index: Code }
  | {
      readonly kind: 'for';
      readonly loopVar: Code;
      readonly from: Code;
      readonly to: Code;
      readonly step: Code;
      /** The unroll factor to ask the driver for. */
      readonly unroll: number;
      readonly body: Block;
    }
  | { readonly kind: 'forever'; readonly body: Block }
  /** A function that is never inlined, so it has the registers to itself. It reads no vectors from outside. */
  | { readonly kind: 'outlined'; readonly name: string; readonly body: Block }
  | { readonly kind: 'if'; readonly condition: Code; readonly body: Block; readonly otherwise: Block }
  /** Declares `memory` as the part of `base` from `offset` on, which may have another dtype. */
  | ({ readonly kind: 'pointer'; readonly memory: Memory } & Pointee)
  /** Exchanges two pointers. */
  | { readonly kind: 'swap'; readonly memories: readonly [Memory, Memory] }
  /** Calls one of the kernel's `functions`. */
  | { readonly kind: 'call'; readonly name: string; readonly args: readonly (Code | Memory)[] }
  /** Orders the loads and stores around it as other threads see them. Only for a target with `groupsAreThreads`. */
  | { readonly kind: 'fence'; readonly ordersStreams?: boolean }
  | { readonly kind: 'break' | 'barrier' };

export type Block = readonly Statement[];

export interface Pointee {
  readonly base: Memory;
  readonly offset: Code;
  readonly isWritten: boolean;
}

export interface Rows {
  readonly memory: Memory;
  readonly start: Code;
  readonly pitch: Code;
}

export type Parameter =
  | { readonly kind: 'memory'; readonly memory: Memory; readonly written: boolean }
  | { readonly kind: 'value'; readonly name: string; readonly scalar: ScalarType };

/** A function of scalars or vectors that touches no memory. Its `parameters` are names. */
export interface Routine {
  readonly parameters: readonly Code[];
  readonly body: Block;
  readonly result: Code;
}

/** What the printer may use. */
export interface Features {
  /** Whether `multiplyAdd` of `f32` may be an `fma`. */
  readonly fma: boolean;
  /** Whether our math routines take the place of the driver's. They need `fma`. */
  readonly ownMath: boolean;
}

/** A kernel, ready to print. */
export interface KernelCode {
  readonly name: string;
  readonly parameters: readonly Parameter[];
  /** Its local and private arrays. */
  readonly arrays: readonly { readonly memory: Memory; readonly length: number }[];
  readonly body: Block;
  readonly groupSize: number;
  /** Other kernels, which this one calls as functions. */
  readonly functions: readonly KernelCode[];
  readonly features: Features;
}
