import type { KernelTiming } from '../core/backend.js';
import { formatBytes } from '../core/units.js';
import { recordings } from './requests.js';
import { formatTable, printedAs } from './table.js';

/** What ran on the devices during a function. It prints as a table, with one row for each kernel name. */
export interface Profile {
  /** Each launch in order, with its rate of arithmetic in GFLOP/s. */
  readonly kernels: readonly (KernelTiming & { readonly gflops: number })[];
  /** The time of all launches on their devices. */
  readonly deviceMs: number;
  /** The time of the whole function, with compiling and copying. */
  readonly wallMs: number;
  /** JSON in the Trace Event format, to save as a file and open in Perfetto. */
  toChromeTrace(): string;
}

/** In thousands of millions a second. */
function rate(amount: number, ms: number): number {
  return ms > 0 ? amount / ms / 1e6 : 0;
}

function format({ kernels, deviceMs, wallMs }: Profile): string {
  const totals = new Map<string, { launches: number; ms: number; bytes: number; flops: number }>();
  for (const { name, ms, bytes, flops } of kernels) {
    const sum = totals.get(name) ?? { launches: 0, ms: 0, bytes: 0, flops: 0 };
    totals.set(name, {
      launches: sum.launches + 1,
      ms: sum.ms + ms,
      bytes: sum.bytes + bytes,
      flops: sum.flops + flops,
    });
  }
  const rows = [...totals].map(([name, { launches, ms, bytes, flops }]) => [
    name,
    String(launches),
    ms.toFixed(3),
    formatBytes(bytes),
    rate(bytes, ms).toFixed(1),
    rate(flops, ms).toFixed(1),
  ]);
  const table = formatTable([['kernel', 'launches', 'ms', 'memory', 'GB/s', 'GFLOP/s'], ...rows]);
  return `${table}\n${deviceMs.toFixed(3)} ms on the device, of ${wallMs.toFixed(3)} ms in all`;
}

function chromeTrace(kernels: Profile['kernels']): string {
  const devices = [...new Set(kernels.map(({ device }) => device))];
  const tracks = devices.map((name, at) => ({ ph: 'M', name: 'thread_name', pid: 1, tid: at + 1, args: { name } }));
  const slices = kernels.map(({ name, device, startMs, ms, bytes, flops, gflops }) => ({
    ph: 'X',
    cat: 'kernel',
    name,
    pid: 1,
    tid: devices.indexOf(device) + 1,
    ts: startMs * 1000,
    dur: ms * 1000,
    args: { bytes, flops, gflops },
  }));
  return JSON.stringify({ traceEvents: [...tracks, ...slices], displayTimeUnit: 'ms' });
}

/** Times the launches of all that this thread asks for while `work` is under way. */
export async function profile(work: () => Promise<void>): Promise<Profile> {
  const timings: KernelTiming[] = [];
  const start = performance.now();
  recordings.add(timings);
  try {
    await work();
  } finally {
    recordings.delete(timings);
  }
  const kernels = timings.map((timing) => ({ ...timing, gflops: rate(timing.flops, timing.ms) }));
  const report: Profile = {
    kernels,
    deviceMs: kernels.reduce((sum, { ms }) => sum + ms, 0),
    wallMs: performance.now() - start,
    toChromeTrace: () => chromeTrace(kernels),
  };
  return printedAs(report, () => format(report));
}
