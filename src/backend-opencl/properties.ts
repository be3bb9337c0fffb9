import { release } from 'node:os';
import type { Target } from '../codegen/target.js';
import type { BackendSettings } from '../core/backend.js';
import type { Device } from '../core/device.js';
import { PAGE_BYTES } from '../memory/index.js';
import type { DeviceInfo } from '../native/addon.js';

const TYPE = { default: 1, cpu: 2, gpu: 4 };
const FLOAT_CONFIG = { fma: 1 << 5, correctlyRoundedDivide: 1 << 7 };

/** Simulators and software rasterisers, which are far slower than a CPU driver. */
const SIMULATOR = /oclgrind|llvmpipe|softpipe|swiftshader|basic render driver/i;
/** Intel's oneAPI installs this. It calls itself an accelerator, and runs on the CPU. */
const FPGA_EMULATOR = /fpga emulation/i;

/** Apple Silicon's clock runs at 24 MHz. Rosetta hides that from `mach_timebase_info`, so the system is not asked. */
const MACH_TICK_NS = 125 / 3;

function has({ extensions }: DeviceInfo, extension: string): boolean {
  return extensions.split(' ').includes(extension);
}

function runsOnCpu({ type, name }: DeviceInfo): boolean {
  return (type & ~TYPE.default) === TYPE.cpu || FPGA_EMULATOR.test(name);
}

export function isEmulated({ name }: DeviceInfo): boolean {
  return SIMULATOR.test(name) || FPGA_EMULATOR.test(name);
}

function isPocl({ platform }: DeviceInfo): boolean {
  return /portable computing language/i.test(platform);
}

function isApple({ platform }: DeviceInfo): boolean {
  return platform === 'Apple';
}

export function deviceOf(info: DeviceInfo): Device {
  return Object.freeze({
    name: info.name,
    platform: info.platform,
    kind: info.type & TYPE.gpu ? 'gpu' : info.type & TYPE.cpu ? 'cpu' : 'accelerator',
    sharedMemory: info.unifiedMemory !== 0 || runsOnCpu(info),
    f64: has(info, 'cl_khr_fp64'),
    driver: info.driver,
    computeUnits: info.computeUnits,
    memoryBytes: info.memoryBytes,
    maxTensorBytes: info.maxBufferBytes,
  });
}

/** Lower is better: discrete GPUs, integrated ones, accelerators, CPUs, and then emulators. */
export function rankOf(info: DeviceInfo): number {
  const { kind, sharedMemory } = deviceOf(info);
  if (isEmulated(info)) return 4;
  return kind === 'gpu' ? Number(sharedMemory) : kind === 'accelerator' ? 2 : 3;
}

export function familyOf(info: DeviceInfo, schedule: BackendSettings['schedule']): Target['family'] {
  return schedule !== 'auto' ? schedule : runsOnCpu(info) ? 'cpu' : 'gpu';
}

export function targetOf(info: DeviceInfo, family: Target['family'], tuning: Target['tuning']): Target {
  return {
    family,
    computeUnits: Math.max(1, info.computeUnits),
    vectorWidth: Math.max(1, info.vectorWidth),
    maxGroupSize: Math.max(1, Math.min(info.maxGroupSize, info.maxFirstDimension)),
    localBytes: info.localBytes,
    constantBytes: info.constantBytes,
    // No pooled buffer is smaller than a page, and an embedded device may have less constant memory than that.
    maxConstantArguments: Math.min(info.maxConstantArguments, Math.floor(info.constantBytes / PAGE_BYTES)),
    maxArgumentBytes: info.maxArgumentBytes,
    fma: (info.floatConfig & FLOAT_CONFIG.fma) !== 0,
    int64Atomics: has(info, 'cl_khr_int64_base_atomics'),
    groupsAreThreads: isPocl(info) && runsOnCpu(info),
    tuning,
  };
}

/** Whether the system may reset the device when a kernel runs for long. OpenCL cannot tell, so any real GPU counts. */
export function mayHaveWatchdog(info: DeviceInfo): boolean {
  return (info.type & TYPE.gpu) !== 0 && !isEmulated(info);
}

/** How much memory to hold on a device before looking for garbage. The rest is for the driver and other programs. */
export function budgetOf({ memoryBytes }: DeviceInfo): number {
  return (memoryBytes * 3) / 4;
}

/**
 * The milliseconds in one tick of the profiling clock, given that a run of `ticks` took `elapsedMs` on the host.
 * Apple Silicon's driver counts Mach ticks, not nanoseconds. The host's time shows if a later driver stops that.
 */
export function tickMsOf(info: DeviceInfo, ticks: number, elapsedMs: number): number {
  const isMach = isApple(info) && info.name.startsWith('Apple') && (ticks * MACH_TICK_NS) / 1e6 < 2 * elapsedMs;
  return (isMach ? MACH_TICK_NS : 1) / 1e6;
}

/** What identifies the compiler of a binary. Apple's comes with the system, and its driver's version never changes. */
export function compilerOf(info: DeviceInfo): string[] {
  return [info.platform, info.platformVersion, info.name, info.driver, ...(isApple(info) ? [release()] : [])];
}

/** The version of OpenCL C in which a GPU has subgroups, if it does. Intel's are there in 1.2, and Khronos's from 2.0 on. */
export function subgroupStandardOf(info: DeviceInfo): string | undefined {
  if (runsOnCpu(info)) return undefined;
  if (has(info, 'cl_intel_subgroups')) return '1.2';
  const major = /^OpenCL ([23])\./.exec(info.platformVersion)?.[1];
  return major && has(info, 'cl_khr_subgroups') ? `${major}.0` : undefined;
}

export function buildOptionsOf(info: DeviceInfo, usesSubgroups = false): string {
  const exact = info.floatConfig & FLOAT_CONFIG.correctlyRoundedDivide ? ' -cl-fp32-correctly-rounded-divide-sqrt' : '';
  // Some drivers print their warnings to the user's terminal.
  return `-cl-std=CL${(usesSubgroups && subgroupStandardOf(info)) || '1.2'} -w${exact}`;
}

/** PoCL generates a kernel's machine code when it is first launched. */
export function compilesAtLaunch(info: DeviceInfo): boolean {
  return isPocl(info) && runsOnCpu(info);
}

/** Shortcuts that rely on how PoCL works inside are only for the version that is tested. */
function isTestedPocl(info: DeviceInfo): boolean {
  return isPocl(info) && runsOnCpu(info) && /PoCL 3\.1\b.*LLVM 1[45]\./.test(info.platformVersion);
}

/** The option that keeps the driver from parsing its header of builtins, which is most of a small build. */
export function headerSkipOf(info: DeviceInfo): string | undefined {
  return isTestedPocl(info) && has(info, 'cl_khr_fp64') ? '-D_OPENCL_H_' : undefined;
}

/** Whether kernels can be called as functions of a library. An OpenCL library that the user names gets every launch. */
export function makesLibraries(info: DeviceInfo): boolean {
  return isTestedPocl(info) && process.platform === 'linux' && !process.env.KENAZ_OPENCL_LIBRARY;
}

/**
 * The form in which programs are kept on disk. To give a binary, PoCL compiles every kernel again and holds up all
 * launches meanwhile, but it finds a source that it has seen in a cache of its own. Oclgrind is for checking the source.
 */
export function savedFormOf(info: DeviceInfo): 'binary' | 'source' | undefined {
  return isPocl(info) ? 'source' : /oclgrind/i.test(info.platform) ? undefined : 'binary';
}
