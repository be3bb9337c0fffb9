import { accessSync, constants, mkdirSync, mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { isMainThread } from 'node:worker_threads';
import type { BackendSettings } from '../core/backend.js';
import { type Task, waitFor } from '../core/task.js';
import { type Addon, slowly, tryAddon } from '../native/addon.js';
import { BundledError } from '../native/locate.js';
import { reasonOf } from '../native/status.js';
import { OpenClBackend } from './backend.js';
import { FOLDERS } from './cache-folder.js';
import { rankOf } from './properties.js';
import type { Stage } from './remedies.js';

/** What OpenCL offers on this machine. */
export interface Drivers {
  /** The best first. None has had its trial yet. */
  readonly backends: readonly OpenClBackend[];
  /** Drivers that could not list their devices. */
  readonly problems: readonly string[];
  /** Why there are no back ends. */
  readonly fault?: { readonly stage: Stage; readonly reason: string };
}

function libraries(): string[] {
  if (process.env.KENAZ_OPENCL_LIBRARY) return [process.env.KENAZ_OPENCL_LIBRARY];
  if (process.platform === 'win32') return ['OpenCL.dll'];
  if (process.platform === 'darwin') return ['/System/Library/Frameworks/OpenCL.framework/OpenCL'];
  // A preloaded OpenCL, such as Oclgrind's, comes first: it would intercept the calls of any driver loaded beside it.
  return ['', 'libOpenCL.so.1', 'libOpenCL.so'];
}

function isWritable(folder: string): boolean {
  try {
    mkdirSync(folder, { recursive: true, mode: 0o700 });
    accessSync(folder, constants.W_OK);
    return true;
  } catch {
    return false;
  }
}

/** PoCL reports no device at all when it cannot write its own cache, so find it a folder where it can. */
function ensurePoclCache(native: Addon, { cacheDir }: BackendSettings): void {
  const { POCL_CACHE_DIR, XDG_CACHE_HOME, HOME } = process.env;
  if (process.platform !== 'linux' || POCL_CACHE_DIR) return;
  if (isWritable(join(XDG_CACHE_HOME || (HOME ? join(HOME, '.cache') : '/tmp'), 'pocl', 'kcache'))) return;
  let folder = join(cacheDir, FOLDERS.pocl);
  if (!isWritable(folder)) {
    if (!isWritable(tmpdir())) return;
    folder = mkdtempSync(join(tmpdir(), 'kenaz-pocl-'));
    if (isMainThread) process.once('exit', () => rmSync(folder, { recursive: true, force: true }));
  }
  native.setDefaultEnvironment('POCL_CACHE_DIR', folder);
}

function failed(stage: Stage, reason: string, problems: readonly string[] = []): Drivers {
  return { backends: [], problems, fault: { stage, reason } };
}

/** Loads the drivers and lists their devices. */
export function* findDrivers(settings: BackendSettings): Task<Drivers> {
  const native = tryAddon();
  if (native instanceof BundledError) return failed('bundle', native.message);
  if (native instanceof Error)
    return failed('addon', `the native addon did not load (${native.message.split('\n')[0]})`);
  ensurePoclCache(native, settings);
  try {
    const { devices, problems } = yield* waitFor(slowly('discover', libraries()));
    if (devices.length === 0)
      return failed('platform', ['no OpenCL driver has a device', ...problems].join('; '), problems);
    devices.sort((a, b) => rankOf(a) - rankOf(b) || b.computeUnits - a.computeUnits);
    return { backends: devices.map((info) => new OpenClBackend({ ...info, name: info.name.trim() })), problems };
  } catch (error) {
    return failed('loader', `the OpenCL loader did not load (${reasonOf(error)})`);
  }
}
