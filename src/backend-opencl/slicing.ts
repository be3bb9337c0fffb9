// A desktop system resets a GPU that is busy with one submission for too long: 2 s on Windows. So the addon cuts long
// launches into slices of whole work-groups (native/launch.h), and this file decides how much work a slice gets.
// A plan's first run goes by the compiler's estimate, and later ones by how long the last run took.
import type { Launch, Plan } from '../codegen/plan.js';
import type { DeviceInfo, NativeLaunch } from '../native/addon.js';
import { mayHaveWatchdog } from './properties.js';

const SLICE_MS = 100;
/** What one compute unit of a slow integrated GPU is assumed to do in that time. */
const SLICE_WORK_PER_UNIT = 2 ** 28;
/** Fewer groups than this would leave compute units idle, and make a slice no shorter. */
const MIN_GROUPS_PER_UNIT = 4;
/** How much shorter slices get after each hang. Estimates can be far too low, as for a long loop in a kernel. */
const HANG_FACTOR = 64;

function workOf({ flops, bytes }: Launch): number {
  return toWhole(flops + bytes);
}

function toWhole(work: number): number {
  return Math.min(Math.max(1, Math.ceil(work)), Number.MAX_SAFE_INTEGER);
}

/** What the addon needs to slice a launch. Only kernels with groups of several work-items read the global offset. */
export function slicingOf(launch: Launch, info: DeviceInfo): Pick<NativeLaunch, 'work' | 'minSliceGroups'> {
  const minSliceGroups = launch.local[0] > 1 ? MIN_GROUPS_PER_UNIT * Math.max(1, info.computeUnits) : 0;
  return { work: workOf(launch), minSliceGroups };
}

/** Sizes the slices of one device. */
export class Slicer {
  readonly #enabled: boolean;
  readonly #estimate: number;
  /** The work that fits in a slice at the speed of each plan's last run, and the count of hangs at that time. */
  readonly #measured = new WeakMap<Plan, { readonly work: number; readonly hangs: number }>();
  #hangs = 0;

  constructor(info: DeviceInfo) {
    this.#enabled = mayHaveWatchdog(info);
    this.#estimate = SLICE_WORK_PER_UNIT * Math.max(1, info.computeUnits);
  }

  /** The most work for one slice of `plan`, or 0 for no limit. */
  sliceWork(plan: Plan): number {
    if (!this.#enabled) return 0;
    const { work, hangs } = this.#measured.get(plan) ?? { work: this.#estimate, hangs: 0 };
    return toWhole(work / HANG_FACTOR ** (this.#hangs - hangs));
  }

  /** With loops, the `work` that ran is not the sum over the plan's launches. */
  noteRun(plan: Plan, ms: number, work?: number): void {
    if (!this.#enabled) return;
    const total = work ?? plan.launches.reduce((sum, launch) => sum + workOf(launch), 1);
    this.#measured.set(plan, { work: toWhole((total * SLICE_MS) / ms), hangs: this.#hangs });
  }

  /** After a run that the watchdog may have stopped. */
  noteHang(): void {
    this.#hangs++;
  }
}
