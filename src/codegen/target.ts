import type { Tuning } from './tuning.js';

/** All that the compiler knows of a device. Lowering `maxGroupSize` or `localBytes` gives a smaller schedule. */
export interface Target {
  readonly family: 'cpu' | 'gpu';
  readonly computeUnits: number;
  /** How many floats a native vector holds. The cpu family uses 4, 8 or 16: see `withUsableVectors`. */
  readonly vectorWidth: number;
  /** The most work-items in a group. Groups have one dimension, so this is also within that dimension's limit. */
  readonly maxGroupSize: number;
  readonly localBytes: number;
  readonly constantBytes: number;
  readonly maxConstantArguments: number;
  readonly maxArgumentBytes: number;
  /** Whether single-precision `fma` is done in hardware. */
  readonly fma: boolean;
  /** Whether it has `cl_khr_int64_base_atomics`. */
  readonly int64Atomics: boolean;
  /** Whether it has the subgroup functions of `cl_khr_subgroups`, and they have passed a trial. */
  readonly hasSubgroups?: boolean;
  /**
   * Whether a work-group is a call on one of the host's threads, compiled by Clang. Groups that have started then keep
   * running and can see each other's stores, neither of which OpenCL promises.
   */
  readonly groupsAreThreads?: boolean;
  /** Whether the host calls each group as a function, so that a launch costs next to nothing and a core keeps its share. */
  readonly callsGroups?: boolean;
  /** On a CPU, the scalar instructions that are worth a work-item of their own. The fuzzer lowers it, to cut small work. */
  readonly grain?: number;
  /** On a CPU, how many vectors of sums a matmul can keep in registers, if that is fewer than usual. */
  readonly tileSums?: number;
  /** While a plan is scheduled, the size of all its inputs. It tells whether they can stay in a cache from run to run. */
  readonly inputBytes?: number;
  /** Whether kernels become functions that one work-item calls in turn. */
  readonly isSerial?: boolean;
  /** Whether a failed check is to say which it was, and why. Such a plan is slower, and runs only after a failure. */
  readonly exactFaults?: boolean;
  /** Measured parameters, in place of the defaults. */
  readonly tuning?: Partial<Tuning>;
}

/** A device without usable vectors gets 16 lanes, so the cpu family can still be forced on it. */
export function withUsableVectors(target: Target): Target {
  return [4, 8, 16].includes(target.vectorWidth) ? target : { ...target, vectorWidth: 16 };
}
