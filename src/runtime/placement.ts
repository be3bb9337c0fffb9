// Which device each part of a computation runs on.
import type { Backend } from '../core/backend.js';
import type { Device } from '../core/device.js';
import { KenazError } from '../core/errors.js';
import { type Graph, graphsIn } from '../core/graph.js';
import { inputsOf, type Node, storageOf } from '../core/node.js';
import { lambdaOf } from '../core/primitives.js';
import type { Task } from '../core/task.js';
import { postOrder } from '../core/walk.js';
import { backendFor, usableDevices, usesSeveralDevices } from './devices.js';
import type { CurrentSettings } from './settings.js';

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

/** The back end that computes `roots` by `graph`. */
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
