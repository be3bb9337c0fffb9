import type { Device } from '../core/device.js';
import { DTYPES, type DType, type Elements } from '../core/dtype.js';
import type { Value } from '../core/graph.js';
import { inputNode, NO_DATA, type Node, outputsOf, storageOf } from '../core/node.js';
import { type Shape, sizeOf } from '../core/shape.js';
import type { Allocation, SharedBytes } from '../core/storage.js';
import { runBlocking } from '../core/task.js';
import {
  attachment,
  chunksOf,
  counters,
  LendableAllocation,
  makePlainRoom,
  newElements,
  PlainAllocation,
  SharedAllocation,
} from '../memory/index.js';
import { hasAddon } from '../native/addon.js';
import { defaultDevice, isKnownToBeWasm, wasm } from './devices.js';
import { startsOnWasm } from './placement.js';
import { settings } from './settings.js';

/** The memory that `allocate` gave out. */
const allocated = attachment<LendableAllocation>();

function copyOf(dtype: DType, elements: Elements, device: Device | undefined): Allocation {
  const isForWasm = startsOnWasm(elements.byteLength, device, settings());
  if (!isForWasm && !hasAddon()) {
    makePlainRoom(elements.byteLength);
    const copy = newElements(dtype, elements.length);
    for (const [at, chunk] of chunksOf(elements)) new Uint8Array(copy.buffer, at, chunk.length).set(chunk);
    return new PlainAllocation(copy, 'library');
  }
  const copy = isForWasm ? wasm.heap.allocate(elements.byteLength) : new SharedAllocation(elements.byteLength);
  for (const [at, chunk] of chunksOf(elements)) copy.write(chunk, at);
  return copy;
}

/** A node with a copy of `elements`. This loads no driver. */
export function inputFrom(dtype: DType, shape: Shape, elements: Elements, device?: Device): Node {
  const copies = [copyOf(dtype, elements, device)];
  counters.bytesCopied += elements.byteLength;
  return inputNode({ dtype, shape }, device, { copies, borrowed: false, holders: 0 });
}

/** Fresh memory that the host can write in place. Devices can share it too, where the engine allows that. */
function writable(dtype: DType, length: number): { allocation: Allocation; window: SharedBytes } {
  const [bytes, isForWasm] = [length * DTYPES[dtype].bytes, isKnownToBeWasm(settings().device)];
  const allocation = !hasAddon() ? undefined : isForWasm ? wasm.heap.allocate(bytes) : new SharedAllocation(bytes);
  const window = allocation && runBlocking(allocation.share());
  if (window) return { allocation, window };
  allocation?.free();
  makePlainRoom(bytes);
  const plain = new PlainAllocation(newElements(dtype, length), 'library');
  return { allocation: plain, window: runBlocking(plain.share()) };
}

/** Nodes whose elements `fill` writes in place. It must write every byte, and leave the buffers once it has settled. */
export async function inputsFilledBy(
  values: readonly Value[],
  fill: (buffers: ArrayBufferLike[]) => Promise<void>,
): Promise<Node[]> {
  const made: ReturnType<typeof writable>[] = [];
  try {
    try {
      for (const { dtype, shape } of values) made.push(writable(dtype, sizeOf(shape)));
      await fill(made.map(({ window }) => window.buffer));
    } finally {
      for (const { window } of made) window.detach();
    }
  } catch (error) {
    for (const { allocation } of made) allocation.free();
    throw error;
  }
  return made.map(({ allocation }, nth) =>
    inputNode(values[nth], undefined, { copies: [allocation], borrowed: false, holders: 0 }),
  );
}

/** Zeros, in memory that devices can share. */
export function allocate(dtype: DType, length: number): Elements {
  const { allocation, window } = writable(dtype, length);
  const elements = new DTYPES[dtype].storage(window.buffer as ArrayBuffer);
  if (allocation instanceof LendableAllocation) {
    allocation.lend();
    allocated.set(window.buffer, allocation);
    for (const [, chunk] of chunksOf(elements)) chunk.fill(0);
  }
  return elements;
}

/** A node over the user's own `elements`. */
export function wrap(dtype: DType, shape: Shape, elements: Elements, device?: Device): Node {
  const whole = allocated.get(elements.buffer);
  const allocation = whole?.canBack(elements) ? whole : undefined;
  allocation?.noteHostWrite();
  const copies = [allocation ?? new PlainAllocation(elements, 'user')];
  return inputNode({ dtype, shape }, device, { copies, borrowed: true, holders: 0 });
}

function placed(node: Node, device: Device | undefined): Node {
  return outputsOf({ kind: 'reshape', inputs: [node], uniforms: [], shape: node.shape }, device)[0];
}

/** `node` on `device`. It is computed where it was going to be, and its elements move when they are first needed. */
export function moveTo(node: Node, device: Device): Node {
  const storage = storageOf(node);
  if (storage && !storage.borrowed && storage !== NO_DATA) return inputNode(node, device, storage);
  return placed(node.device || storage ? node : placed(node, defaultDevice()), device);
}

/**
 * The node for a new tensor. An operation that happens to change nothing gives back its operand, and if that is the
 * user's own memory, computing the result must still take a copy.
 */
export function ownNode(node: Node): Node {
  return node.holders > 0 && storageOf(node)?.borrowed ? placed(node, node.device) : node;
}
