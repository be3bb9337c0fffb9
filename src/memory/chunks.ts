import { DTYPES, type Elements } from '../core/dtype.js';
import type { Allocation, SharedBytes } from '../core/storage.js';
import type { Task } from '../core/task.js';

/** The most that is copied at once. It is small enough not to stall the event loop, even into untouched memory. */
export const CHUNK_BYTES = 4 * 2 ** 20;

/** The bytes of `view` in pieces, each with its offset. */
export function chunksOf(view: ArrayBufferView): [offset: number, bytes: Uint8Array][] {
  const { buffer, byteOffset, byteLength } = view;
  const chunks: [number, Uint8Array][] = [];
  for (let at = 0; at < byteLength; at += CHUNK_BYTES) {
    chunks.push([at, new Uint8Array(buffer, byteOffset + at, Math.min(CHUNK_BYTES, byteLength - at))]);
  }
  return chunks;
}

/** The chunk of `source` that starts at `offset`: in place if it is `shared`, else a copy. */
export function* readChunk(source: Allocation, shared: SharedBytes | undefined, offset: number): Task<Uint8Array> {
  const length = Math.min(CHUNK_BYTES, source.bytes - offset);
  if (shared && shared.buffer.byteLength >= source.bytes)
    return new Uint8Array(shared.buffer, shared.byteOffset + offset, length);
  const piece = new Uint8Array(length);
  yield* source.read(piece, offset);
  return piece;
}

/** V8 keeps a typed array of up to this size in its own heap, and it costs a microsecond to ask for its `buffer`. */
export const IN_HEAP_BYTES = 64;
const KINDS = new Set<unknown>(Object.values(DTYPES).map(({ storage }) => storage));

export function isInHeap(view: ArrayBufferView): view is Elements {
  return view.byteLength <= IN_HEAP_BYTES && KINDS.has(view.constructor);
}

/** Fills `target` without asking for its buffer. `offset` is a multiple of the size of an element. */
export function copyInto(target: Elements, source: ArrayBufferLike, offset: number): void {
  target.set(Reflect.construct(target.constructor, [source, offset, target.length]));
}
