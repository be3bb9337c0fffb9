import type { Device } from './device.js';
import type { Element } from './dtype.js';
import type { Graph } from './graph.js';
import type { Allocation } from './storage.js';
import type { Task } from './task.js';

/** One launch of a kernel, as `k.explain` lists it. */
export interface ExplainedKernel {
  /** Says what the kernel fuses. */
  readonly name: string;
  /** Its OpenCL C. The embedded engine runs the same kernel as WebAssembly. */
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
  /** For each input that is only a slice of its allocation, the byte at which it starts. */
  readonly starts?: readonly (number | undefined)[];
  readonly uniforms: readonly Element[];
  /** Whether the host is about to read the results, which a back end may prepare for within the same wait. */
  readonly willRead: boolean;
  /** Given where the launches are to be timed. */
  readonly record?: (timing: KernelTiming) => void;
}

/** How a back end would run a graph. */
export interface Preview {
  readonly kernels: ExplainedKernel[];
  readonly peakBytes: number;
  /** The graph that it would run, or the loop nests that it makes of that, as text. */
  print(level: 'graph' | 'nests'): string;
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
  explain(graph: Graph, settings: BackendSettings): Preview;
}
