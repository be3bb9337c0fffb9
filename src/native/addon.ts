import type { Elements } from '../core/dtype.js';
import type { Wait } from '../core/task.js';
import { requireAddon } from './locate.js';
import { reasonOf } from './status.js';

/** Names something that the addon holds for this thread. Handles are never used twice. */
export type Handle = number;

/** A device's properties, as its driver reports them. */
export interface DeviceInfo {
  readonly index: number;
  readonly name: string;
  readonly platform: string;
  readonly platformVersion: string;
  readonly driver: string;
  readonly extensions: string;
  readonly type: number;
  readonly unifiedMemory: number;
  readonly computeUnits: number;
  readonly vectorWidth: number;
  readonly maxGroupSize: number;
  readonly maxFirstDimension: number;
  readonly localBytes: number;
  readonly constantBytes: number;
  readonly maxConstantArguments: number;
  readonly maxArgumentBytes: number;
  readonly memoryBytes: number;
  readonly maxBufferBytes: number;
  readonly floatConfig: number;
}

export interface BuiltKernel {
  readonly handle: Handle;
  readonly maxGroupSize: number;
  readonly localBytes: number;
}

export interface NativeLaunch {
  /** A kernel, or in a plan with `threads`, a function. */
  readonly kernel: Handle;
  readonly global: readonly number[];
  readonly local: readonly number[];
  /** Two numbers for each argument: 0 and a buffer's position, or a size and an offset into the run's scalars. */
  readonly arguments: readonly number[];
  /** An estimate of its cost, in the unit of `run`'s `sliceWork`. */
  readonly work?: number;
  /** Lets it run in slices of at least this many groups. Its kernel must add the global offset to its group's id. */
  readonly minSliceGroups?: number;
}

/** native/sequence.h says what each part means. */
export interface NativeLoop {
  readonly control:
    | { readonly offset: number }
    | { readonly array: number }
    | { readonly first: number; readonly next: number };
  readonly counter: number;
  readonly body: NativeSequence;
  readonly swaps: readonly (readonly [number, number])[];
  readonly restore: NativeSequence;
}

export type NativeSequence = readonly (number | NativeLoop)[];

export interface NativePlan {
  /** The least size of each buffer. */
  readonly bufferBytes: readonly number[];
  /** The inputs come first, then the outputs. */
  readonly inputs: number;
  readonly outputs: number;
  /** The position of the failure words, if there are any. */
  readonly failure: number | undefined;
  readonly scalarBytes: number;
  /** The driver generates a kernel's code at its first launch, so the wait for that launch is to be reported. */
  readonly compilesAtLaunch?: boolean;
  /** Its launches are calls of functions, on this many threads. */
  readonly threads?: number;
  readonly launches: readonly NativeLaunch[];
  /** By default each launch runs once, in order. */
  readonly sequence?: NativeSequence;
}

/** A run gives none if it was not timed, compiled nothing, failed no check, and made the launches that the plan lists. */
export interface RunReport {
  /** The four failure words, unless the first is 0. */
  readonly failure?: readonly number[];
  /** How many launches there were, and the sum of their `work`. */
  readonly launches: number;
  readonly work: number;
  /** How long the first launches of kernels waited to start, if the plan `compilesAtLaunch`. */
  readonly compileMs: number;
  /** If the run was timed, the position of each launch, in the order in which they ran. */
  readonly timed: readonly number[];
  /** The start and end of each of those, in the driver's clock ticks from when the first was queued. */
  readonly times: readonly number[];
}

/** The calls that may take long. Each has an extra first argument: true for a promise, false to block. */
interface SlowCalls {
  /**
   * Loads the first of `libraries` that has OpenCL, where `''` is what the process has loaded already. `problems` has
   * the platforms that could not list their devices.
   */
  discover(libraries: readonly string[]): { devices: DeviceInfo[]; problems: string[] };
  createContext(device: number): Handle;
  /** The named kernels of a program: its source text, or bytes that `binaryOf` gave, which carry a checksum. */
  build(context: Handle, program: string | Uint8Array, names: readonly string[], options: string): BuiltKernel[];
  /** The whole program that a kernel is in. */
  binaryOf(kernel: Handle): Uint8Array;
  /** The shared library that the driver makes of a program with `count` functions, and where in it each one starts. */
  compileLibrary(
    context: Handle,
    source: string,
    count: number,
    options: string,
  ): { image: Uint8Array; offsets: number[] };
  /** With `sliceWork`, the driver gets the launches in pieces of about that much work. */
  run(
    plan: Handle,
    buffers: readonly Handle[],
    scalars: Uint8Array,
    map: boolean,
    time: boolean,
    sliceWork?: number,
  ): RunReport | undefined;
  /** The same for a plan with `threads`. Each buffer begins at its entry of `starts` in its block. */
  call(
    plan: Handle,
    blocks: readonly Handle[],
    starts: readonly number[],
    scalars: Uint8Array,
    time: boolean,
  ): RunReport | undefined;
  /** Lets the host read a buffer's block. The next run that writes the buffer unmaps it. */
  map(buffer: Handle): void;
  /** A pinned block, for transfers. */
  createStaging(context: Handle, bytes: number): Handle;
  upload(buffer: Handle, offset: number, block: Handle, bytes: number): void;
  download(buffer: Handle, offset: number, block: Handle, bytes: number): void;
  /** The same, without the wait. The block is in use until the transfer is finished, or its handle released. */
  startUpload(buffer: Handle, offset: number, block: Handle, bytes: number): Handle;
  startDownload(buffer: Handle, offset: number, block: Handle, bytes: number): Handle;
  finishTransfer(transfer: Handle): void;
}

