import { inspect } from 'node:util';
import { type Drivers, findDrivers, type OpenClBackend, remedyFor } from '../backend-opencl/index.js';
import type { Backend } from '../core/backend.js';
import type { Device } from '../core/device.js';
import { KenazError } from '../core/errors.js';
import { runBlocking, type Task } from '../core/task.js';
import { reference } from './reference.js';
import { type CurrentSettings, type DeviceChoice, settings } from './settings.js';

const KINDS: readonly string[] = ['gpu', 'cpu', 'accelerator'];

/** Every choice that has been resolved. */
const chosen = new Map<DeviceChoice, Backend>([
  ['reference', reference],
  [reference.device, reference],
]);
/** The devices that tensors have been placed on. */
const placements = new Set<Device>();
let drivers: Drivers | undefined;

export function* openDrivers(now: CurrentSettings): Task<Drivers> {
  if (drivers) return drivers;
  const found = yield* findDrivers(now);
  // A blocking call may have found them in the meantime.
  drivers ??= found;
  return drivers;
}

function isNamedBy(choice: DeviceChoice, { name, platform, kind }: Device): boolean {
  if (typeof choice !== 'string') return choice.name === name && choice.platform === platform;
  if (KINDS.includes(choice)) return choice === kind;
  if (choice === 'auto' || choice === 'opencl') return kind !== 'reference';
  return `${name}\n${platform}`.toLowerCase().includes(choice.toLowerCase());
}

/** Why `candidates` gave no device, and what to do. */
function explainAbsence({ fault, backends }: Drivers, candidates: readonly OpenClBackend[]): string {
  if (fault) return `${fault.reason}. ${remedyFor(fault.stage)}`;
  const failures = candidates.map(({ device, failure }) => `${device.name} failed its trial (${failure})`);
  if (failures.length > 0) return `${failures.join('; ')}. ${remedyFor('device')}`;
  const names = [...backends, reference].map(({ device }) => `${device.name} (${device.kind})`);
  return `choose one of ${names.join(', ')}.`;
}

function* search(caller: string, choice: DeviceChoice, now: CurrentSettings): Task<Backend> {
  const found = yield* openDrivers(now);
  const exact = found.backends.filter(({ device }) => device === choice);
  const candidates = exact.length > 0 ? exact : found.backends.filter(({ device }) => isNamedBy(choice, device));
  for (const backend of candidates) if (yield* backend.passesTrial(now)) return backend;
  if (isNamedBy(choice, reference.device)) return reference;
  if (choice !== 'auto') {
    const label = inspect(typeof choice === 'string' ? choice : choice.name);
    throw new KenazError(
      'DEVICE',
      `${caller}: no usable device matches ${label}: ${explainAbsence(found, candidates)}`,
    );
  }
  if (!chosen.has('auto')) {
    process.emitWarning(
      `Kenaz is running on its slow reference back end: ${explainAbsence(found, candidates)} ` +
        'Set KENAZ_DEVICE=reference to choose it without this warning.',
      { code: 'KENAZ_NO_OPENCL' },
    );
  }
  return reference;
}

/** The best working back end that `choice` names. */
export function* backendFor(caller: string, choice: DeviceChoice, now: CurrentSettings): Task<Backend> {
  let backend = chosen.get(choice);
  if (backend) return backend;
  backend = yield* search(caller, choice, now);
  if (typeof choice === 'string') chosen.set(choice, backend);
  chosen.set(backend.device, backend);
  return backend;
}

function isChoice(choice: unknown): choice is DeviceChoice {
  if (typeof choice === 'string') return choice !== '';
  return typeof choice === 'object' && choice !== null && 'name' in choice && 'platform' in choice;
}

/** The device that a user's `device` option names. */
export function resolveDevice(caller: string, choice: unknown, now = settings()): Device {
  if (!isChoice(choice)) {
    throw new KenazError(
      'VALUE',
      `${caller}: ${inspect(choice, { depth: 0 })} is not a device. ` +
        "Give an entry of k.devices(), a kind, 'opencl' or part of a name.",
    );
  }
  const { device } = runBlocking(backendFor(caller, choice, now));
  placements.add(device);
  return device;
}

/** Where tensors run that were not placed. */
export function defaultDevice(): Device {
  return resolveDevice('device', settings().device);
}

/** Whether one graph could have nodes on different devices. */
export function usesSeveralDevices(): boolean {
  return placements.size > 1;
}

export function* usableDevices(now: CurrentSettings): Task<Device[]> {
  const usable: Device[] = [];
  for (const backend of (yield* openDrivers(now)).backends) {
    if (yield* backend.passesTrial(now)) usable.push(backend.device);
  }
  return [...usable, reference.device];
}

/** Every device that works: the default first, then the rest from best to worst. */
export function devices(): Device[] {
  const first = defaultDevice();
  return [first, ...runBlocking(usableDevices(settings())).filter((device) => device !== first)];
}
