// Turns the driver's clock ticks into the rows of a profile.
import type { Plan } from '../codegen/plan.js';
import { totalsOf } from '../codegen/totals.js';
import type { KernelTiming } from '../core/backend.js';
import type { Element } from '../core/dtype.js';
import type { DeviceInfo, RunReport } from '../native/addon.js';
import { tickMsOf } from './properties.js';

interface Circumstances {
  readonly info: DeviceInfo;
  readonly uniforms: readonly Element[];
  /** When the run began on the host, and how long it took there. */
  readonly queuedMs: number;
  readonly elapsedMs: number;
}

export function timingsOf(
  { launches }: Plan,
  { timed, times: ticks }: RunReport,
  { info, uniforms, queuedMs, elapsedMs }: Circumstances,
): KernelTiming[] {
  const tickMs = tickMsOf(info, ticks.at(-1) ?? 0, elapsedMs);
  return timed.map((position, at) => {
    const launch = launches[position];
    const [start, end] = [ticks[2 * at] * tickMs, ticks[2 * at + 1] * tickMs];
    const { bytes, flops } = totalsOf(launch, uniforms);
    return { name: launch.kernel.name, device: info.name, startMs: queuedMs + start, ms: end - start, bytes, flops };
  });
}
