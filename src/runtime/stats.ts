import { counters, sweep } from '../memory/index.js';

/** This thread's totals since it started. */
export interface Stats {
  /** Kernels launched, on OpenCL or as WebAssembly. */
  readonly kernelsLaunched: number;
  /** Programs built from source, and not found in memory or on disk. Kernels that are built together count singly. */
  readonly programsCompiled: number;
  /** The time taken to plan new graphs, and to build their kernels or load them from disk. */
  readonly compileMs: number;
  /** Every copy of element data: into tensors, out of them, and between memories. */
  readonly bytesCopied: number;
  /** The memory of tensors that have not been freed yet. */
  readonly liveBytes: number;
  /** Freed memory that is kept for reuse. */
  readonly pooledBytes: number;
  /** The most that `liveBytes` has been. */
  readonly peakBytes: number;
}

/** Counts of the work done and the memory held by this thread. */
export function stats(): Stats {
  sweep();
  return { ...counters };
}
