/** Somewhere that tensors can be computed. */
export interface Device {
  /** As its driver gives it. */
  readonly name: string;
  /** The name of its driver. */
  readonly platform: string;
  /** The embedded engine, whose name is `'wasm'`, is a `'cpu'`. `'reference'` is the plain TypeScript back end. */
  readonly kind: 'gpu' | 'cpu' | 'accelerator' | 'reference';
  /** Whether it works in the host's memory, as CPUs and integrated GPUs do. */
  readonly sharedMemory: boolean;
  /** Whether it can compute with `f64`. */
  readonly f64: boolean;
  /** The version of its driver. */
  readonly driver: string;
  /** How many cores or multiprocessors it has. */
  readonly computeUnits: number;
  /** The size of its memory. */
  readonly memoryBytes: number;
  /** The size of the largest tensor that it can hold. */
  readonly maxTensorBytes: number;
}
