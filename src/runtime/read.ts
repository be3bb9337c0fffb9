import { DTYPES, type Elements } from '../core/dtype.js';
import { KenazError } from '../core/errors.js';
import { bytesOf } from '../core/graph.js';
import { type Node, storageOf } from '../core/node.js';
import { sizeOf } from '../core/shape.js';
import type { Storage } from '../core/storage.js';
import { type Task, turnIfDue } from '../core/task.js';
import { attachment, counters, detachPlain, newElements } from '../memory/index.js';
import { computeAtOnce } from './at-once.js';
import { nearestCopy } from './copies.js';
import { evaluate } from './evaluate.js';
import { release, releaseStorage } from './holding.js';
import { mayBeSmall } from './placement.js';
import { type Region, regionOf } from './regions.js';
import { type Request, serveLater, serveNow } from './requests.js';

interface View {
  readonly bytes: ArrayBufferView;
  /** Made on demand, since on Node 20 a typed array has at most 2^32 elements. */
  elements?: Elements;
  close(): void;
}

/** The view of each tensor that has one. */
const views = attachment<View>();

function* reading(node: Node, request: Request, into?: Elements): Task<Elements> {
  let region = regionOf(node);
  if (!region) {
    yield* evaluate([node], request, true);
    region = regionOf(node) as Region;
  }
  const { storage, first } = region;
  const length = sizeOf(node.shape);
  const target = into ?? newElements(node.dtype, length);
  // A slice lets go of this storage if it is computed in the meantime.
  storage.holders++;
  try {
    yield* nearestCopy(storage).read(target, first * DTYPES[node.dtype].bytes);
  } finally {
    releaseStorage(storage);
  }
  if (target.length !== length) {
    throw new KenazError('VALUE', 'data: the into array was transferred or resized. Leave it until the read ends.');
  }
  counters.bytesCopied += target.byteLength;
  return target;
}

function* openView(node: Node, request: Request): Task<View> {
  yield* evaluate([node], request, true);
  const storage = storageOf(node) as Storage;
  const shared = yield* nearestCopy(storage).share();
  if (!shared) {
    const elements = yield* reading(node, request);
    return { bytes: elements, elements, close: () => detachPlain(elements.buffer) };
  }
  storage.holders++;
  const close = (): void => {
    shared.detach();
    releaseStorage(storage);
  };
  return { bytes: new DataView(shared.buffer, shared.byteOffset, bytesOf(node)), close };
}

function* viewOf(node: Node, owner: object, request: Request): Task<View> {
  const opened = views.get(owner) ?? (yield* openView(node, request));
  const view = views.get(owner) ?? opened;
  if (view === opened) views.set(owner, view);
  else opened.close();
  return view;
}

function* viewing(node: Node, owner: object, request: Request): Task<Elements> {
  const view = yield* viewOf(node, owner, request);
  const { bytes } = view;
  view.elements ??= new DTYPES[node.dtype].storage(bytes.buffer as ArrayBuffer, bytes.byteOffset, sizeOf(node.shape));
  return view.elements;
}

function readAtOnce(node: Node, into: Elements | undefined): Elements | undefined {
  if (!mayBeSmall(node)) return undefined;
  const region = regionOf(node) ?? (computeAtOnce([node]) ? regionOf(node) : undefined);
  const copy = region?.storage.copies[0];
  if (!region || !copy?.readAtOnce) return undefined;
  const target = into ?? newElements(node.dtype, sizeOf(node.shape));
  copy.readAtOnce(target, node.dtype, region.first);
  counters.bytesCopied += target.byteLength;
  return target;
}

/** A copy of a node's elements as they lie in memory. `into` has their type and length. */
export async function read(node: Node, into?: Elements): Promise<Elements> {
  const elements = readAtOnce(node, into);
  if (!elements) return serveLater([node], (request) => reading(node, request, into));
  await turnIfDue();
  return elements;
}

export function readSync(node: Node, into?: Elements): Elements {
  return readAtOnce(node, into) ?? serveNow([node], (request) => reading(node, request, into));
}

/** A node's own memory where the host shares it, else a copy. It lasts until `dispose` with the same owner. */
export function view(node: Node, owner: object): Promise<Elements> {
  return serveLater([node], (request) => viewing(node, owner, request));
}

export function viewSync(node: Node, owner: object): Elements {
  return serveNow([node], (request) => viewing(node, owner, request));
}

/** As `view`, for any number of elements. */
export async function viewBytes(node: Node, owner: object): Promise<ArrayBufferView> {
  return (await serveLater([node], (request) => viewOf(node, owner, request))).bytes;
}

/** Ends the hold that `owner` took with `retain`, and detaches its view. A view that is still on its way survives. */
export function dispose(node: Node, owner: object): void {
  const open = views.get(owner);
  if (open) {
    open.close();
    views.set(owner, undefined);
  }
  release(node);
}
