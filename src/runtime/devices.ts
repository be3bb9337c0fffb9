import { inspect } from 'node:util';
import { type Drivers, findDrivers, OpenClBackend, remedyFor } from '../backend-opencl/index.js';
import { WasmBackend } from '../backend-wasm/index.js';
import type { Backend } from '../core/backend.js';
import type { Device } from '../core/device.js';
import { KenazError } from '../core/errors.js';
import { runBlocking, type Task } from '../core/task.js';
import { hasAddon } from '../native/addon.js';
import { reference } from './reference.js';
import { type CurrentSettings, type DeviceChoice, settings } from './settings.js';

const KINDS: readonly string[] = ['gpu', 'cpu', 'accelerator'];

export const wasm = new WasmBackend();

/** Every choice that has been resolved. */
const chosen = new Map<DeviceChoice, Backend>([
  ['reference', reference],
  [reference.device, reference],
]);
/** The devices that tensors have been placed on. */
const placements = new Set<Device>();
let drivers: Drivers | undefined;
/** Why the default device is no driver's, until the user has been told. */
let unspokenWarning: string | undefined;

export function* openDrivers(now: CurrentSettings): Task<Drivers> {
  if (drivers) return drivers;
  const found = yield* findDrivers(now);
  // A blocking call may have found them in the meantime.
  drivers ??= found;
  return drivers;
}

function isNamedBy(choice: DeviceChoice, device: Device): boolean {
  const { name, platform, kind } = device;
  if (typeof choice !== 'string') return choice.name === name && choice.platform === platform;
  if (KINDS.includes(choice)) return choice === kind;
  if (choice === 'opencl') return device !== wasm.device && device !== reference.device;
  return choice === 'auto' || `${name}\n${platform}`.toLowerCase().includes(choice.toLowerCase());
}

/** Every back end, the best first. */
function ranked({ backends }: Drivers): Backend[] {
  const [real, emulated] = [false, true].map((kind) => backends.filter(({ isEmulated }) => isEmulated === kind));
  return [...real, wasm, ...emulated, reference];
}

function* works(backend: Backend, now: CurrentSettings): Task<boolean> {
  if (backend instanceof OpenClBackend) return yield* backend.passesTrial(now);
  return backend !== wasm || wasm.passesTrial();
}

/** Why no driver gave a device that `choice` names, and what to do. */
function explainAbsence(found: Drivers, choice: DeviceChoice): string {
  const { fault, backends } = found;
  if (fault) return `${fault.reason}. ${remedyFor(fault.stage)}`;
  const failures = backends
    .filter(({ device, failure }) => failure !== undefined && isNamedBy(choice, device))
    .map(({ device, failure }) => `${device.name} failed its trial (${failure})`);
  if (failures.length > 0) return `${failures.join('; ')}. ${remedyFor('device')}`;
  if (choice === 'auto') return `the only OpenCL devices are emulators. ${remedyFor('platform')}`;
  const names = ranked(found).map(({ device }) => `${device.name} (${device.kind})`);
  return `choose one of ${names.join(', ')}.`;
}

function refusal(caller: string, choice: DeviceChoice, why: string): KenazError {
  const label = inspect(typeof choice === 'string' ? choice : choice.name);
  return new KenazError('DEVICE', `${caller}: no usable device matches ${label}: ${why}`);
}

/** Notes why the default device is one of Kenaz's own. The reference is so slow that any work is worth a warning. */
function noteFallback({ device }: Backend, found: Drivers): void {
  const what = device === wasm.device ? 'WebAssembly, which is slower than OpenCL' : 'its slow reference back end';
  unspokenWarning =
    `Kenaz is running on ${what}: ${explainAbsence(found, 'auto')} ` +
    `Set KENAZ_DEVICE=${device.name} to choose it without this warning.`;
  if (device === reference.device) warnOfMissingDriver();
}

export function owesWarning(): boolean {
  return unspokenWarning !== undefined;
}

export function warnOfMissingDriver(): void {
  if (unspokenWarning) process.emitWarning(unspokenWarning, { code: 'KENAZ_NO_OPENCL' });
  unspokenWarning = undefined;
}

function* search(caller: string, choice: DeviceChoice, now: CurrentSettings): Task<Backend> {
  if (choice === 'wasm' || choice === wasm.device) {
    if (wasm.passesTrial()) return wasm;
    throw refusal(caller, choice, `this process cannot run WebAssembly (${wasm.failure}).`);
  }
  const found = yield* openDrivers(now);
  const exact = found.backends.filter(({ device }) => device === choice);
  for (const backend of exact.length > 0 ? exact : ranked(found).filter(({ device }) => isNamedBy(choice, device))) {
    if (!(yield* works(backend, now))) continue;
    if (choice === 'auto' && !chosen.has(choice) && !(backend instanceof OpenClBackend)) noteFallback(backend, found);
    return backend;
  }
  throw refusal(caller, choice, explainAbsence(found, choice));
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

export function isResolved(choice: DeviceChoice): boolean {
  return chosen.has(choice);
}

/** Whether `choice` can be seen to mean the embedded engine, with no driver loaded to find out. */
export function isKnownToBeWasm(choice: DeviceChoice): boolean {
  if (isResolved(choice)) return chosen.get(choice) === wasm;
  return (choice === 'wasm' || (choice === 'auto' && !hasAddon())) && wasm.passesTrial();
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
        "Give an entry of k.devices(), a kind, 'opencl', 'wasm' or part of a name.",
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
  for (const backend of ranked(yield* openDrivers(now))) if (yield* works(backend, now)) usable.push(backend.device);
  return usable;
}

/** Every device that works: the default first, then the rest from best to worst. */
export function devices(): Device[] {
  const first = defaultDevice();
  return [first, ...runBlocking(usableDevices(settings())).filter((device) => device !== first)];
}
