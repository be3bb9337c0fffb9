import { OpenClBackend, type TuningSpace } from '../backend-opencl/index.js';
import type { TuningValues } from '../core/backend.js';
import type { Device } from '../core/device.js';
import { KenazError } from '../core/errors.js';
import { runBlocking } from '../core/task.js';
import { backendFor } from './devices.js';
import { reference } from './reference.js';
import { replaceSettings, settings } from './settings.js';

export type { Tunable, TuningSpace } from '../backend-opencl/index.js';

/** The default device, and its parameters under the current schedule family. */
export function tuningSpace(): TuningSpace & { readonly device: Device } {
  const now = settings();
  const backend = runBlocking(backendFor('tune', now.device === 'auto' ? 'opencl' : now.device, now));
  if (backend instanceof OpenClBackend) return { device: backend.device, ...backend.tuningSpace(now) };
  throw new KenazError(
    'DEVICE',
    `tune: ${backend === reference ? 'the reference' : 'WebAssembly'} has no schedules to tune. Choose an OpenCL device.`,
  );
}

/** Compiles with these values from now on, in place of the saved ones. */
export function tryTuning(tuning: TuningValues): void {
  replaceSettings({ ...settings(), tuning });
}
