/** Somewhere that tensors can be computed. */
export interface Device {
  readonly name: string;
  readonly platform: string;
  readonly kind: 'gpu' | 'cpu' | 'accelerator' | 'reference';
  readonly sharedMemory: boolean;
  readonly f64: boolean;
}

/** A computed tensor's elements, wherever they are kept. */
export interface Storage {
  readonly bytes: number;
}
