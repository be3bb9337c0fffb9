import type { KernelTiming } from '../core/backend.js';
import { type Node, storageOf } from '../core/node.js';
import { runBlocking, runInBackground, type Task } from '../core/task.js';
import { release, retain } from './holding.js';
import { type CurrentSettings, type DeviceChoice, settings } from './settings.js';

/** What held when the user asked for something. */
export interface Request {
  readonly settings: CurrentSettings;
  readonly record: ((timing: KernelTiming) => void) | undefined;
}

/** The timings of each profile that is under way. */
export const recordings = new Set<KernelTiming[]>();

/** The last background request of each device. They take turns, so that none repeats the work of another. */
const turns = new Map<DeviceChoice, Promise<void>>();

function newRequest(): Request {
  if (recordings.size === 0) return { settings: settings(), record: undefined };
  const listeners = [...recordings];
  const record = (timing: KernelTiming): void => {
    for (const timings of listeners) timings.push(timing);
  };
  return { settings: settings(), record };
}

/** Holds `nodes`, and gives those to release afterwards. One that no tensor holds stays held, for its maker to use. */
function hold(nodes: readonly Node[]): Node[] {
  const held = nodes.filter((node) => node.holders > 0);
  for (const node of nodes) retain(node);
  return held;
}

/** Does a task that needs `nodes`, blocking. */
export function serveNow<T>(nodes: readonly Node[], task: (request: Request) => Task<T>): T {
  const request = newRequest();
  const held = hold(nodes);
  try {
    return runBlocking(task(request));
  } finally {
    for (const node of held) release(node);
  }
}

/** Does a task that needs `nodes` in the background. They are held from this call on. */
export async function serveLater<T>(nodes: readonly Node[], task: (request: Request) => Task<T>): Promise<T> {
  const request = newRequest();
  const held = hold(nodes);
  const run = (): Promise<T> => runInBackground(task(request));
  try {
    if (nodes.every(storageOf)) return await run();
    const device = nodes[0].device ?? request.settings.device;
    const result = turns.get(device)?.then(run) ?? run();
    const forget = (): void => {};
    turns.set(device, result.then(forget, forget));
    return await result;
  } finally {
    for (const node of held) release(node);
  }
}
