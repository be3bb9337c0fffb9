import type { Target } from '../codegen/target.js';
import type { BackendSettings, Device } from '../core/backend.js';
import type { DeviceInfo } from '../native/addon.js';

const TYPE = { default: 1, cpu: 2, gpu: 4 };
const FLOAT_CONFIG = { fma: 1 << 5, correctlyRoundedDivide: 1 << 7 };

/** Simulators and software rasterisers, which are far slower than a CPU driver. */
const EMULATED = /oclgrind|llvmpipe|softpipe|basic render driver/i;

function has({ extensions }: DeviceInfo, extension: string): boolean {
  return extensions.split(' ').includes(extension);
}

function isOnlyCpu({ type }: DeviceInfo): boolean {
  return (type & ~TYPE.default) === TYPE.cpu;
}

export function deviceOf(info: DeviceInfo): Device {
  return Object.freeze({
    name: info.name,
    platform: info.platform,
    kind: info.type & TYPE.gpu ? 'gpu' : info.type & TYPE.cpu ? 'cpu' : 'accelerator',
    sharedMemory: info.unifiedMemory !== 0 || isOnlyCpu(info),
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
  if (EMULATED.test(info.name)) return 4;
  return kind === 'gpu' ? Number(sharedMemory) : kind === 'accelerator' ? 2 : 3;
}

export function familyOf(info: DeviceInfo, schedule: BackendSettings['schedule']): Target['family'] {
  return schedule !== 'auto' ? schedule : isOnlyCpu(info) ? 'cpu' : 'gpu';
}

export function targetOf(info: DeviceInfo, family: Target['family'], tuning: Target['tuning']): Target {
  return {
    family,
    computeUnits: Math.max(1, info.computeUnits),
    vectorWidth: Math.max(1, info.vectorWidth),
    maxGroupSize: Math.max(1, Math.min(info.maxGroupSize, info.maxFirstDimension)),
    localBytes: info.localBytes,
    constantBytes: info.constantBytes,
    maxConstantArguments: info.maxConstantArguments,
    maxArgumentBytes: info.maxArgumentBytes,
    fma: (info.floatConfig & FLOAT_CONFIG.fma) !== 0,
    int64Atomics: has(info, 'cl_khr_int64_base_atomics'),
    tuning,
  };
}

export function buildOptionsOf(info: DeviceInfo): string {
  const exact = info.floatConfig & FLOAT_CONFIG.correctlyRoundedDivide ? ' -cl-fp32-correctly-rounded-divide-sqrt' : '';
  // Some drivers print their warnings to the user's terminal.
  return `-cl-std=CL1.2 -w${exact}`;
}

/** PoCL has a cache of its own, and compiles a second time to give a binary. Oclgrind is for checking the source. */
export function wantsDiskCache({ platform }: DeviceInfo): boolean {
  return !/portable computing language|oclgrind/i.test(platform);
}
