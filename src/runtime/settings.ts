import { homedir, tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { inspect } from 'node:util';
import * as z from 'zod';
import type { BackendSettings } from '../core/backend.js';
import type { Device } from '../core/device.js';
import { KenazError } from '../core/errors.js';
import { setMemoryLimit } from '../memory/index.js';

/** An entry of `k.devices()`, a kind, `'opencl'` for the best OpenCL device, `'auto'`, or part of a name. */
export type DeviceChoice = Device | Device['kind'] | 'opencl' | 'auto' | (string & {});

/** What `k.configure` takes. Each setting also has an environment variable, which gives its first value. */
export interface Settings {
  /** Where tensors run unless they were placed. `KENAZ_DEVICE`. */
  readonly device?: DeviceChoice;
  /** Which family of schedules to compile with. `KENAZ_SCHEDULE`. */
  readonly schedule?: 'auto' | 'cpu' | 'gpu';
  /** Whether devices work in the host's memory or in their own. `KENAZ_MEMORY`. */
  readonly memory?: 'auto' | 'shared' | 'discrete';
  /** The most bytes that this thread's tensors and pool may hold, or `Infinity`. `KENAZ_MEMORY_LIMIT`. */
  readonly memoryLimit?: number;
  /** The folder for compiled programs and tuning. `KENAZ_CACHE_DIR`. */
  readonly cacheDir?: string;
  /** Prints each kernel to standard error as it is built. `KENAZ_DEBUG`. */
  readonly debug?: boolean;
}

export interface CurrentSettings extends BackendSettings {
  readonly device: DeviceChoice;
  readonly memoryLimit: number;
}

/** Each setting's variable, and what it may be. */
const FIELDS: Readonly<Record<keyof Settings, readonly [variable: string, expected: string]>> = {
  device: ['KENAZ_DEVICE', "an entry of k.devices(), a kind, 'opencl' or part of a name"],
  schedule: ['KENAZ_SCHEDULE', "'auto', 'cpu' or 'gpu'"],
  memory: ['KENAZ_MEMORY', "'auto', 'shared' or 'discrete'"],
  memoryLimit: ['KENAZ_MEMORY_LIMIT', 'a number of bytes above 0'],
  cacheDir: ['KENAZ_CACHE_DIR', 'the path of a folder'],
  debug: ['KENAZ_DEBUG', 'true or false'],
};

const schema = z
  .strictObject({
    device: z.custom<DeviceChoice>(),
    schedule: z.enum(['auto', 'cpu', 'gpu']),
    memory: z.enum(['auto', 'shared', 'discrete']),
    memoryLimit: z.union([z.number().positive(), z.literal(Number.POSITIVE_INFINITY)]),
    cacheDir: z
      .string()
      .regex(/^[^\0]+$/)
      .transform((path) => resolve(path)),
    debug: z.boolean(),
  })
  .partial();

/** The settings that `given` sets. `complain` words the error for one that is wrong. */
function parse(given: unknown, complain: (name: keyof Settings) => string): Settings {
  const { data, error } = schema.safeParse(given);
  if (data) return Object.fromEntries(Object.entries(data).filter(([, value]) => value !== undefined));
  const [issue] = error.issues;
  const name = issue.path[0] as keyof Settings | undefined;
  if (name) throw new KenazError('VALUE', `${complain(name)}. Give ${FIELDS[name][1]}.`);
  const problem = issue.code === 'unrecognized_keys' ? `unknown option ${issue.keys.join(', ')}` : 'needs an object';
  throw new KenazError('VALUE', `configure: ${problem}. The options are ${Object.keys(FIELDS).join(', ')}.`);
}

export function parseSettings(given: Settings): Settings {
  return parse(given, (name) => `configure: ${name} cannot be ${inspect(given[name], { depth: 0 })}`);
}

function fromEnvironment(): Settings {
  const text = (name: keyof Settings): string | undefined => process.env[FIELDS[name][0]] || undefined;
  const [limit, debug] = [text('memoryLimit'), text('debug')];
  const given = {
    device: text('device'),
    schedule: text('schedule'),
    memory: text('memory'),
    memoryLimit: limit && Number(limit),
    cacheDir: text('cacheDir'),
    debug: debug && !/^(0|false|no|off)$/i.test(debug),
  };
  return parse(given, (name) => `${FIELDS[name][0]} cannot be ${inspect(text(name))}`);
}

function defaultCacheDir(): string {
  try {
    if (process.platform === 'win32') return join(process.env.LOCALAPPDATA || homedir(), 'kenaz', 'Cache');
    if (process.platform === 'darwin') return join(homedir(), 'Library', 'Caches', 'kenaz');
    return join(process.env.XDG_CACHE_HOME || join(homedir(), '.cache'), 'kenaz');
  } catch {
    // A user with no home, as in some containers.
    return join(tmpdir(), `kenaz-${process.getuid?.()}`);
  }
}

let current: CurrentSettings | undefined;

/** The settings now. The object never changes, so work under way keeps those that it began with. */
export function settings(): CurrentSettings {
  if (current) return current;
  const defaults: CurrentSettings = {
    device: 'auto',
    schedule: 'auto',
    memory: 'auto',
    memoryLimit: Number.POSITIVE_INFINITY,
    cacheDir: defaultCacheDir(),
    debug: false,
  };
  return replaceSettings({ ...defaults, ...fromEnvironment() });
}

export function replaceSettings(next: CurrentSettings): CurrentSettings {
  setMemoryLimit(next.memoryLimit);
  current = next;
  return next;
}
