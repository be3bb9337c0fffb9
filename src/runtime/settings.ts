import { homedir, tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { inspect } from 'node:util';
import * as z from 'zod/mini';
import type { BackendSettings } from '../core/backend.js';
import type { Device } from '../core/device.js';
import { KenazError } from '../core/errors.js';
import { field, parseFields } from '../core/fields.js';
import { setMemoryLimit } from '../memory/index.js';

/** An entry of `k.devices()`, a kind, `'opencl'` for the best OpenCL device, `'wasm'`, `'auto'`, or part of a name. */
export type DeviceChoice = Device | Device['kind'] | 'opencl' | 'wasm' | 'auto' | (string & {});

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

const VARIABLES: Readonly<Record<keyof Settings, string>> = {
  device: 'KENAZ_DEVICE',
  schedule: 'KENAZ_SCHEDULE',
  memory: 'KENAZ_MEMORY',
  memoryLimit: 'KENAZ_MEMORY_LIMIT',
  cacheDir: 'KENAZ_CACHE_DIR',
  debug: 'KENAZ_DEBUG',
};

const FIELDS = {
  device: field('a device, which is checked when it is resolved', z.custom<DeviceChoice>()),
  schedule: field("'auto', 'cpu' or 'gpu'", z.enum(['auto', 'cpu', 'gpu'])),
  memory: field("'auto', 'shared' or 'discrete'", z.enum(['auto', 'shared', 'discrete'])),
  memoryLimit: field(
    'a number of bytes above 0',
    z.union([z.number().check(z.positive()), z.literal(Number.POSITIVE_INFINITY)]),
  ),
  cacheDir: field('the path of a folder', z.string().check(z.regex(/^[^\0]+$/))),
  debug: field('true or false', z.boolean()),
};

/** The settings that `given` sets. `complain` words the error for one that is wrong. */
function parse(given: unknown, complain: (name: keyof Settings) => string): Settings {
  const parsed = parseFields(FIELDS, given, (fault) => {
    if (fault.kind === 'badValue')
      return new KenazError('VALUE', `${complain(fault.name)}. Give ${FIELDS[fault.name].expected}.`);
    const problem = fault.kind === 'unknownName' ? `unknown option ${fault.name}` : 'needs an object';
    return new KenazError('VALUE', `configure: ${problem}. The options are ${Object.keys(FIELDS).join(', ')}.`);
  });
  const cacheDir = parsed.cacheDir && resolve(parsed.cacheDir);
  return Object.fromEntries(Object.entries({ ...parsed, cacheDir }).filter(([, value]) => value !== undefined));
}

export function parseSettings(given: Settings): Settings {
  return parse(given, (name) => `configure: ${name} cannot be ${inspect(given[name], { depth: 0 })}`);
}

function fromEnvironment(): Settings {
  const text = (name: keyof Settings): string | undefined => process.env[VARIABLES[name]] || undefined;
  const [limit, debug] = [text('memoryLimit'), text('debug')];
  const given = {
    device: text('device'),
    schedule: text('schedule'),
    memory: text('memory'),
    memoryLimit: limit && Number(limit),
    cacheDir: text('cacheDir'),
    debug: debug && !/^(0|false|no|off)$/i.test(debug),
  };
  return parse(given, (name) => `${VARIABLES[name]} cannot be ${inspect(text(name))}`);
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
