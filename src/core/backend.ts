import type { Element } from './dtype.js';
import type { Graph } from './graph.js';
import type { Task } from './task.js';

/** Somewhere that tensors can be computed. */
export interface Device {
  /** As its driver gives it. */
  readonly name: string;
  /** The name of its driver. */
  readonly platform: string;
  /** `'reference'` is the plain TypeScript back end, which needs no driver. */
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

/** A window on an allocation's own memory. */
export interface SharedBytes {
  readonly buffer: ArrayBufferLike;
  readonly byteOffset: number;
  /** Empties the window, so that the memory can be used for something else. */
  detach(): void;
}

/** Memory with one copy of a tensor's elements. It frees itself once it is unreachable. */
export interface Allocation {
  readonly bytes: number;
  /** Whether it lies in the memory of the host. */
  readonly onHost: boolean;
  /** Whether its elements went with a device that was reset. Reading it then throws. */
  readonly lost?: boolean;
  /** Fills `target` with the bytes from `offset` on. */
  read(target: ArrayBufferView, offset: number): Task<void>;
  /** The memory itself, which keeps this allocation reachable, or `undefined` where the host cannot share it. */
  share(): Task<SharedBytes | undefined>;
  /** Frees it early. No work may be using it. */
  free(): void;
}

/** A computed tensor's elements, wherever they are kept. */
export interface Storage {
  /** One for each kind of memory that has needed them, and none once they are freed. */
  copies: Allocation[];
  /** Whether the memory is the user's, who may change it once the tensors made from it are computed. */
  readonly borrowed: boolean;
  /** How many held nodes and views need it. */
  holders: number;
}

/** One launch of a kernel, as `k.explain` lists it. */
export interface ExplainedKernel {
  /** Says what the kernel fuses. */
  readonly name: string;
  /** Its OpenCL C. */
  readonly source: string;
  /** The number of work-items along each dimension. */
  readonly global: readonly number[];
  /** The size of a work-group along each dimension. */
  readonly local: readonly number[];
  /** The local memory of one work-group. */
  readonly localBytes: number;
}

/** One launch of a kernel, as `k.profile` timed it. */
export interface KernelTiming {
  /** Says what the kernel fuses. */
  readonly name: string;
  /** The name of the device that ran it. */
  readonly device: string;
  /** When it started, on the clock of `performance.now()`. */
  readonly startMs: number;
  /** How long it took on the device. */
  readonly ms: number;
  /** The memory that it read and wrote. */
  readonly bytes: number;
  /** An estimate of its arithmetic. */
  readonly flops: number;
}

/** Schedule parameters by name. One that is absent has its default. */
export type TuningValues = Readonly<Record<string, number>>;

/** What `k.configure` and the environment decide for a back end. */
export interface BackendSettings {
  readonly schedule: 'auto' | 'cpu' | 'gpu';
  readonly memory: 'auto' | 'shared' | 'discrete';
  readonly cacheDir: string;
  readonly debug: boolean;
  /** Schedule parameters that the tuner is trying, in place of the saved ones. */
  readonly tuning?: TuningValues;
}

/** A graph with its data. */
export interface Run {
  readonly graph: Graph;
  /** Each is one that the back end `reaches`. */
  readonly inputs: readonly Allocation[];
  readonly uniforms: readonly Element[];
  /** Whether the host is about to read the results, which a back end may prepare for within the same wait. */
  readonly willRead: boolean;
  /** Given where the launches are to be timed. */
  readonly record?: (timing: KernelTiming) => void;
}

/** What runs graphs on one device. */
export interface Backend {
  readonly device: Device;
  /** Whether it can use this memory where it lies. */
  reaches(allocation: Allocation, settings: BackendSettings): boolean;
  /** The same elements in memory that it `reaches`: a copy, unless they only had to be made visible. */
  load(allocation: Allocation, settings: BackendSettings): Task<Allocation>;
  /** Gives the graph's outputs, once they are complete. */
  run(run: Run, settings: BackendSettings): Task<Allocation[]>;
  explain(graph: Graph, settings: BackendSettings): { kernels: ExplainedKernel[]; peakBytes: number };
}
