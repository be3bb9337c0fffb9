import type { Allocation, Backend, Device, Storage } from '../core/backend.js';
import { KenazError } from '../core/errors.js';
import { capture, type Graph } from '../core/graph.js';
import type { Node } from '../core/node.js';
import { sizeOf } from '../core/shape.js';
import type { Task } from '../core/task.js';
import { postOrder } from '../core/walk.js';
import { backendFor, usableDevices, usesSeveralDevices } from './devices.js';
import { release, retain, settle } from './holding.js';
import { regionOf } from './regions.js';
import { type Request, serveLater, serveNow } from './requests.js';
import type { CurrentSettings } from './settings.js';
import { deferredWork, nearestCopy, storageOf, type Work } from './sources.js';

/** Splits nodes into those that can be one graph: a replay's results stand alone, and the rest go by device. */
export function groupsOf(nodes: readonly Node[]): Node[][] {
  if (nodes.length === 1) return [[...nodes]];
  const groups = new Map<Work | Device | undefined, Node[]>();
  for (const node of new Set(nodes)) {
    const key = deferredWork(node) ?? node.device;
    if (!groups.get(key)?.push(node)) groups.set(key, [node]);
  }
  return [...groups.values()];
}

/** The nodes still to be computed on other devices, that `roots` are made from. */
function foreignTo(roots: readonly Node[]): Node[] {
  const [{ device }] = roots;
  if (!device || !usesSeveralDevices()) return [];
  const isForeign = (node: Node): boolean => node.device !== undefined && node.device !== device;
  const reached = postOrder(roots, (node) =>
    node.source.kind === 'input' || isForeign(node) ? [] : node.source.inputs,
  );
  return reached.filter((node) => isForeign(node) && !storageOf(node));
}

/** Whether a node is still to be computed. A reshape of stored elements is settled here, by sharing them. */
function needsWork(node: Node): boolean {
  if (node.holders === 0 || storageOf(node)) return false;
  const region = regionOf(node);
  if (!region || sizeOf(region.whole) !== sizeOf(node.shape)) return true;
  settle(node, region.storage);
  return false;
}

export function workFor(group: readonly Node[]): Work {
  const deferred = deferredWork(group[0]);
  if (deferred) return deferred;
  const { graph, inputs, uniforms } = capture(group);
  return { graph, inputs, uniforms, outputs: group };
}

function usesF64({ values, steps }: Graph): boolean {
  const lambdas = steps.flatMap((step) => ('body' in step ? step.body : 'monoid' in step ? step.monoid.combine : []));
  return [values, ...lambdas.map(({ exprs }) => exprs)].some((typed) => typed.some(({ dtype }) => dtype === 'f64'));
}

/** The back end that `work` runs on. */
export function* backendOf(caller: string, { graph, outputs }: Work, now: CurrentSettings): Task<Backend> {
  const backend = yield* backendFor(caller, outputs.find(({ device }) => device)?.device ?? now.device, now);
  if (backend.device.f64 || !usesF64(graph)) return backend;
  const able = (yield* usableDevices(now)).filter(({ f64 }) => f64).map(({ name }) => `'${name}'`);
  throw new KenazError(
    'DEVICE',
    `${caller}: ${backend.device.name} has no f64. Use f32, or move the tensors with to() to a device that has it: ` +
      `${able.join(', ')}.`,
  );
}

function* load(storage: Storage, backend: Backend, now: CurrentSettings): Task<Allocation> {
  const copy = yield* backend.load(nearestCopy(storage), now);
  if (!storage.copies.includes(copy)) storage.copies.push(copy);
  return copy;
}

function* perform(work: Work, { settings, record }: Request, willRead: boolean): Task<void> {
  const { graph, uniforms } = work;
  // While this waits, a blocking call may compute the same nodes and let go of their inputs.
  for (const input of work.inputs) retain(input);
  try {
    const backend = yield* backendOf('compute', work, settings);
    const inputs: Allocation[] = [];
    for (const input of work.inputs) {
      const storage = storageOf(input) as Storage;
      const near = storage.copies.find((copy) => backend.reaches(copy, settings));
      inputs.push(near ?? (yield* load(storage, backend, settings)));
    }
    const results = yield* backend.run({ graph, inputs, uniforms, willRead, record }, settings);
    for (const [at, node] of work.outputs.entries())
      settle(node, { copies: [results[at]], borrowed: false, holders: 0 });
  } finally {
    for (const input of work.inputs) release(input);
  }
}

/** Computes held nodes, after the replays and the work on other devices that they wait for. */
export function* evaluate(roots: readonly Node[], request: Request, willRead: boolean): Task<void> {
  const agenda = groupsOf(roots).reverse();
  for (let next = agenda.pop(); next; next = agenda.pop()) {
    const group = next.filter(needsWork);
    if (group.length === 0) continue;
    const foreign = foreignTo(group);
    const work = foreign.length === 0 ? workFor(group) : undefined;
    const missing = work?.inputs.filter((input) => !storageOf(input)) ?? foreign;
    if (work && missing.length === 0) {
      yield* perform(work, request, willRead && agenda.length === 0);
    } else {
      agenda.push(group);
      for (const earlier of groupsOf(missing)) agenda.push(earlier);
    }
  }
}

export function compute(nodes: readonly Node[]): Promise<void> {
  return serveLater(nodes, (request) => evaluate(nodes, request, false));
}

export function computeSync(nodes: readonly Node[]): void {
  serveNow(nodes, (request) => evaluate(nodes, request, false));
}
