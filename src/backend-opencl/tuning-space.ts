import type { Target } from '../codegen/target.js';
import { TUNING_CHOICES, type Tuning, tuningOf } from '../codegen/tuning.js';
import type { TuningValues } from '../core/backend.js';
import type { Device } from '../core/device.js';
import { loadTuning, saveTuning } from './tuning-file.js';

/** One schedule parameter. */
export interface Tunable {
  readonly name: string;
  /** The kind of work that it affects most. */
  readonly work: (typeof TUNING_CHOICES)[keyof Tuning]['work'];
  readonly values: readonly number[];
  /** Its default. */
  readonly usual: number;
}

/** What the tuner can change for one device and schedule family. */
export interface TuningSpace {
  readonly family: Target['family'];
  readonly tunables: readonly Tunable[];
  readonly saved: TuningValues;
  /** Replaces this family's saved values, and gives the file's path. */
  save(values: TuningValues): string;
}

export function tuningSpaceOf({ family, vectorWidth }: Target, device: Device, cacheDir: string): TuningSpace {
  const usual: TuningValues = tuningOf({ vectorWidth });
  const tunables = Object.entries(TUNING_CHOICES)
    .filter(([, choice]) => choice.family === family)
    .map(([name, { work, values }]) => ({ name, work, values, usual: usual[name] }));
  const saved = Object.entries(loadTuning(cacheDir, device));
  const savedFor = (ours: boolean): TuningValues =>
    Object.fromEntries(saved.filter(([key]) => tunables.some(({ name }) => name === key) === ours));
  return {
    family,
    tunables,
    saved: savedFor(true),
    save: (values) => saveTuning(cacheDir, device, { ...savedFor(false), ...values }),
  };
}
