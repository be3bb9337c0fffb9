// What the device can do at best, from kernels written by hand and run through the addon alone.
import { addon, type DeviceInfo, type Handle, slowly } from '../dist/native/addon.js';
import { resolveDevice } from '../dist/runtime/index.js';
import { measure } from '../dist/testing/index.js';

export interface Limits {
  /** Bytes read and bytes written both count. */
  readonly copyGBps: number;
  readonly fmaGflops: number;
}

const BYTES = 2 ** 26;
/** Enough independent sums to hide the latency of an `fma`, and few enough for 16 registers. */
const CHAINS = 12;
const STEPS = 2 ** 14;

const copySource = (type: string, each: number): string => `
__kernel void probe(__global const ${type}* from, __global ${type}* to) {
  for (size_t i = get_global_id(0) * ${each}, end = i + ${each}; i < end; i++) to[i] = from[i];
}`;

function fmaSource(type: string): string {
  const sums = Array.from({ length: CHAINS }, (_, nth) => `sum${nth}`);
  return `
__kernel void probe(__global const ${type}* from, __global ${type}* to) {
  ${type} a = from[0], b = from[1], ${sums.map((sum, nth) => `${sum} = from[get_global_id(0) + ${nth}]`).join(', ')};
  for (int step = 0; step < ${STEPS}; step++) { ${sums.map((sum) => `${sum} = fma(${sum}, a, b);`).join(' ')} }
  to[get_global_id(0)] = ${sums.join(' + ')};
}`;
}

async function limitsOf(info: DeviceInfo, isCpu: boolean): Promise<Limits> {
  const native = addon();
  const context = slowly('createContext', info.index).blocking();
  const blocks = [0, 1].map(() => native.createBlock(BYTES));
  // Memory that was never written is all one page of zeros, which is quick to read.
  native.copyIn(blocks[0], 0, new Uint8Array(Float32Array.from({ length: BYTES / 4 }, () => 0.5).buffer));
  const buffers = blocks.map((block) => native.createBuffer(context, BYTES, info.unifiedMemory ? block : undefined));
  if (!info.unifiedMemory) slowly('upload', buffers[0], 0, blocks[0], BYTES).blocking();
  const handles: Handle[] = [context, ...blocks, ...buffers];

  const timeOf = async (source: string, items: number): Promise<number> => {
    const [kernel] = slowly('build', context, source, ['probe'], '').blocking();
    const local = isCpu ? 1 : 2 ** Math.floor(Math.log2(Math.min(256, kernel.maxGroupSize)));
    const launches = [{ kernel: kernel.handle, global: [items], local: [local], arguments: [0, 0, 0, 1] }];
    const layout = { bufferBytes: [BYTES, BYTES], inputs: 1, outputs: 1, failure: undefined, scalarBytes: 0 };
    const plan = native.createPlan(context, { ...layout, launches });
    handles.push(kernel.handle, plan);
    return (await measure(slowly('run', plan, buffers, new Uint8Array(), false, false).blocking)).medianMs;
  };

  const [width, each] = isCpu ? [Math.max(4, info.vectorWidth), 4096] : [4, 1];
  const type = `float${width}`;
  const items = info.computeUnits * (isCpu ? 128 : 2048);
  const copyMs = await timeOf(copySource(type, each), BYTES / 4 / width / each);
  const fmaMs = await timeOf(fmaSource(type), items);
  for (const handle of handles.reverse()) native.release(handle);
  return { copyGBps: (2 * BYTES) / copyMs / 1e6, fmaGflops: (2 * items * width * CHAINS * STEPS) / fmaMs / 1e6 };
}

/** Gives `undefined` for the reference back end, which has no kernels. */
export async function measureLimits(choice: string): Promise<Limits | undefined> {
  const { name, platform, kind } = resolveDevice('bench', choice);
  if (kind === 'reference') return undefined;
  // The loader is open by now, so no library need be named.
  const { devices } = slowly('discover', []).blocking();
  const info = devices.find((device) => device.name === name && device.platform === platform);
  return info && limitsOf(info, kind === 'cpu');
}