/** What `native/` exports. A driver's refusal is an `Error` with its OpenCL `status`. */
export type Addon = {
  [Name in keyof SlowCalls]: (background: boolean, ...args: Parameters<SlowCalls[Name]>) => unknown;
} & {
  /** Makes the next `createContext` for the same device, in any thread, open a new OpenCL context. */
  retireContext(context: Handle): void;
  /** The functions at `offsets` in what `compileLibrary` gave, each of which needs its entry of `localBytes`. */
  loadLibrary(image: Uint8Array, offsets: readonly number[], localBytes: readonly number[]): Handle[];
  /** Page-aligned host memory. */
  createBlock(bytes: number): Handle;
  /** A block over part of a `SharedArrayBuffer`, which then lasts for as long as this thread. */
  borrowBlock(array: Uint8Array): Handle;
  /** Over a block, or in the device's own memory. */
  createBuffer(context: Handle, bytes: number, block?: Handle): Handle;
  createPlan(context: Handle, plan: NativePlan): Handle;
  release(handle: Handle): void;
  copyIn(block: Handle, offset: number, source: Uint8Array): void;
  copyOut(block: Handle, offset: number, target: Uint8Array): void;
  /** An `ArrayBuffer` over the start of a block, or `undefined` where the engine refuses such buffers. */
  expose(block: Handle, bytes: number): ArrayBuffer | undefined;
  /** Empties what `expose` gave. */
  detach(block: Handle, buffer: ArrayBuffer): void;
  /** Asks for huge pages under memory that has not been touched yet. */
  adviseHugePages(array: Elements): void;
  addressOf(array: Elements): bigint;
  /**
   * Begins to fill `target` from what the system has cached of a file, on `threads` threads. It gives nothing if that is
   * plainly not all there. Otherwise the file and `target` must last until `continueCachedRead` has given its answer.
   */
  beginCachedRead(file: number, position: number, target: Uint8Array, threads: number): Handle | undefined;
  /** Works on it for about a millisecond. Once it has ended, this gives whether it got every byte, and frees the handle. */
  continueCachedRead(read: Handle): boolean | undefined;
  /** Holds `owner` weakly, until `unwatch`. `sweep` gives the ids whose owners have been collected. */
  watch(id: number, owner: object): void;
  unwatch(id: number): void;
  sweep(): number[];
  /** Tells the engine how much memory its objects now keep alive. */
  reportExternalMemory(bytes: number): void;
  /** Sets a variable for drivers to read, unless it is set. A worker's `process.env` does not reach them. */
  setDefaultEnvironment(name: string, value: string): void;
  /** Waits for this thread's background calls, for at most `ms`. */
  drain(ms: number): void;
  handleCount(): number;
};

/** A driver that is still compiling when the process tears down its libraries would crash it. */
const EXIT_GRACE_MS = 5000;

let loaded: Addon | Error | undefined;

function load(): Addon | Error {
  try {
    const native = requireAddon() as Addon;
    process.once('exit', () => native.drain(EXIT_GRACE_MS));
    return native;
  } catch (error) {
    return error instanceof Error ? error : new Error(reasonOf(error));
  }
}

/** The addon, or why it did not load. Loading it loads no driver. */
export function tryAddon(): Addon | Error {
  loaded ??= load();
  return loaded;
}

export function hasAddon(): boolean {
  return !(tryAddon() instanceof Error);
}

export function addon(): Addon {
  const native = tryAddon();
  if (native instanceof Error) throw native;
  return native;
}

/** A slow call, for a task to wait for. */
export function slowly<Name extends keyof SlowCalls>(
  name: Name,
  ...args: Parameters<SlowCalls[Name]>
): Wait<ReturnType<SlowCalls[Name]>> {
  type Result = ReturnType<SlowCalls[Name]>;
  const call = addon()[name] as (background: boolean, ...args: unknown[]) => unknown;
  return {
    blocking: () => call(false, ...args) as Result,
    background: () => call(true, ...args) as Promise<Result>,
  };
}
