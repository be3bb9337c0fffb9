// Which device each part of a computation runs on.
import { workOf } from '../backend-wasm/index.js';
import type { Backend } from '../core/backend.js';
import type { Capture } from '../core/capture.js';
import type { Device } from '../core/device.js';
import { KenazError } from '../core/errors.js';
import { bytesOf, type Graph, graphsIn } from '../core/graph.js';
import { inputsOf, type Node, storageOf } from '../core/node.js';
import { lambdaOf } from '../core/primitives.js';
import { sizeOf } from '../core/shape.js';
import type { Storage } from '../core/storage.js';
import type { Task } from '../core/task.js';
import { postOrder } from '../core/walk.js';
import {
  backendFor,
  isKnownToBeWasm,
  isResolved,
  owesWarning,
  usableDevices,
  usesSeveralDevices,
  warnOfMissingDriver,
  wasm,
} from './devices.js';
import type { CurrentSettings } from './settings.js';

/** One core does this much in WebAssembly in about the time that a driver takes to launch a kernel and wait. */
const SMALL_WORK = 2 ** 18;
/** A tensor of up to this size moves between the host's memories in a small part of that time. */
const SMALL_BYTES = 2 ** 18;
/** A longer chain of operations would be cut into segments. */
const SMALL_DEPTH = 128;
/** A driver's result that is larger than this stays with it: more large work is likely, and would copy it back. */
const TINY_BYTES = 2 ** 12;
/** With this much work in one graph, a driver would save tens of milliseconds. */
const WORK_WORTH_A_DRIVER = 2 ** 29;
/** In deciding on that warning, a loop whose length depends on data counts as this long. */
const ASSUMED_STEPS = 32;

/** Splits nodes into those that can be one graph. */
export function groupByDevice(nodes: readonly Node[]): Node[][] {
  if (nodes.length === 1) return [[...nodes]];
  const groups = new Map<Device | undefined, Node[]>();
  for (const node of new Set(nodes)) if (!groups.get(node.device)?.push(node)) groups.set(node.device, [node]);
  return [...groups.values()];
}

/** The nodes still to be computed on other devices, that `roots` are made from. */
export function foreignTo(roots: readonly Node[]): Node[] {
  const [{ device }] = roots;
  if (!device || !usesSeveralDevices()) return [];
  const isForeign = (node: Node): boolean => node.device !== undefined && node.device !== device;
  const reached = postOrder(roots, (node) => (isForeign(node) ? [] : inputsOf(node)));
  return reached.filter((node) => isForeign(node) && !storageOf(node));
}

function usesF64({ values, steps }: Graph): boolean {
  const exprs = steps.flatMap((step) => lambdaOf(step)?.exprs ?? []);
  return [...values, ...exprs].some(({ dtype }) => dtype === 'f64') || steps.flatMap(graphsIn).some(usesF64);
}

/** The back end of the device that `roots` are on. */
export function* backendOf(caller: string, roots: readonly Node[], graph: Graph, now: CurrentSettings): Task<Backend> {
  const backend = yield* backendFor(caller, roots.find(({ device }) => device)?.device ?? now.device, now);
  if (backend.device.f64 || !usesF64(graph)) return backend;
  const able = (yield* usableDevices(now)).filter(({ f64 }) => f64).map(({ name }) => `'${name}'`);
  throw new KenazError(
    'DEVICE',
    `${caller}: ${backend.device.name} has no f64. Use f32, or move the tensors with to() to a device that has it: ` +
      `${able.join(', ')}.`,
  );
}

/** Whether the settings leave small work to the embedded engine, and that can take it. */
function placesSmallWork({ device, schedule, memory }: CurrentSettings): boolean {
  return device === 'auto' && schedule === 'auto' && memory === 'auto' && wasm.passesTrial() && !wasm.heap.isCrowded;
}

/**
 * Whether new data had best start in the embedded engine's memory. Once a driver is at work it does not: small work
 * gains enough to pay for a copy, and large work would only lose by one.
 */
export function startsOnWasm(bytes: number, device: Device | undefined, now: CurrentSettings): boolean {
  if (isKnownToBeWasm(device ?? now.device)) return true;
  return !device && bytes <= SMALL_BYTES && !isResolved(now.device) && placesSmallWork(now);
}

/**
 * Only the first copy counts, since which others there are depends on what ran before. Memory from `k.allocate` is
 * there so that it need not be copied.
 */
export function isCheapToMove({ copies: [home] }: Storage): boolean {
  if (!home?.onHost || home.isLent || home.lost) return false;
  return home.bytes <= (home.isFromDriver ? TINY_BYTES : SMALL_BYTES);
}

export function isSmallWork({ graph, uniforms }: Capture): boolean {
  return workOf(graph, uniforms) <= SMALL_WORK;
}

/** A quick test that large work fails: by the size of a node, or of what it is made from. */
export function mayBeSmall(node: Node): boolean {
  for (const input of inputsOf(node)) if (storageOf(input) && bytesOf(input) > SMALL_BYTES) return false;
  return sizeOf(node.shape) <= SMALL_WORK && node.history.depth <= SMALL_DEPTH;
}

/** Whether the embedded engine would compute a node, if that is small work. */
export function mayRunOnWasm({ device }: Node, now: CurrentSettings): boolean {
  if (device) return device === wasm.device && !usesSeveralDevices();
  return now.device === 'auto' ? placesSmallWork(now) : isKnownToBeWasm(now.device);
}

/** The back end that runs one piece of the work for `roots`. Small work that nobody has placed needs no driver. */
export function* backendToRun(
  roots: readonly Node[],
  segment: Capture,
  inputs: readonly Storage[],
  now: CurrentSettings,
): Task<Backend> {
  const { graph, uniforms } = segment;
  const isUnplaced = now.device === 'auto' && roots.every(({ device }) => !device);
  const isSmall = isUnplaced && inputs.every(isCheapToMove) && isSmallWork(segment);
  if (isSmall && placesSmallWork(now)) return wasm;
  const backend = yield* backendOf('compute', roots, graph, now);
  if (isUnplaced && owesWarning() && workOf(graph, uniforms, ASSUMED_STEPS) >= WORK_WORTH_A_DRIVER) {
    warnOfMissingDriver();
  }
  return backend;
}
