// What the `kenaz` command needs of the back end, beyond the public API.
import { clearCache as clearFolder, remedyFor, type Stage } from '../backend-opencl/index.js';
import type { Device } from '../core/device.js';
import { runBlocking } from '../core/task.js';
import { openDrivers } from './devices.js';
import { settings } from './settings.js';

export { remedyFor, type Stage };

/** What the drivers offer, before any device has had its trial. */
export interface Survey {
  readonly devices: readonly Device[];
  /** Drivers that could not list their devices. */
  readonly problems: readonly string[];
  /** Why there are no devices. */
  readonly fault?: { readonly stage: Stage; readonly reason: string };
}

export function survey(): Survey {
  const { backends, problems, fault } = runBlocking(openDrivers(settings()));
  return { devices: backends.map(({ device }) => device), problems, fault };
}

export function clearCache(withTuning: boolean): { folder: string; files: number; bytes: number } {
  const folder = settings().cacheDir;
  const files = clearFolder(folder, withTuning);
  return { folder, files: files.length, bytes: files.reduce((sum, { bytes }) => sum + bytes, 0) };
}
